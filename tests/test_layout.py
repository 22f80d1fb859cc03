"""The rules of docs/architecture.md: the order of the packages, their sizes, and who may change what."""

import ast
import graphlib
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

from tailwatch.monitors.instruments.registry import KINDS

ROOT = Path(__file__).parents[1]
LAYERS = ["models", "monitors", "streams", "web", "cli"]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for layer in LAYERS
    for path in sorted((ROOT / layer).rglob("*.py"))
}
ORDER = [
    "models",
    *(
        name.removesuffix(".py").strip("/").replace("/", ".")
        for name in re.findall(
            r"^\| `((?:monitors|streams|web|cli)/[\w.]+/?)` \|",
            (ROOT / "docs/architecture.md").read_text("utf-8"),
            re.M,
        )
    ),
]
"""From the page's own tables."""


def imported(module):
    """The absolute name of all that it imports, in functions and for type checkers too, less `tailwatch.`."""
    package = module.split(".")[:-1]
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            yield from (".".join([*base, *filter(None, [node.module]), alias.name]) for alias in node.names)


def needs(module):
    found = {name if name in SOURCES else name.rpartition(".")[0] for name in imported(module)}
    return found & SOURCES.keys()


def rank(module):
    return ORDER.index("models" if module.startswith("models.") else ".".join(module.split(".")[:2]))


def modules_of(*packages):
    return [module for module in SOURCES if module.startswith(packages)]


def is_front(module):
    """A layer's own `__init__` or `__main__`, which stands outside the order."""
    return re.fullmatch(r"\w+\.__\w+__", module)


def test_a_package_imports_only_from_those_above_it():
    modules = [module for module in SOURCES if not is_front(module)]
    assert [(one, other) for one in modules for other in needs(one) if rank(other) > rank(one)] == []
    assert {rank(module) for module in modules} == set(range(len(ORDER)))


def test_no_imports_form_a_circle():
    assert len(list(graphlib.TopologicalSorter({one: needs(one) for one in SOURCES}).static_order())) > 200


def test_no_folder_holds_over_20_modules_and_each_says_what_it_is_for():
    tests = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts) for path in (ROOT / "tests").rglob("*.py")
    ]
    assert max(Counter(module.rpartition(".")[0] for module in [*SOURCES, *tests]).values()) <= 20
    assert all(ast.get_docstring(SOURCES[f"{module.rpartition('.')[0]}.__init__"]) for module in SOURCES)


def test_the_tests_folders_mirror_the_packages():
    folders = {
        path.parent.relative_to(ROOT / "tests")
        for layer in LAYERS
        for path in (ROOT / "tests" / layer).rglob("*.py")
    }
    assert [folder for folder in folders if not (ROOT / folder / "__init__.py").exists()] == []


def test_only_an_owner_assigns_to_its_state():
    """Arrays are also shown read-only; this catches the attributes. Compiled code writes records in place."""

    def strays(node):
        if isinstance(node, ast.FunctionDef) and {"compiled", "inlined", "kernel_part"} & set(
            map(ast.unparse, node.decorator_list)
        ):
            return
        if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store | ast.Del):
            target = re.sub(r"(\[|\.setdefault).*", "", ast.unparse(node))
            if "." in target and not re.fullmatch(r"self\.\w+|self\._valued\.\w+", target):
                yield target
        for child in ast.iter_child_nodes(node):
            yield from strays(child)

    found = {(module, target) for module in modules_of("monitors.") for target in strays(SOURCES[module])}
    made_there = (
        "monitors.base.",
        "monitors.analysis.liquidation",
        "monitors.firm.migration",
        "monitors.backtest.track_record",
    )
    assert {pair for pair in found if not pair[0].startswith(made_there)} == set()


def test_only_its_own_file_asks_which_kind_an_instrument_is():
    def is_a_kind(node):
        return isinstance(node, ast.Constant) and node.value in KINDS

    comparisons = [
        (module, ast.unparse(node))
        for module in set(SOURCES) - set(modules_of("monitors.instruments.kinds."))
        for node in ast.walk(SOURCES[module])
        if isinstance(node, ast.Compare) and any(map(is_a_kind, ast.walk(node)))
    ]
    outside = [one for one in modules_of(*LAYERS) if not one.startswith("monitors.instruments.kinds.")]
    assert comparisons == [one for one in outside if any(".kinds." in name for name in needs(one))] == []


def test_showing_a_live_services_figures_loads_no_compiler():
    program = "import sys, tailwatch.cli.commands.status, tailwatch.cli.output.tables; "
    program += "from tailwatch.monitors import Snapshot; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"


def test_the_engine_has_no_input_output_wall_clock_or_threads():
    forbidden = {"time", "threading", "asyncio", "os", "pathlib", "socket", "subprocess", "random", "logging"}
    assert not forbidden & {
        name.split(".")[0] for name in [name for one in modules_of("monitors.") for name in imported(one)]
    }


def test_help_imports_nothing_heavy():
    program = "import sys; from tailwatch.cli.main import main; main(['--help'], standalone_mode=False); "
    program += "assert not {'numpy', 'pandas', 'numba', 'aiohttp'} & set(sys.modules)"
    assert "whatif" in subprocess.check_output([sys.executable, "-c", program], text=True)
