"""HTTPS, with certificates from an authority that the test makes."""

import shutil
import signal
import ssl
import subprocess
from urllib.parse import urlsplit

import pytest

from tailwatch.models.errors import InputError
from tailwatch.web.access.tls import Certificate
from tests.cli.running import run
from tests.web.office import TICK, office


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    if shutil.which("openssl") is None:
        pytest.skip("openssl is not on PATH")
    folder = tmp_path_factory.mktemp("tls")

    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)

    new = "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    openssl(f"{new} -subj /CN=authority -addext keyUsage=keyCertSign -keyout ca.key -out ca.pem")
    issued = "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    for name in ("first", "renewed"):
        openssl(f"{new} -subj /CN={name} {issued} -keyout {name}.key -out {name}.pem")
    openssl("genpkey -algorithm RSA -out rsa.key")
    openssl("pkey -in first.key -aes256 -passout pass:secret -out locked.key")
    openssl("x509 -in first.pem -outform DER -out first.der")
    pem, key = (folder / "first.pem").read_text(), (folder / "first.key").read_text()
    (folder / "both.pem").write_text(key + pem)
    (folder / "cut.pem").write_text(pem[:100] + pem[200:])
    (folder / "wide.pem").write_text(pem, encoding="utf-16")
    return folder


@pytest.fixture(scope="module", params=["embedded", "kafka"])
def firm(request, files, tmp_path_factory):
    folder = tmp_path_factory.mktemp("office")
    install(files, "first", "first", folder)
    tls = ("--tls-cert", folder / "cert.pem", "--tls-key", folder / "key.pem")
    with office(folder, request.param, *tls, authority=files / "ca.pem") as made:
        made.post(TICK)
        yield made


def install(files, certificate, key, folder):
    shutil.copy(files / f"{certificate}.pem", folder / "cert.pem")
    shutil.copy(files / f"{key}.key", folder / "key.pem")


@pytest.mark.parametrize(
    ("chain", "key", "said"),
    [
        ("first.pem", "renewed.key", "is not the key of"),
        ("first.pem", "rsa.key", "is not the key of"),
        ("first.pem", "locked.key", "is encrypted"),
        ("first.pem", "none.key", "none.key, given as --tls-key: No such file"),
        ("none.pem", "first.key", "none.pem, given as --tls-cert: No such file"),
        ("first.key", "first.pem", "holds no certificate"),
        ("first.pem", None, "holds no private key"),
        ("first.der", "first.key", "PEM form"),
        ("cut.pem", "first.key", "exactly as it was issued"),
        ("wide.pem", "first.key", "UTF-16"),
    ],
)
def test_a_pair_that_cannot_be_used_is_explained(files, chain, key, said):
    with pytest.raises(InputError, match=said):
        Certificate(files / chain, key and files / key)


def test_one_file_may_hold_both(files):
    assert Certificate(files / "both.pem", None).context.minimum_version >= ssl.TLSVersion.TLSv1_2


def test_commands_trust_a_private_authority_only_when_told_to(firm, files, monkeypatch):
    url = firm.monitors[0].url
    assert url.startswith("https://127.0.0.1:")
    monkeypatch.setenv("TAILWATCH_TOKEN", firm.tokens["viewer"])
    assert "TAILWATCH_CA_FILE" in run("status", "--url", url, code=2).stderr
    assert "write https://" in run("status", "--url", url.replace("https", "http"), code=1).stderr
    monkeypatch.setenv("TAILWATCH_CA_FILE", str(files / "first.key"))
    assert "holds no certificate" in run("status", "--url", url, code=2).stderr
    monkeypatch.setenv("TAILWATCH_CA_FILE", str(files / "ca.pem"))
    assert "equities" in run("status", "--url", url).stdout
    assert "not trusted" in run("status", "--url", url.replace("127.0.0.1", "localhost"), code=2).stderr


def test_https_to_a_plain_service_is_explained(server):
    assert "does not speak TLS" in run("status", "--url", server.url.replace("http", "https"), code=2).stderr


def test_the_pages_socket_works(firm, browser):
    from playwright.sync_api import expect

    # Chromium takes no authority but the system's. The test above shows that the certificate is sound.
    with browser.new_context(ignore_https_errors=True) as context:
        page = context.new_page()
        page.goto(firm.monitors[0].url)
        with page.expect_websocket(lambda socket: socket.url.startswith("wss://")):
            page.locator("input[type=password]").fill(firm.tokens["viewer"])
            page.keyboard.press("Enter")
        expect(page.locator("body")).to_contain_text("equities")


def test_a_reload_takes_a_renewed_pair_and_keeps_the_old_one_over_a_wrong_one(firm, files):
    def is_served(name):
        shown = ssl.get_server_certificate(("127.0.0.1", urlsplit(firm.monitors[0].url).port))
        return shown == (files / f"{name}.pem").read_text()

    install(files, "renewed", "first", firm.folder)
    status, answer = firm.ask("admin", "/v1/reload", b"")
    assert (status, "the certificate is as it was" in answer["error"], is_served("first")) == (
        400,
        True,
        True,
    )
    install(files, "renewed", "renewed", firm.folder)
    firm.monitors[0].signal(signal.SIGHUP)
    firm.until(lambda: is_served("renewed"), "the renewed certificate")
    assert firm.ask("viewer", "/v1/me")[0] == 200
