"""A real `sweepmesh up` process, and what its page says."""

import os
import re
import subprocess
from contextlib import contextmanager

import pytest

from tests.support import commands, program, wait_for
from tests.support.demo import status


class Up:
    """Its default state folder is under `folder`. `command` stands in for `sweepmesh`."""

    def __init__(self, folder, *arguments, name="up", command=None, env=None):
        self._out, self._log = folder / f"{name}.out", folder / f"{name}.log"
        env = os.environ | {"XDG_STATE_HOME": str(folder / "state")} | (env or {})
        env.pop("STATE_DIRECTORY", None)
        arguments = ["up", *map(str, arguments), "--http-port", "0", "--no-browser"]
        with self._out.open("w") as out, self._log.open("w") as log:
            options = {"stdout": out, "stderr": log, "env": env, "cwd": folder}
            if command:
                self.process = subprocess.Popen([*command, *arguments], **options)
            else:
                self.process = commands.start(*arguments, **options)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def banner(self):
        wait_for(lambda: "Page:" in self._out.read_text() or self.process.poll() is not None, 120)
        assert "Page:" in self._out.read_text(), self.log
        return self._out.read_text()

    @property
    def url(self):
        return re.search(r"Page: +(\S+)", self.banner)[1]

    def status(self):
        return status(self.url)

    def until(self, condition, timeout_s=90):
        """The first status that meets `condition`."""
        try:
            return wait_for(lambda: condition(now := self.status()) and now, timeout_s)
        except AssertionError:
            raise AssertionError(f"gave up at {self.status()}\n{self.log}") from None

    def until_sweeping(self, *cameras):
        """Exactly these."""
        return self.until(lambda now: sweeping(now) == set(cameras))

    def stop(self):
        """End it as systemd would, and return its exit code."""
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()


def sweeping(status):
    return {name for name, camera in status["cameras"].items() if camera["status"] == "sweeping"}


@contextmanager
def private_network():
    """Yields what to put before a command, for it to run where only its own loopback exists."""
    script = f"{program('ip')} link set lo up && echo up && exec cat"
    command = [program("unshare"), "--map-root-user", "--net", "sh", "-c", script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("this user may not make a network namespace")
        yield [program("nsenter"), f"-t{holder.pid}", "--user", "--net", "--preserve-credentials"]
