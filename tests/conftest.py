import os
from pathlib import Path

import pytest

# Tests run side by side and start processes of their own; BLAS threads would only fight them for cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party data, whose licences keep it out of the repository."""
    folder = os.environ.get("TAILWATCH_REFERENCE_DATA")
    if not folder:
        pytest.skip("TAILWATCH_REFERENCE_DATA does not name the folder of third-party reference data")
    return Path(folder).resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    return _forbid_skip(report)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    return _forbid_skip(report)


def _forbid_skip(report):
    """In CI everything is installed, so a skipped test is a broken set-up."""
    forbidden = os.environ.get("TAILWATCH_NO_SKIPS")
    if report.skipped and forbidden and (forbidden == "all" or "REFERENCE_DATA" not in str(report.longrepr)):
        report.outcome, report.longrepr = "failed", f"no test may be skipped here: {report.longrepr}"
    return report
