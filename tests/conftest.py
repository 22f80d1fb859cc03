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
