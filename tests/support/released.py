"""Earlier releases, taken from git history, for tests that run old code beside new.

    fleet.launch("gate", released=True)     a node of the first release
    released.sweepmesh("status", site_file)  any of its commands
    released.python("-c", script)            a script on its library
    released.sweepmesh("plan", site_file, commit=released.LATEST)

Each of these skips the test where the history is absent, as in a shallow clone.
"""

import atexit
import compileall
import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest

from tests.support import ROOT, commands, program

COMMIT = "07cd4ed"
VERSION = "0.1.0"
LATEST = "88f1521"
VERSIONS = {COMMIT: VERSION, "88f1521": "0.2.0"}
_FOLDER_VARIABLE = "SWEEPMESH_TEST_RELEASED"


def reserve_folder():
    """A folder that lasts as long as this process. Workers that start later share it."""
    if _FOLDER_VARIABLE not in os.environ:
        os.environ[_FOLDER_VARIABLE] = folder = tempfile.mkdtemp(prefix="sweepmesh-released-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(os.environ[_FOLDER_VARIABLE])


@cache
def checkout(commit=COMMIT):
    """The root of the release's tree. The first worker to ask unpacks it for all."""
    folder = reserve_folder()
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / commit).exists():
            _unpack(Path(tempfile.mkdtemp(dir=folder)), commit).rename(folder / commit)
    return folder / commit


def _unpack(folder, commit):
    archive = subprocess.run([program("git"), "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"commit {commit} is not in this checkout's history")
    subprocess.run([program("tar"), "-x"], cwd=folder, input=archive.stdout, check=True)
    compileall.compile_dir(folder / "agent", quiet=1)
    return folder


def environment(base=None, commit=COMMIT):
    """`base`, or our own environment, changed so that Python imports the release."""
    return {**(os.environ if base is None else base), "PYTHONPATH": str(checkout(commit) / "agent")}


def python(*arguments, env=None, commit=COMMIT, **options):
    command, env = [sys.executable, *map(str, arguments)], environment(env, commit)
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=150, **options)


def sweepmesh(*arguments, commit=COMMIT, **options):
    return commands.sweepmesh(*arguments, source=checkout(commit) / "agent", **options)
