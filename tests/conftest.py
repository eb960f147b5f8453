import gc
import os
import signal

import pytest

from tests.support import commands, released
from tests.support.broker import Mosquitto


def pytest_configure():
    # Otherwise numpy starts a spinning thread for each core, in every command that a test runs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A background job ignores Ctrl-C, and so would the commands to which tests send it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    commands.allow_forks(released.reserve_folder())
    # A worker holds every test and library, so it pays to look for garbage less often.
    gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def survey_cache(tmp_path_factory):
    """No test, and no process that it starts, reads or writes the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def fresh_pythons(monkeypatch):
    """Each command starts a new Python, and so holds only what it imports itself."""
    monkeypatch.delenv(commands.FORKS_VARIABLE, raising=False)


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker
