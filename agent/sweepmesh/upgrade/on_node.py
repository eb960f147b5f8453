"""The node's half of `upgrade`, `logs` and `doctor --ssh`.

The laptop sends this file with each request, and the node's system Python runs it. So it imports
only the standard library, and works on a node of any version, even one whose sweepmesh is broken.

An upgrade is a trial. `begin` copies what the installer will replace, and starts a systemd unit
that runs the installer. That unit puts the copies back unless the laptop says `keep` in time.
It also runs at boot while a trial is open, so a power cut ends in the old version too.
"""

import base64
import fcntl
import grp
import json
import math
import os
import platform
import shlex
import shutil
import subprocess
import sys
import time
import tomllib
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

Json = dict[str, Any]

AGENT = "sweepmesh.service"
DASHBOARD = "sweepmesh-dashboard.service"
TRIAL = "sweepmesh-upgrade.service"
WORK = "var/lib/sweepmesh-upgrade"
KEEP = "keep"  # as a verdict. Any other is the reason for going back.

# All that install-node.sh replaces. The saved state is not here: a park or a site that came
# during the trial still holds afterwards.
INSTALLED = (
    "opt/sweepmesh/current",
    "etc/sweepmesh/node",
    "etc/sweepmesh/node.env",
    f"etc/systemd/system/{AGENT}",
    "etc/NetworkManager/conf.d/sweepmesh.conf",
    "usr/local/bin/sweepmesh",
    "usr/local/bin/sweepmesh-doctor",
)
# The same for install-dashboard.sh.
INSTALLED_DASHBOARD = (
    "opt/sweepmesh-dashboard/current",
    "etc/sweepmesh/dashboard",
    f"etc/systemd/system/{DASHBOARD}",
    "usr/local/bin/sweepmesh-report",
)

UNIT = f"""\
# Written by `sweepmesh upgrade`.

[Unit]
Description=sweepmesh upgrade, undone unless it is confirmed
ConditionPathExists=/{WORK}/trial.json
StartLimitIntervalSec=0

[Service]
Type=exec
ExecStart=/usr/bin/env python3 -I -u -X utf8 /{WORK}/on_node.py
SyslogIdentifier=sweepmesh-upgrade
Restart=on-failure
RestartSec=10

[Install]
WantedBy=multi-user.target
"""

_STEP_S = 300.0  # for a stop, an install or a start. systemd allows 90 s for a start or a stop.
_BUILD_S = 1500.0


class Refusal(Exception):
    """Its words go to the user."""


class Claimed(Refusal):
    """Another laptop is upgrading this node."""


