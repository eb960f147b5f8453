"""A serial line on a pseudo-terminal, when the machine or the far end is held up."""

import os
import time
from contextlib import closing

import pytest

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.ports import line
from sweepmesh.heads.ports.line import SerialLine


@pytest.fixture
def wire(monkeypatch):
    monkeypatch.setattr(line, "_WRITE_S", 0.05)
    far, near = os.openpty()
    with closing(SerialLine(os.ttyname(near), 10**6)) as opened:
        opened.open()
        yield opened, far
    os.close(far)
    os.close(near)


def test_a_thread_that_is_held_up_does_not_lose_its_head(wire, monkeypatch):
    (opened, far), write = wire, os.write

    def write_and_stall(descriptor, data):
        count = write(descriptor, data)
        time.sleep(0.1)
        return count

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write_and_stall)
        opened.write(b"move")
    assert os.read(far, 100) == b"move"


def test_a_port_that_takes_no_more_is_lost(wire):
    with pytest.raises(HeadError, match="Lost"):
        for _ in range(20):  # a write that was held up while the port had room is forgiven
            wire[0].write(bytes(2**15))
