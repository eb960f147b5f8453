"""A site of two machines, and the installer's laptop.

`hub` is the broker, the dashboard and the camera `gate`. `dock` is a second camera.
"""

import json
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial

from sweepmesh.provision.card.wheels import LOCK
from tests.boot.guest import HEAD_PORT, PATIENCE_S, PROFILE, Guest, run
from tests.boot.image import CACHE
from tests.boot.network import ADDRESSES, LAPTOP, Network
from tests.support import SWEEPMESH, program, released, sweepmesh, wait_for
from tests.support.cards import imaged, succeeds
from tests.support.sites import site_text

WIFI_PASSWORD = "correct-horse-battery"
STILL_URL = f"http://{LAPTOP}:8080/still.jpg"
CAMERAS = {"hub": "gate", "dock": "dock"}
USER_DATA = """\
#cloud-config
hostname: {name}
manage_etc_hosts: true
users:
- name: fitter
  groups: users,adm,dialout,sudo
  shell: /bin/bash
  sudo: ALL=(ALL) NOPASSWD:ALL
  ssh_authorized_keys: [{ssh_key}]
runcmd:
  - echo ran >/etc/imager-command
"""
NETWORK_CONFIG = """\
network:
  version: 2
  renderer: NetworkManager
  ethernets:
    eth0:
      addresses: [{address}/24]
  wifis:
    wlan0:
      dhcp4: true
      optional: true
      access-points:
        "Yard":
          password: "{password}"
"""


def fence(length_m=40.0, settings=None, **tables):
    head = {"profile": PROFILE, "port": HEAD_PORT, "height_m": 6.0, "speed_m_s": 4.0}
    cameras = {"gate": (0.0, 0.0), "dock": (length_m, 0.0)}
    return site_text(
        cameras, [("gate", "dock")], name="yard", defaults=head | (settings or {}), **tables
    )


