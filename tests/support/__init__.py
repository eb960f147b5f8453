"""Helpers that several test folders share."""

import os
import shutil
import socket
import time
from pathlib import Path

import pytest

from tests.support.commands import SWEEPMESH as SWEEPMESH
from tests.support.commands import sweepmesh as sweepmesh

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def program(name):
    """The path of a system program. Without it a test is skipped, or in CI fails."""
    found = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


def shared(relative):
    """A file of the optional third-party data beside the checkout."""
    if not (SHARED / relative).exists():
        pytest.skip(f"no {relative} beside the checkout")
    return SHARED / relative


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout_s=30, what=None):
    """The first true result of `condition`. The timeout is a safety net, not a measurement."""
    deadline = time.monotonic() + timeout_s
    while True:
        asked_at = time.monotonic()
        if result := condition():
            return result
        now = time.monotonic()
        assert now < deadline, f"gave up waiting for {what or condition}"
        # A costly question, as to a server or a browser, must not take the time of what it awaits.
        time.sleep(min(max(10 * (now - asked_at), 0.02), 0.2))