class Machine:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.home = root / "opt/sweepmesh"
        self.bundle = root / "etc/sweepmesh/node"
        self.dashboard_home = root / "opt/sweepmesh-dashboard"
        self.dashboard_bundle = root / "etc/sweepmesh/dashboard"
        self.work = root / WORK
        self.staged = self.work / "staged"
        self.previous = self.work / "previous"
        self.trial = self.work / "trial.json"  # exists from `begin` until the outcome is settled
        # These are links, whose text is made in one step, by one writer only, even on a full disk.
        self.verdict = self.work / "verdict"
        self.started = self.work / "started"
        self.go = root / "run/sweepmesh-upgrade"  # does not outlast a power cut

    def camera(self) -> str:
        try:
            line = (self.root / "etc/sweepmesh/node.env").read_text()
        except FileNotFoundError:
            raise Refusal("It has no camera installed. Check the host.") from None
        return shlex.split(line)[0].partition("=")[2]

    def run(self, *command: str | Path, timeout_s: float = _STEP_S, **options: Any) -> str:
        try:
            result = _capture(*command, timeout=timeout_s, **options)
        except subprocess.TimeoutExpired:
            raise Refusal(f"{Path(command[0]).name} did not end in {timeout_s:g} s.") from None
        if result.returncode:
            raise Refusal(result.stderr.strip()[-1500:] or f"{command[0]} failed.")
        return result.stdout

    def systemctl(self, *arguments: str) -> None:
        self.run(self.root / "usr/bin/systemctl", *arguments)

    def is_running(self, unit: str) -> bool:
        return not _capture(self.root / "usr/bin/systemctl", "is-active", unit).returncode

    def stage(self, files: dict[str, str]) -> None:
        for name, content in files.items():
            (self.staged / name).parent.mkdir(parents=True, exist_ok=True)
            (self.staged / name).write_bytes(base64.b64decode(content))

    def install(self, stop_after: str, **options: Any) -> str:
        arguments = ("--camera", self.camera(), "--stop-after", stop_after)
        return self.run_installer("install-node.sh", *arguments, **options)

    def run_installer(self, name: str, *arguments: str | Path, **options: Any) -> str:
        return self.run(
            *("bash", self.staged / "deploy" / name, "--root", self.root, *arguments),
            *("--bundle", self.staged / "bundle", "--wheels", self.staged / "wheels"),
            # The environment's name depends on these two, and must be the same at each step.
            env={"PATH": f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin", "LC_ALL": "C.UTF-8"},
            **options,
        )

    @contextmanager
    def locked(self, wait: bool = False) -> Iterator[None]:
        self.work.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (self.work / "lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                busy = not wait and self.trial.exists()
            except BlockingIOError:
                busy = True
            if busy:
                raise Refusal("It is in the middle of another upgrade. Try again in a few minutes.")
            yield

    def claim(self, holder: Json | None) -> None:
        """Be that laptop's for a while, unless another has this node. A restart frees it."""
        if holder is None:
            return
        with (self.root / "run/sweepmesh-upgrade-claim").open("a+") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            file.seek(0)
            with suppress(ValueError, KeyError):
                held = json.load(file)
                left_s = held["until"] - time.monotonic()
                if held["id"] != holder["id"] and left_s > 0:
                    raise Claimed(
                        f"It is being upgraded from {held['name']}. Let that finish. If it was "
                        f"cut off, run it there again, or wait {math.ceil(left_s / 60)} min."
                    )
            file.truncate(0)
            json.dump({"format": 1, "until": time.monotonic() + holder["for_s"], **holder}, file)

    def save(self, names: Iterable[str]) -> None:
        _remove(self.previous)
        self.previous.mkdir()
        for name in names:
            if os.path.lexists(self.root / name):
                (self.previous / name).parent.mkdir(parents=True, exist_ok=True)
                self.run("cp", "--archive", self.root / name, self.previous / name)

    def restore(self, names: Iterable[str]) -> None:
        _remove(self.staged)  # this makes room on a full disk
        for name in names:
            target, saved = self.root / name, self.previous / name
            copy = target.with_name(f"{target.name}.new")
            _remove(copy)
            if not os.path.lexists(saved):
                _remove(target)
                continue
            self.run("cp", "--archive", saved, copy)
            if copy.is_dir() and not copy.is_symlink():
                _remove(target)
            copy.replace(target)
        self.flush()
        self.systemctl("daemon-reload")

    def decide(self, verdict: str) -> str:
        """The first verdict stands."""
        with suppress(FileExistsError):
            self.verdict.symlink_to(verdict[:1000])
        self.flush()
        return os.readlink(self.verdict)

    def flush(self) -> None:
        self.run("sync", "--file-system", self.work, self.root / "opt", self.root / "etc")

    def check_upgrade(self, request: Json) -> None:
        if _link(self.work / "id") != request["id"]:
            raise Refusal("It has since been sent another upgrade. Run one `upgrade` at a time.")


# What the laptop may ask.


def describe(machine: Machine, request: Json) -> Json:
    for bundle in (machine.bundle, machine.dashboard_bundle):
        with suppress(OSError, ValueError, KeyError):  # a damaged file is a reason to upgrade
            name = tomllib.loads((bundle / "site.toml").read_text())["name"]
            if unicodedata.normalize("NFC", name) != request["site"]:
                raise Refusal(f"It belongs to the site {name!r}. Check the host.")
    if "camera" in request:
        machine.claim(request["holder"])
    # A 32-bit Raspberry Pi OS usually runs on a 64-bit kernel.
    narrow = platform.machine() in ("aarch64", "armv8l") and sys.maxsize < 2**32
    return {
        "version": _version_in(machine.home),
        "dashboard": _version_in(machine.dashboard_home),
        "boot": f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()} {machine.root}",
        "python": "{}.{}".format(*sys.version_info),
        "machine": "armv7l" if narrow else platform.machine(),
        "on_trial": machine.trial.exists(),
    }


def release(machine: Machine, request: Json) -> Json:
    machine.claim(request["holder"] | {"for_s": 0})
    return {}


def prepare(machine: Machine, request: Json) -> Json:
    """Build the new version beside the one that runs, and have it read the camera's folder."""
    os.nice(10)  # the patrol comes first
    machine.claim(request["holder"])
    with machine.locked():
        for path in (machine.work / "id", machine.staged, machine.verdict, machine.started):
            _remove(path)
        (machine.work / "id").symlink_to(request["id"])
        try:
            machine.stage(request["files"])
            environment = machine.install("environment", timeout_s=_BUILD_S).split()[-1]
        except (OSError, Refusal):
            _remove(machine.staged)
            raise
        _drop_environments(machine.home, but=environment)
        same_folder = _contents(machine.staged / "bundle") == _contents(machine.bundle)
        if current := same_folder and _link(machine.home / "current") == environment:
            _remove(machine.staged)
    return {"current": current}


def discard(machine: Machine, request: Json) -> Json:
    """Remove the copy of the key. The built environment stays, to speed up the next attempt."""
    with machine.locked():
        machine.check_upgrade(request)
        _remove(machine.staged)
    return {}


def begin(machine: Machine, request: Json) -> Json:
    """Returns once the new version has started, or the trial has ended."""
    machine.claim(request["holder"])
    with machine.locked():
        machine.check_upgrade(request)
        if _link(machine.verdict):
            raise Refusal("This upgrade has been called off.")
        machine.save(INSTALLED)
        (machine.work / "on_node.py").write_text(request["source"])
        (machine.root / "etc/systemd/system" / TRIAL).write_text(UNIT)
        machine.systemctl("enable", "--quiet", "--no-reload", TRIAL)
        machine.systemctl("daemon-reload")
        machine.go.write_text(str(request["wait_s"]))
        machine.flush()
        machine.trial.write_text('{"format": 1}\n')
        machine.flush()
        try:
            machine.systemctl("restart", TRIAL)  # it waits for our lock
        except Refusal:
            machine.trial.unlink()
            raise
    _until(lambda: _link(machine.started) or not machine.trial.exists(), 3 * _STEP_S)
    return {"started": bool(_link(machine.started))}


def finish(machine: Machine, request: Json) -> Json:
    """Keep the new version unless there is a `problem`. Says why it went back, if it did."""
    machine.check_upgrade(request)
    verdict = machine.decide(request["problem"] or KEEP)
    if not _until(lambda: not machine.trial.exists(), 2 * _STEP_S):
        raise Refusal("It has not finished its trial.")
    with machine.locked(wait=True):  # until the unit has tidied up
        _remove(machine.staged)
    return {"undone": None if verdict == KEEP else verdict}


def dashboard(machine: Machine, request: Json) -> Json:
    """Upgrade it, and go back unless it stays up. It keeps its own key, token and options."""
    os.nice(10)
    with machine.locked():
        for path in (machine.work / "id", machine.staged):
            _remove(path)
        machine.save(INSTALLED_DASHBOARD)
        try:
            return _try_new_dashboard(machine, request)
        finally:
            _remove(machine.staged)
            _remove(machine.previous)
            _drop_environments(machine.dashboard_home)


def _try_new_dashboard(machine: Machine, request: Json) -> Json:
    token = machine.root / "etc/sweepmesh/dashboard.token"
    try:
        shutil.copytree(machine.dashboard_bundle, machine.staged / "bundle")
        machine.stage(request["files"])
        arguments = ("--token", token, "--stop-after", "files")
        said = machine.run_installer("install-dashboard.sh", *arguments, timeout_s=_BUILD_S)
    except (OSError, Refusal):
        machine.restore(INSTALLED_DASHBOARD)
        raise
    if "changed" not in said.split():
        return {"current": True}
    machine.systemctl("daemon-reload")
    with suppress(Refusal):
        machine.systemctl("restart", DASHBOARD)
        if not _until(lambda: not machine.is_running(DASHBOARD), request["watch_s"], every_s=0.5):
            return {"current": False, "undone": None}
    machine.restore(INSTALLED_DASHBOARD)
    machine.systemctl("restart", DASHBOARD)
    words = f"The new version did not stay up. To see why, run `journalctl -u {DASHBOARD}` there."
    return {"current": False, "undone": words}


def logs(machine: Machine, request: Json) -> Json:
    units = (f"--unit={unit}" for unit in (AGENT, TRIAL))
    options = ("--no-pager", "--quiet", "--output=short-iso", f"--lines={request['lines']}")
    return {"text": machine.run(machine.root / "usr/bin/journalctl", *units, *options)}


def doctor(machine: Machine, request: Json) -> Json:
    """The installed version's own doctor, with the rights that the service has."""
    result = _capture(
        *(machine.root / "usr/sbin/runuser", "-u", "sweepmesh", "--"),
        *(machine.home / "current/bin/python", "-I", "-m", "sweepmesh", "doctor", "--json"),
        *(machine.bundle / "site.toml", f"--camera={machine.camera()}"),
        f"--state-dir={machine.root / 'var/lib/sweepmesh'}",
        cwd="/",
    )
    try:
        return {"checks": json.loads(result.stdout)["checks"]}
    except ValueError:
        raise Refusal(f"It cannot run its doctor: {result.stderr.strip()[-1500:]}") from None


_ACTIONS = {
    action.__name__: action
    for action in (describe, release, prepare, discard, begin, finish, dashboard, logs, doctor)
}


def answer(request: Json) -> None:
    """Print one line of JSON. SWEEPMESH_ROOT, set on the node, is the installer's --root."""
    os.umask(0o022)
    machine = Machine(Path(request.setdefault("root", os.environ.get("SWEEPMESH_ROOT", "/"))))
    try:
        if "camera" in request and (camera := machine.camera()) != request["camera"]:
            raise Refusal(f"It is the camera {camera!r}. Check the host.")
        if os.geteuid() == 0 or (request["action"] == "logs" and _may_read_journal()):
            reply = json.dumps(_ACTIONS[request["action"]](machine, request))
        else:
            reply = _through_sudo(machine, request)
    except (Refusal, OSError) as error:
        reply = json.dumps({"error": str(error), "claimed": isinstance(error, Claimed)})
    print(f"\n{reply}")


def _may_read_journal() -> bool:
    groups = (group.gr_name for group in grp.getgrall() if group.gr_gid in os.getgroups())
    return not {"adm", "systemd-journal"}.isdisjoint(groups)


def _through_sudo(machine: Machine, request: Json) -> str:
    password = request.pop("sudo_password")
    sudo, typed = ["sudo", "--reset-timestamp", "--non-interactive"], ""
    if _capture(*sudo, "true").returncode:
        if password is None:
            raise Refusal("It needs a password for sudo. Add --ask-sudo-password.")
        sudo, typed = ["sudo", "--reset-timestamp", "--stdin", "--prompt="], f"{password}\n"
        # Tried alone first, or sudo would take the request for a second guess.
        if _capture(*sudo, "true", input=typed).returncode:
            raise Refusal("It refused sudo. Check the password, and that this user may use sudo.")
    text = typed + json.dumps(request)
    return machine.run(*sudo, *request["command"], input=text, timeout_s=2 * _BUILD_S).strip()


# The systemd unit.


def run_trial(machine: Machine) -> None:
    """Safe to interrupt at any point, and to run again."""
    with machine.locked(wait=True):
        if not machine.trial.exists():
            return
        if machine.go.exists():
            wait_s = float(machine.go.read_text())
            machine.go.unlink()
            try:
                _try_new_version(machine, wait_s)
            except (Refusal, OSError) as error:
                machine.decide(f"Installing or starting it failed: {error}")
        verdict = machine.decide("The node restarted before the upgrade was confirmed.")
        if verdict == KEEP:
            print("The upgrade is confirmed.")
            _keep_scripts(machine)
            _drop_environments(machine.home)
        else:
            print(f"Going back to the old version. {verdict}")
            _go_back(machine)
        machine.trial.unlink()
        machine.flush()
        _remove(machine.previous)
        _remove(machine.staged)


def _try_new_version(machine: Machine, wait_s: float) -> None:
    print(f"Trying a new version. It is undone unless it is confirmed within {wait_s:g} s.")
    machine.systemctl("stop", AGENT)  # first, as the agent imports some of its code late
    machine.install("files")
    machine.systemctl("start", AGENT)
    machine.started.symlink_to("yes")
    _until(lambda: _link(machine.verdict), wait_s)
    machine.decide(f"It was not confirmed within {wait_s:g} s.")


def _keep_scripts(machine: Machine) -> None:
    """A flashed card has the scripts for uninstalling, which must know this version's files."""
    if (folder := machine.root / "usr/local/share/sweepmesh").is_dir():
        with suppress(OSError):
            for path in (machine.staged / "deploy").iterdir():
                if path.suffix in (".sh", ".service"):
                    shutil.copyfile(path, folder / path.name)
                    (folder / path.name).chmod(0o755 if path.suffix == ".sh" else 0o644)


def _go_back(machine: Machine) -> None:
    with suppress(Refusal):  # the new unit may be one that systemd cannot load
        machine.systemctl("stop", AGENT)
    machine.restore(INSTALLED)
    try:
        machine.systemctl("restart", AGENT)
    except Refusal as error:  # going back again would not help
        print(f"The old version did not start either: {error}")


def _capture(*command: str | Path, **options: Any) -> "subprocess.CompletedProcess[str]":
    options.setdefault("input", "")
    return subprocess.run(command, capture_output=True, text=True, errors="replace", **options)


def _until(condition: Callable[[], object], timeout_s: float, every_s: float = 0.1) -> bool:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(every_s)
    return True


def _version_in(home: Path) -> str | None:
    found = sorted(home.glob("current/lib/*/site-packages/sweepmesh-*.dist-info"))
    return found[0].stem.partition("-")[2] if found else None


def _drop_environments(home: Path, but: str = "") -> None:
    for path in home.glob("venv-*"):
        if path.name not in (_link(home / "current"), but):
            _remove(path)


def _link(path: Path) -> str | None:
    return os.readlink(path) if path.is_symlink() else None


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _contents(folder: Path) -> dict[Path, bytes]:
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


if __name__ == "__main__":
    run_trial(Machine(Path(__file__).parents[len(Path(WORK).parts)]))
