"""The layout of the source, and the package as users install it."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["models", "monitors", "streams", "web", "cli"]


def source_files(layer):
    return [path for path in (ROOT / layer).rglob("*") if path.is_file() and "__pycache__" not in path.parts]


def imports(path):
    """The absolute name of each module that a source file imports."""
    package = ["tailwatch", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            yield from (".".join([*base, *filter(None, [node.module]), alias.name]) for alias in node.names)


def imported_by(layer):
    return {name for path in source_files(layer) if path.suffix == ".py" for name in imports(path)}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    reached = {name.split(".")[1] for name in imported_by(layer) if name.startswith("tailwatch.")}
    assert layer in reached
    assert reached <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_the_engine_has_no_input_output_wall_clock_or_threads():
    forbidden = {"time", "threading", "asyncio", "os", "pathlib", "socket", "subprocess", "random", "logging"}
    assert not forbidden & {name.split(".")[0] for name in imported_by("monitors")}


def test_help_imports_nothing_heavy():
    program = "import sys; from tailwatch.cli.main import main; main(['--help'], standalone_mode=False); "
    program += "assert not {'numpy', 'pandas', 'numba', 'aiohttp'} & set(sys.modules)"
    assert "whatif" in subprocess.check_output([sys.executable, "-c", program], text=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a copy, so that nothing is left in the checkout and nothing stale is picked up."""
    folder = tmp_path_factory.mktemp("wheel")
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, folder / layer, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(build, cwd=folder, check=True, capture_output=True)
    return zipfile.ZipFile(next((folder / "dist").glob("*.whl")))


def test_the_wheel_holds_every_source_and_asset_file_and_no_bare_package(wheel):
    expected = {
        f"tailwatch/{path.relative_to(ROOT).as_posix()}" for layer in LAYERS for path in source_files(layer)
    }
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_the_demo_runs_from_the_wheel_outside_the_checkout(wheel, tmp_path):
    wheel.extractall(tmp_path / "site")
    program = "import tailwatch.cli.main as cli; print(cli.__file__); cli.main(['demo', '--once'])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
    )
    assert output.startswith(str(tmp_path / "site"))
    assert "2008" in output and "breach" in output
