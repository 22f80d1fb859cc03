import os
import shutil

import pytest

from tests.web.served import DEADLINE, StubService, served

QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(autouse=True)
def no_token_from_outside(monkeypatch):
    for name in ("TAILWATCH_TOKEN", "TAILWATCH_TOKENS", "TAILWATCH_CA_FILE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def stub():
    return StubService()


@pytest.fixture
def server(stub):
    with served(stub) as running:
        yield running


# Not for the session: while Playwright runs, no other test in this process can call asyncio.run.
@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("TAILWATCH_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("Chromium is not on PATH; install it, or name it in TAILWATCH_CHROMIUM")
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=1000 * DEADLINE)
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=QUIET_BROWSER)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A tab that fails its test on a script error, a broken content policy, or a request to elsewhere."""
    context = browser.new_context(viewport={"width": 1500, "height": 1000}, timezone_id="UTC")
    context.set_default_timeout(1000 * DEADLINE)
    tab = context.new_page()
    faults = []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    tab.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "file:")) or faults.append(sent))
    yield tab
    context.close()
    assert faults == []