class Site:
    def __init__(self, folder, image):
        self.folder, self.image = folder, image
        self.site_file, self.fleet = folder / "site.toml", folder / "fleet"
        self.text = fence()  # for `provision`
        self.network = Network(folder)
        self.guests = [Guest(name, folder, image, self.network) for name in ADDRESSES]
        self.hub, self.dock = self.guests

    def close(self):
        for guest in self.guests:
            guest.close()
        self.network.close()

    def provision(self, *options, version=sweepmesh):
        self.site_file.write_text(self.text)
        where = ["-o", self.fleet, "--broker=mqtts://hub.local"]
        succeeds(version("provision", self.site_file, *where, *options))

    def image_card(self, guest):
        """What Raspberry Pi Imager would leave, but for the name of the root partition."""
        guest.boot.unlink(missing_ok=True)
        guest.image_card()
        address = ADDRESSES[guest.name]
        files = {
            "cmdline.txt": "root=/dev/vda rootfstype=ext4 rootwait ds=nocloud;i=rpi-imager-1\n",
            "user-data": USER_DATA.format(name=guest.name, ssh_key=self._ssh_key()),
            "network-config": NETWORK_CONFIG.format(address=address, password=WIFI_PASSWORD),
        }
        with guest.card_in_laptop() as boot:
            boot.rmdir()
            imaged(boot, changes=files)

    def _ssh_key(self):
        key = self.folder / "fitter.key"
        if not key.exists():
            run(program("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-C", "fitter", "-f", key)
        return run("ssh-keygen", "-y", "-f", key).strip()

    def ssh_options(self):
        """For `upgrade` and `logs`. Nothing of this machine's own ssh settings is used."""
        config = self.folder / "ssh_config"
        config.write_text(
            f"User fitter\nIdentityFile {self.folder}/fitter.key\nIdentitiesOnly yes\n"
            f"UserKnownHostsFile {self.folder}/known_hosts\nStrictHostKeyChecking accept-new\n"
        )
        return ["--ssh-config", config, "--host=gate=hub.local"]

    def flash(self, guest, *options, version=sweepmesh):
        """`flash` knows only ARM cards, so it is handed x86-64 packages under ARM's names."""
        if guest is self.hub:
            options += ("--with-broker",)
        if {"--with-broker", "--with-standby"} & set(options):
            options += ("--debs", self._debs())
        with guest.card_in_laptop() as boot:
            where = ["--boot", boot, "--wheels", self._wheels()]
            succeeds(
                version("flash", self.fleet, "--camera", CAMERAS[guest.name], *where, *options)
            )
            for wheel in boot.glob("sweepmesh/**/*aarch64*.whl"):
                wheel.rename(wheel.with_name(wheel.name.replace("aarch64", "x86_64")))

    def _debs(self):
        folder = self.folder / "debs"
        folder.mkdir(exist_ok=True)
        for deb in self.image.debs.iterdir():
            shutil.copy(deb, folder / deb.name.replace("_amd64", "_arm64"))
        return folder

    def _wheels(self):
        folder, cache = self.folder / "wheels", CACHE / "wheels"
        if not folder.exists():
            platforms = [f"--platform=manylinux{n}_x86_64" for n in ("2014", "_2_27", "_2_28")]
            pip = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
            pip += ["--python-version=3.13", *platforms, f"--dest={cache}"]
            earlier = released.checkout(released.LATEST).glob("agent/sweepmesh/*.lock")
            for lock in (*LOCK.parent.glob("*.lock"), *earlier):
                subprocess.run([*pip, "--disable-pip-version-check", "-r", lock], check=True)
            folder.mkdir()
            for wheel in cache.iterdir():
                shutil.copy(wheel, folder / wheel.name.replace("x86_64", "aarch64"))
        return folder

    def new_cards(self, *hub_options, release=None):
        """`release` is the commit of one that is to provision and flash them."""
        version = partial(released.sweepmesh, commit=release) if release else sweepmesh
        self.provision(version=version)
        for guest in self.guests:
            self.image_card(guest)
        self.flash(self.hub, *hub_options, version=version)
        self.flash(self.dock, version=version)

    def power_on(self, *kernel_words):
        for guest in self.guests:
            guest.power_on(*kernel_words)

    def cut_power(self):
        for guest in self.guests:
            guest.cut_power()

    def wait_until_installed(self):
        for guest in self.guests:

            def done(guest=guest):
                time.sleep(1)
                return guest.boot_file("sweepmesh.log").endswith("Done.\n")

            wait_for(done, PATIENCE_S, f"Done. in {guest.name}'s sweepmesh.log")

    def fetch(self, path, token):
        """The status and the body of one of the dashboard's answers."""
        login = ["--header", f"Authorization: Bearer {token}"] if token else []
        curl = [program("curl"), "--silent", "--noproxy", "*", "--write-out", "%{http_code}"]
        answer = run(*self.network.inside(*curl, *login, f"http://hub.local:8377{path}"))
        return int(answer[-3:]), answer[:-3]

    @contextmanager
    def serving_still(self, jpeg):
        """From the laptop, at `STILL_URL`."""
        (folder := self.folder / "served").mkdir()
        (folder / "still.jpg").write_bytes(jpeg)
        serve = [sys.executable, "-m", "http.server", "-b", LAPTOP, "-d", folder, 8080]
        with subprocess.Popen(self.network.inside(*serve), stderr=subprocess.DEVNULL) as server:
            try:
                yield
            finally:
                server.kill()

    def laptop(self, *arguments):
        """A `sweepmesh` command on the site's network."""
        command = self.network.inside(*SWEEPMESH, *arguments)
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)

    def wait_for_status(self, wanted):
        """The first report of `status --watch` that is `wanted`."""
        command = self.network.inside(*SWEEPMESH, "status", self.fleet, "--watch", "--json")
        deadline, last = time.monotonic() + PATIENCE_S, None
        while time.monotonic() < deadline:
            with subprocess.Popen(command, stdout=subprocess.PIPE) as status:
                try:
                    for line in status.stdout:
                        if wanted(last := json.loads(line)):
                            return last
                        if time.monotonic() > deadline:
                            break
                finally:
                    status.kill()
            time.sleep(5)
        raise AssertionError(f"status never came right. At last it said: {last}")

    def wait_until_ok(self):
        """Both heads turn, and status says OK of two real cameras."""
        for guest in self.guests:
            guest.wait_for_sweep()
        report = self.wait_for_status(lambda report: report["health"] == "ok")
        assert set(report["cameras"]) == {"gate", "dock"} and not report["simulated"]
        for guest in self.guests:
            guest.wait_for_sweep()
        return report
