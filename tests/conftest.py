import gc
import math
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


def pytest_collection_modifyitems(items):
    """The longest tests are those with a timeout of their own, and they must not begin last.

    Each worker starts on an equal run of the list, so one of them goes at the head of each run.
    """
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    longest = [item for item in items if item.get_closest_marker("timeout")][: workers - 1]
    total, items[:] = len(items), [item for item in items if item not in longest]
    for n, item in enumerate(longest):
        items.insert(math.ceil(n * total / workers), item)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def survey_cache(tmp_path_factory):
    """No test, and no process that it starts, reads or writes the user's own cache or state."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture
def fresh_pythons(monkeypatch):
    """Each command starts a new Python, and so holds only what it imports itself."""
    monkeypatch.delenv(commands.FORKS_VARIABLE, raising=False)


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker
