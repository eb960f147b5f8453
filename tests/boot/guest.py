"""One emulated machine: a card's two partitions, a network cable and a head on a serial port."""

import base64
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.site.hardware.profile import load_profile
from tests.boot.network import ADDRESSES
from tests.support import program, wait_for

PROFILE = "pelco-d"
HEAD_PORT = "/dev/ttyS1"
PATIENCE_S = float(os.environ.get("BOOT_TEST_PATIENCE_S", 1200))  # a safety net for any one step
_KERNEL_WORDS = (
    "console=ttyS0 quiet net.ifnames=0 fsck.repair=yes systemd.show_status=0 "
    "systemd.journald.forward_to_console=1 "
    # Emulation is slow. The watchdog keeps its real period all the same.
    "systemd.default_device_timeout_sec=600 systemd.default_timeout_start_sec=600 "
    # For speed. With random addresses, qemu would translate each program anew at every start.
    "norandmaps mitigations=off no_timer_check init_on_alloc=0 cryptomgr.notests audit=0 "
    "apparmor=0 nowatchdog"
)


def run(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


class Guest:
    def __init__(self, name, folder, image, network):
        self.name, self._image, self._network = name, image, network
        self.root, self.boot = folder / f"{name}.ext4", folder / f"{name}.fat"
        self._console, self._agent = folder / f"{name}.log", folder / f"{name}.sock"
        self._console.touch()
        self._this_boot = 0  # where in the console's log it starts
        self._qemu = None
        self.head = start_emulator(load_profile(PROFILE))

    def image_card(self):
        run("cp", "--sparse=always", self._image.root, self.root)
        run(program("mkfs.vfat"), "-C", "-F", "32", "-n", "bootfs", self.boot, "262144")

    @contextmanager
    def card_in_laptop(self):
        """The boot partition as a folder. What is in it afterwards goes back onto the card."""
        assert self._qemu is None
        folder = self.boot.with_suffix(".bootfs")
        folder.mkdir()
        mcopy = [program("mcopy"), "-s", "-i", self.boot]
        if run(program("mdir"), "-b", "-i", self.boot, "::"):
            run(*mcopy, "::*", folder)
        yield folder
        self.boot.unlink()
        run(program("mkfs.vfat"), "-C", "-F", "32", "-n", "bootfs", self.boot, "262144")
        run(*mcopy, *folder.iterdir(), "::")
        shutil.rmtree(folder)

    def boot_file(self, name):
        """As far as the guest has written it to the card."""
        command = [program("mtype"), "-i", self.boot, f"::{name}"]
        return subprocess.run(command, capture_output=True, text=True).stdout

    def debugfs(self, request):
        """Read or change the root partition of a card that is out of its machine."""
        assert self._qemu is None
        subprocess.run([program("e2fsck"), "-p", self.root], capture_output=True)
        return run(program("debugfs"), "-w", "-R", request, self.root)

    def power_on(self, *kernel_words):
        """The kernel gets the card's cmdline.txt, as it would from a Pi's firmware."""
        words = [*self.boot_file("cmdline.txt").split(), _KERNEL_WORDS, *kernel_words]
        mac = f"52:54:00:00:00:{list(ADDRESSES).index(self.name) + 1:02}"
        self._this_boot = self._console.stat().st_size
        command = [
            *(program("setpriv"), "--pdeathsig=KILL", program("qemu-system-x86_64")),
            *("-accel", "tcg", "-cpu", "Nehalem", "-m", "768", "-nodefaults", "-display", "none"),
            *("-kernel", self._image.kernel, "-initrd", self._image.initramfs),
            *("-append", " ".join(words), "-device", "virtio-rng-pci"),
            *("-drive", f"file={self.root},format=raw,if=virtio,cache=unsafe"),
            *("-drive", f"file={self.boot},format=raw,if=virtio,cache=unsafe,discard=on"),
            *("-netdev", f"tap,id=site,ifname={self.name},script=no,downscript=no"),
            *("-device", f"virtio-net-pci,netdev=site,mac={mac},romfile="),
            *("-chardev", f"file,id=console,path={self._console},append=on"),
            *("-chardev", f"serial,id=head,path={self.head.port}"),
            *("-serial", "chardev:console", "-serial", "chardev:head"),
            *("-chardev", f"socket,id=agent,path={self._agent},server=on,wait=off"),
            *("-device", "virtio-serial-pci"),
            *("-device", "virtserialport,chardev=agent,name=org.qemu.guest_agent.0"),
        ]
        self._qemu = subprocess.Popen(self._network.inside(*command), stdin=subprocess.DEVNULL)

    def cut_power(self):
        """Whatever the guest had not yet written to its card is lost, and nobody is told."""
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()
            self._qemu = None

    def close(self):
        self.cut_power()
        self.head.close()

    def console(self):
        """The journal since the power came on."""
        return self._console.read_bytes()[self._this_boot :].decode(errors="replace")

    def wait_for_log(self, text):
        def seen():
            assert self._qemu.poll() is None, f"{self.name}'s emulator has ended"
            time.sleep(0.1)
            return text in self.console()

        wait_for(seen, PATIENCE_S, f"{text!r} in {self._console}")

    def wait_for_sweep(self):
        """Until the emulated shaft has turned, and turned again."""
        for _ in range(2):
            start_deg = self.head.pose().pan_deg, self.head.pose().tilt_deg

            def moved(start_deg=start_deg):
                angles = zip(self.head.pose().angles, start_deg, strict=True)
                return any(abs(now - then) > 5 for now, then in angles)

            wait_for(moved, PATIENCE_S, f"{self.name}'s head to move")

    def shell(self, script):
        """Only for causing a fault or reading evidence, and never for mending anything."""
        with socket.socket(socket.AF_UNIX) as line, line.makefile("rw") as stream:
            line.settimeout(PATIENCE_S)
            line.connect(str(self._agent))

            def ask(command, arguments):
                print(json.dumps({"execute": command, "arguments": arguments}), file=stream)
                stream.flush()
                return json.loads(stream.readline())["return"]

            job = {"path": "/bin/sh", "arg": ["-ec", script], "capture-output": True}
            started = ask("guest-exec", job)
            deadline = time.monotonic() + PATIENCE_S
            while not (result := ask("guest-exec-status", started))["exited"]:
                assert time.monotonic() < deadline, f"{script} did not end"
                time.sleep(0.3)
        out, err = (base64.b64decode(result.get(f"{k}-data", "")).decode() for k in ("out", "err"))
        assert result.get("exitcode") == 0, f"{script}: {out}{err}"
        return out.strip()
