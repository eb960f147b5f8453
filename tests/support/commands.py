"""Runs `sweepmesh` commands, each in a process of its own.

A new Python spends longer on its imports than most commands spend on their work, and the suite runs
many hundreds. So they are forked from one that has imported the package: see `fork_server.py`.

A test of what a command imports, its memory or its command line needs a new Python. It gets one
from the fixture `fresh_pythons`, from `SWEEPMESH`, or by a variable that might change an import.
"""

import fcntl
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path

SWEEPMESH = [sys.executable, "-m", "sweepmesh"]
FORKS_VARIABLE = "SWEEPMESH_TEST_FORKS"  # without it, as in a benchmark, nothing is forked
TIMEOUT_S = 150

# The beginnings of variables that are read only once a command runs.
_READ_LATE = ("SWEEPMESH_", "PYTEST_", "XDG_", "STATE_DIRECTORY", "BROWSER")
_usual, _servers = {}, []


def allow_forks(folder):
    """The servers end with this process. Workers that start later share them."""
    if sys.platform == "linux":
        os.environ.setdefault(FORKS_VARIABLE, f"{os.getpid()} {folder}")
    _usual.update(_read_early(os.environ))


def _read_early(env):
    return {key: value for key, value in env.items() if not key.startswith(_READ_LATE)}


def start(*arguments, env=None, source=None, cwd=None, stdin=None, stdout=None, stderr=None):
    """As `Popen`, but each stream is an open file. `source` holds another release's package."""
    arguments, env = [*map(str, arguments)], dict(os.environ if env is None else env)
    forks = FORKS_VARIABLE in os.environ and _read_early(env) == _usual
    if source:
        env["PYTHONPATH"] = str(source)
    if not forks:
        streams = {"stdin": stdin, "stdout": stdout, "stderr": stderr}
        return subprocess.Popen([*SWEEPMESH, *arguments], env=env, cwd=cwd, **streams)
    request = {"arguments": arguments, "env": env, "cwd": os.path.abspath(cwd or ".")}
    numbers = [file.fileno() if file else n for n, file in enumerate((stdin, stdout, stderr))]
    connection = _connect(env)
    socket.send_fds(connection, [json.dumps(request).encode()], numbers)
    return Forked(connection, arguments)


def sweepmesh(*arguments, input="", check=False, **options):
    """Run the command as a user would, and wait for it."""
    with ExitStack() as stack:
        stdin, stdout, stderr = (stack.enter_context(tempfile.TemporaryFile("w+")) for _ in "ioe")
        stdin.write(input)
        stdin.seek(0)
        process = start(*arguments, stdin=stdin, stdout=stdout, stderr=stderr, **options)
        stack.callback(process.wait)
        stack.callback(process.kill)
        code = process.wait(TIMEOUT_S)
        stdout.seek(0), stderr.seek(0)
        result = subprocess.CompletedProcess(process.args, code, stdout.read(), stderr.read())
    assert not (check and code), result.stderr
    return result


def _connect(env):
    """The first to ask starts the server, for all workers."""
    owner, folder = os.environ[FORKS_VARIABLE].split(" ", 1)
    path = Path(folder, f"{zlib.crc32(env.get('PYTHONPATH', '').encode()):x}")
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
                listener.bind(str(path))
                listener.listen(100)
                server = [sys.executable, "-P", Path(__file__).with_name("fork_server.py"), owner]
                with path.with_suffix(".log").open("w") as log:
                    _servers.append(
                        subprocess.Popen(server, env=env, stdin=listener, stdout=log, stderr=log)
                    )
    connection = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    connection.connect(str(path))
    return connection


class Forked:
    """What tests use of a `Popen`."""

    def __init__(self, connection, arguments):
        self.args, self.returncode = arguments, None
        self._connection = connection
        self.pid = int(connection.recv(16))

    def poll(self, timeout=0):
        if self.returncode is None and select.select([self._connection], [], [], timeout)[0]:
            with self._connection:
                self.returncode = int(self._connection.recv(16))
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
