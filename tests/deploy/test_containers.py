"""The Dockerfile, the compose file and the manifest, as far as they can be checked without running them."""

import json
import os
import re
import sys
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from tailwatch.cli.main import main
from tests.deploy.programs import DEPLOY, ROOT, program, succeed

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
MANIFEST = list(yaml.safe_load_all((DEPLOY / "kubernetes/tailwatch.yaml").read_text()))
POD = MANIFEST[0]["spec"]["template"]["spec"]
(CONTAINER,) = POD["containers"]
IMAGE_ENVIRONMENT = dict(re.findall(r"(TAILWATCH_\w+)=(\S+)", DOCKERFILE))


def parsed(arguments, environment, monkeypatch, tmp_path):
    """The options that the real command makes of a container's arguments and environment."""
    name, desk, *flags = arguments
    assert desk == "/desk/desk.toml"
    (tmp_path / "desk.toml").touch()
    command = main.get_command(None, name)
    assert environment.keys() <= {option.envvar for option in command.params} | {"TAILWATCH_TOKEN"}
    for variable, value in environment.items():
        monkeypatch.setenv(variable, re.sub(r"\$\{\w+:-(.*)\}", r"\1", value))
    return command.make_context(name, [str(tmp_path / "desk.toml"), *flags]).params


def test_hadolint_accepts_the_dockerfile():
    hadolint = Path(sys.executable).with_name("hadolint")
    assert succeed(hadolint if hadolint.exists() else program("hadolint"), DEPLOY / "Dockerfile") == ""


def test_the_image_is_built_from_every_source_folder():
    copied = {name for line in re.findall(r"^COPY (\w.*) \S+$", DOCKERFILE, re.M) for name in line.split()}
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    assert {Path(folder).parts[0] for folder in packages.values()} <= copied
    assert [name for name in copied if not (ROOT / name).exists()] == []


def test_the_image_and_the_pod_run_as_the_same_user_who_is_not_root():
    assert (
        re.findall(r"^USER (\d+):", DOCKERFILE, re.M) == [str(POD["securityContext"]["runAsUser"])] != ["0"]
    )


def test_the_image_s_own_command_is_accepted(monkeypatch, tmp_path):
    arguments = json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.M)[1])
    assert parsed(arguments, IMAGE_ENVIRONMENT, monkeypatch, tmp_path)["listen"] == "0.0.0.0:8080"


def test_compose_accepts_its_file():
    secrets = {
        "TAILWATCH_TOKEN": "t",
        "GRAFANA_PASSWORD": "p",
        "TAILWATCH_DESK_FOLDER": str(ROOT / "examples"),
    }
    command = [program("docker-compose"), "-f", DEPLOY / "compose.yaml", "config", "--services"]
    assert set(succeed(*command, env=os.environ | secrets).split()) == SERVICES.keys()


def test_compose_publishes_ports_only_on_loopback():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_compose_mounts_only_files_that_exist():
    mounts = [mount.split(":")[0] for service in SERVICES.values() for mount in service["volumes"]]
    assert {(DEPLOY / mount).exists() for mount in mounts if mount.startswith(".")} == {True}


def test_prometheus_is_told_of_every_worker():
    (group,) = yaml.safe_load((DEPLOY / "compose/monitors.yml").read_text())
    assert group["targets"] == [f"{name}:8080" for name, service in SERVICES.items() if "build" in service]


@pytest.mark.parametrize(
    ("service", "name"), [("prometheus", "prometheus"), ("alertmanager", "prometheus-alertmanager")]
)
def test_the_servers_know_the_flags_that_compose_gives_them(service, name):
    known = set(re.findall(r"--[\w.-]+", succeed(program(name), "--help")))
    assert {flag.split("=")[0] for flag in SERVICES[service]["command"]} <= known


def test_a_compose_worker_s_command_is_accepted(monkeypatch, tmp_path):
    worker = SERVICES["worker-2"]
    options = parsed(worker["command"], IMAGE_ENVIRONMENT | worker["environment"], monkeypatch, tmp_path)
    advertised = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert options["broker"].replace("kafka://", "CONTAINERS://") in advertised.split(",")


def test_the_manifest_meets_kubernetes_s_schemas():
    for resource in MANIFEST:
        assert kubernetes_validate.validate(resource, "1.32", strict=True)


def test_the_pod_s_command_is_accepted(monkeypatch, tmp_path):
    environment = IMAGE_ENVIRONMENT | {entry["name"]: entry["value"] for entry in CONTAINER["env"]}
    options = parsed(CONTAINER["args"], environment, monkeypatch, tmp_path)
    assert options["shards"] == MANIFEST[0]["spec"]["replicas"]
    assert options["listen"].endswith(f":{CONTAINER['ports'][0]['containerPort']}")
