"""The published wheels of the lock file, for tests that install them with no network.

`python -m tests.support.wheels` fetches them once, and `make` runs that before the tests.
"""

import hashlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

LOCK = ROOT / "agent/sweepmesh/requirements.lock"
_LOCKS = [LOCK, ROOT / "tests/support/released.lock"]
_DIGEST = hashlib.sha256(b"".join(lock.read_bytes() for lock in _LOCKS)).hexdigest()
_KEY = f"{sys.implementation.cache_tag}-{_DIGEST[:12]}"
_FOLDER = Path.home() / ".cache/sweepmesh-test-wheels" / _KEY


def pins(lock=LOCK):
    return dict(re.findall(r"^([\w.-]+)==(\S+)", lock.read_text(), re.M))


def locked_wheels():
    if not _is_complete():
        pytest.fail("the locked wheels are not here yet. Run: python -m tests.support.wheels")
    return sorted(_FOLDER.glob("*.whl"))


def _is_complete():
    return len(list(_FOLDER.glob("*.whl"))) == sum(len(pins(lock)) for lock in _LOCKS)


if __name__ == "__main__" and not _is_complete():
    options = ["--quiet", "--only-binary=:all:", "--require-hashes", f"--dest={_FOLDER}"]
    options += [f"--requirement={lock}" for lock in _LOCKS]
    sys.exit(subprocess.call([sys.executable, "-m", "pip", "download", *options]))
