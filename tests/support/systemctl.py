"""Stands in for systemd under a scratch root: `python systemctl.py ROOT VERB [UNIT]`.

It runs the installed units' own commands as real processes, with their paths moved under ROOT.
It heeds ConditionPathExists and Type=notify, and restarts nothing by itself. Two verbs are its
own: `power-cut` kills every unit and empties /run, and `boot` starts the enabled ones.
"""

import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

root, verb = Path(sys.argv[1]), sys.argv[2]
units = root / "etc/systemd/system"
wanted = units / "multi-user.target.wants"


def moved(text):
    return re.sub("/(opt|etc|var/lib)/sweepmesh", lambda match: f"{root}{match[0]}", text)


def setting(unit, key):
    found = re.search(f"^{key}=(.*)", (units / unit).read_text().replace("\\\n", " "), re.M)
    return found[1] if found else ""


def process_of(unit):
    """Only while that number is still a process of this root."""
    with suppress(OSError):
        number = int((root / "run" / f"{unit}.pid").read_text())
        if os.fsencode(root) in Path(f"/proc/{number}/cmdline").read_bytes():
            return number
    return None


def stop(unit, how=signal.SIGTERM):
    if number := process_of(unit):
        with suppress(ProcessLookupError):
            os.killpg(number, how)
    while process_of(unit):
        time.sleep(0.05)


def start(unit):
    condition = setting(unit, "ConditionPathExists")
    if process_of(unit) or (condition and not os.path.exists(moved(condition))):
        return
    node = root / "etc/sweepmesh/node.env"
    camera = shlex.split(node.read_text())[0].partition("=")[2] if node.exists() else ""
    words = shlex.split(setting(unit, "ExecStart"))
    on_loopback = {"--host=0.0.0.0": "--host=127.0.0.1", "--http-port=8377": "--http-port=0"}
    words = [on_loopback.get(word, word) for word in words if word != "$SWEEPMESH_OPTIONS"]
    command = [moved(word).replace("${SWEEPMESH_CAMERA}", camera) for word in words]
    address = f"sweepmesh-test-{os.urandom(8).hex()}"
    search = f"{Path(sys.executable).parent}:{os.defpath}"
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notified,
        (root / "journal").open("a") as journal,
    ):
        notified.bind(f"\0{address}")
        notified.settimeout(0.1)
        process = subprocess.Popen(
            command,
            env={"PATH": search, "NOTIFY_SOCKET": f"@{address}", "HOME": str(root / "var")},
            stdin=subprocess.DEVNULL,
            stdout=journal,
            stderr=journal,
            start_new_session=True,
        )
        (root / "run" / f"{unit}.pid").write_text(str(process.pid))
        while setting(unit, "Type") == "notify":
            with suppress(TimeoutError):
                if b"READY=1" in notified.recv(200):
                    return
            if process.poll() is not None:
                sys.exit(f"Job for {unit} failed because the control process exited with an error.")


unit = sys.argv[-1]
if verb == "enable":
    with suppress(FileExistsError):
        (wanted / unit).symlink_to(f"/etc/systemd/system/{unit}")
elif verb == "is-active":
    sys.exit(0 if process_of(unit) else 3)
elif verb == "power-cut":
    for name in ("sweepmesh-upgrade.service", "sweepmesh.service", "sweepmesh-dashboard.service"):
        stop(name, signal.SIGKILL)
    shutil.rmtree(root / "run")
    (root / "run").mkdir()
elif verb == "boot":
    for link in sorted(wanted.iterdir(), reverse=True):
        start(link.name)
elif verb != "daemon-reload":
    for step in {"start": [start], "stop": [stop], "restart": [stop, start]}[verb]:
        step(unit)
