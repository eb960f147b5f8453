"""Single key presses in, and one status line out."""

import os
import re
import select
import shutil
import sys
import termios
import textwrap
import tty
from contextlib import suppress
from typing import Self

from sweepmesh.errors import InputError

# Terminals send an arrow as ESC [ A or as ESC O A, with numbers between if a modifier is held.
_KEY = re.compile(rb"\x1b(?:\[[0-?]*|O)([@-~])|\x1b(?=[^\[O])|\r\n|[^\x1b]")
_UNFINISHED = re.compile(rb"\x1b(?:\[[0-?]*|O)?")
_SEQUENCES = {b"A": "up", b"B": "down", b"C": "right", b"D": "left", b"Z": "backtab"}
_NAMES = {b"\r": "enter", b"\n": "enter", b"\r\n": "enter", b"\t": "tab", b"\x04": "end"}
_WIPE = "\r\x1b[K"


def _width() -> int:
    return max(shutil.get_terminal_size().columns - 1, 1)


class Terminal:
    def __init__(self) -> None:
        if not (sys.stdin and sys.stdin.isatty()):
            raise InputError(
                "standard input", "is not a terminal, and arrow keys need one. Over ssh, add -t."
            )
        self._input = sys.stdin.fileno()
        self._pending = b""
        self._status = ""

    def __enter__(self) -> Self:
        self._modes = termios.tcgetattr(self._input)
        tty.setcbreak(self._input)  # Ctrl-C still interrupts
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(termios.error, OSError):  # it may have hung up
            termios.tcsetattr(self._input, termios.TCSAFLUSH, self._modes)
            self.status("")

    def keys(self, wait_s: float) -> list[str]:
        """The names of those pressed; "end" once there can be no more."""
        if not select.select([self._input], [], [], wait_s)[0]:
            return []
        data = b""
        with suppress(OSError):
            data = os.read(self._input, 1024)
        if not data:
            return ["end"]
        data, self._pending, names = self._pending + data, b"", []
        while data:
            if _UNFINISHED.fullmatch(data):  # a slow link can split a sequence
                self._pending = data
                break
            key = _KEY.match(data)
            if key and key[1]:
                names.append(_SEQUENCES.get(key[1], ""))
            elif key:
                names.append(_NAMES.get(key[0], key[0].decode("ascii", "ignore").lower()))
            data = data[key.end() if key else 1 :]
        return names

    def say(self, text: str) -> None:
        lines = "".join(textwrap.fill(line, _width()) + "\n" for line in text.split("\n"))
        print(_WIPE + lines + self._status, end="", flush=True)

    def status(self, text: str) -> None:
        text = text[: _width()]  # a wrapped line cannot be wiped
        if text != self._status:
            self._status = text
            print(_WIPE + text, end="", flush=True)
