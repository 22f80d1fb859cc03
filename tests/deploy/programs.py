"""Real Prometheus and Alertmanager processes on loopback, run from the files in deploy/, and a receiver."""

import json
import shutil
import subprocess
import threading
import time
import urllib.parse
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import yaml

from tests.streams.servers import free_port, wait_for

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_PACKAGES = {"promtool": "prometheus", "amtool": "prometheus-alertmanager"}


def program(name):
    """The program's path; skips the test if it is not installed."""
    found = shutil.which(name) or shutil.which(name.removeprefix("prometheus-"))
    return found or pytest.skip(f"{name} is not installed (Debian package {_PACKAGES.get(name, name)})")


def succeed(*command, **options):
    """What a command prints; it must exit with 0."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def eventually(probe):
    """The probe's first true answer. A server that does not answer yet counts as false."""

    def answer():
        with suppress(OSError):
            return probe()

    return wait_for(answer, "the condition above", pause=0.1)


def fetch(url, body=None, token=None):
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
    data = None if body is None else json.dumps(body).encode()
    with _DIRECT.open(urllib.request.Request(url, data, headers), timeout=60) as response:
        return response.read().decode()


@contextmanager
def running(command, log, **options):
    with log.open("ab") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class Receiver:
    """Answers each POST with `status`, and keeps the bodies that it accepted."""

    def __init__(self):
        self.status, self.headers = 200, {}
        self.bodies, self.attempts = [], []
        self.open = threading.Event()
        """While it is clear, requests hang."""
        self.open.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                receiver._answer(self)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def _answer(self, request):
        body = json.loads(request.rfile.read(int(request.headers["Content-Length"])))
        status = self.status
        self.attempts.append((time.monotonic(), request.path, request.headers))
        self.open.wait()
        if status == 200:
            self.bodies.append(body)
        with suppress(OSError):
            request.send_response(status)
            for name, value in self.headers.items():
                request.send_header(name, value)
            request.end_headers()

    def notified(self, alertname, status="firing", **labels):
        """The alerts of that name among Alertmanager's notifications."""
        wanted = {"alertname": alertname, **labels}.items()
        alerts = (alert for body in list(self.bodies) for alert in body["alerts"])
        return [alert for alert in alerts if alert["status"] == status and wanted <= alert["labels"].items()]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.open.set()
        self._server.shutdown()
        self._server.server_close()


@contextmanager
def alertmanager(folder, receiver, port=None, **changes):
    """The shipped routing, with every receiver but `nobody` pointed at ours. Yields the base URL."""
    config = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text()) | changes
    for entry in config["receivers"]:
        if entry["name"] != "nobody":
            entry["webhook_configs"] = [{"url": receiver.url, "send_resolved": True}]
    (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{port or free_port()}"
    command = [
        program("prometheus-alertmanager"),
        f"--config.file={folder / 'alertmanager.yml'}",
        f"--storage.path={folder / 'alertmanager-data'}",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
    ]
    with running(command, folder / "alertmanager.log"):
        eventually(lambda: fetch(f"http://{address}/-/ready"))
        yield f"http://{address}"


def firing(alertmanager_url):
    """What Alertmanager holds, as {alertname: "active" or "suppressed"}.

    Its inhibitor hears of an alert a moment after the post is answered, so wait for a state.
    """
    alerts = json.loads(fetch(f"{alertmanager_url}/api/v2/alerts"))
    return {alert["labels"]["alertname"]: alert["status"]["state"] for alert in alerts}


def silence(alertmanager_url, labels):
    """As the Silence button of Alertmanager's page does: on every label of the alert."""
    matchers = [{"name": name, "value": value, "isRegex": False} for name, value in labels.items()]
    span = {"startsAt": "2000-01-01T00:00:00Z", "endsAt": "2199-01-01T00:00:00Z"}
    body = {"matchers": matchers, "createdBy": "risk", "comment": "seen", **span}
    fetch(f"{alertmanager_url}/api/v2/silences", body)


@contextmanager
def prometheus(folder, monitor_urls, alertmanager_url, token):
    """The shipped configuration and rules, with only the targets and the token filled in."""
    home = shutil.copytree(DEPLOY / "prometheus", folder / "prometheus")
    (home / "token").write_text(token)
    for name, urls in {"monitors": monitor_urls, "alertmanagers": [alertmanager_url]}.items():
        targets = [url.removeprefix("http://") for url in urls]
        (home / f"targets/{name}.yml").write_text(yaml.safe_dump([{"targets": targets}]))
    address = f"127.0.0.1:{free_port()}"
    command = [
        program("prometheus"),
        f"--config.file={home / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'prometheus-data'}",
        f"--web.listen-address={address}",
    ]
    with running(command, folder / "prometheus.log"):
        eventually(lambda: fetch(f"http://{address}/-/ready"))
        yield f"http://{address}"


def query(prometheus_url, expression):
    """An instant query's samples, as (labels, value)."""
    answer = fetch(f"{prometheus_url}/api/v1/query?" + urllib.parse.urlencode({"query": expression}))
    return [(found["metric"], float(found["value"][1])) for found in json.loads(answer)["data"]["result"]]
