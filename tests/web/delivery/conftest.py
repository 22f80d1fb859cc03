import pytest

from tests.deploy.programs import Receiver, alertmanager


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def url(tmp_path, receiver):
    with alertmanager(tmp_path, receiver) as url:
        yield url
