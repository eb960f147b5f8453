"""Imports the package once, and then forks a process for each `sweepmesh` command asked for.

`commands.py` starts it as a script, with a listening socket for its standard input and the id of
the process that it must not outlive. It imports nothing of the tests, so it can serve any release.
"""

import gc
import json
import os
import pkgutil
import socket
import sys
from contextlib import suppress
from importlib import import_module

MAX_REQUEST_BYTES = 1 << 17


def import_all():
    package = import_module("sweepmesh")
    for module in pkgutil.walk_packages(package.__path__, "sweepmesh."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    gc.freeze()  # or each command's first collection would copy all of this memory


def serve(listener, owner):
    """Returns only in a forked process, with the connection that it is to answer."""
    listener.settimeout(1)
    while True:
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        try:
            os.kill(owner, 0)
            connection, _ = listener.accept()
        except ProcessLookupError:
            sys.exit()
        except TimeoutError:
            continue
        if not os.fork():
            listener.detach()
            return connection
        connection.close()


def become_the_command(connection):
    """Fork again. This process stays behind, to send the command's id and then its exit code."""
    message, streams, *_ = socket.recv_fds(connection, MAX_REQUEST_BYTES, 3)
    if pid := os.fork():
        with suppress(OSError):
            connection.send(b"%d" % pid)
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        with suppress(OSError):
            connection.send(b"%d" % code)
        os._exit(0)
    connection.close()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    request = json.loads(message)
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["env"])
    sys.argv[1:] = request["arguments"]


if __name__ == "__main__":
    import_all()
    become_the_command(serve(socket.socket(fileno=0), int(sys.argv[1])))
    import_module("sweepmesh.__main__")
