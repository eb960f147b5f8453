"""`make boot-test`: flashed cards boot under qemu, and recover from faults with nobody's help.

This is outside `make test`, since it is slow, fetches packages and needs root. A guest's shell is
used only to cause a fault or to read evidence. Each guest's journal is NAME.log in pytest's folder.
"""

import hashlib
import io
import json
import random
import re
import shlex
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
from PIL import Image

from sweepmesh import __version__
from sweepmesh.provision.card.wheels import own_wheel
from tests.boot.guest import HEAD_PORT, PATIENCE_S, PROFILE, run
from tests.boot.image import BUILD_TIMEOUT_S, CACHE, debian_image
from tests.boot.site import STILL_URL, WIFI_PASSWORD, Site, fence
from tests.support import ROOT, program, released, wait_for
from tests.support.cards import succeeds
from tests.support.sites import site_text

pytestmark = pytest.mark.timeout(BUILD_TIMEOUT_S + 2 * PATIENCE_S)
DATABASE = "/var/lib/sweepmesh-broker/mosquitto.db"
YEAR_2016 = "systemd.clock_usec=1451606400000000"


@contextmanager
def empty_site(folder):
    for needed in ("mmdebstrap", "qemu-system-x86_64", "mcopy", "mkfs.vfat", "ip"):
        program(needed)
    with closing(Site(folder, debian_image())) as site:
        yield site
    for guest in site.guests:
        guest.root.unlink(missing_ok=True)


@pytest.fixture
def site(tmp_path):
    with empty_site(tmp_path) as site:
        yield site


def copy_cards(source, target):
    target.mkdir(exist_ok=True)
    cards = [*source.glob("*.ext4"), *source.glob("*.fat"), source / "fitter.key"]
    run("cp", "--archive", "--sparse=always", *cards, source / "fleet", target)


def kept_cards(site):
    """Where the cards are kept after their first boot, until the code or the image changes."""
    digest = hashlib.sha256(own_wheel()[1] + site.image.folder.name.encode()).hexdigest()
    return CACHE / f"installed-{digest[:12]}"


def install(site):
    kept = kept_cards(site)
    site.new_cards("--dashboard=viewer")
    site.power_on()
    site.wait_until_installed()
    site.wait_until_ok()
    site.cut_power()
    for earlier in CACHE.glob("installed-*"):
        shutil.rmtree(earlier)
    copy_cards(site.folder, CACHE / "installed-partly")
    (CACHE / "installed-partly").rename(kept)


def take_installed_cards(site):
    if kept_cards(site).exists():
        copy_cards(kept_cards(site), site.folder)
    else:
        install(site)
    return site


@pytest.fixture
def installed(site):
    """The site after its first boot, with the power off."""
    return take_installed_cards(site)


@pytest.fixture(scope="class")
def patrolling(tmp_path_factory):
    with empty_site(tmp_path_factory.mktemp("patrolling")) as site:
        take_installed_cards(site).power_on()
        yield site


def push(site, length_m):
    site.site_file.write_text(fence(length_m))
    succeeds(site.laptop("push", site.site_file, "--credentials", site.fleet, "--wait=120"))


def revisions(report):
    return {camera["revision"] for camera in report["cameras"].values()}


def test_first_boot(site):
    install(site)
    for guest in site.guests:
        card = guest.boot.read_bytes()  # with its free space
        assert b"PRIVATE KEY-----\n" not in card and WIFI_PASSWORD.encode() not in card
        assert WIFI_PASSWORD in guest.debugfs("cat /etc/netplan/50-cloud-init.yaml")
        assert guest.debugfs("cat /etc/imager-command") == "ran\n"
        assert not guest.head.violations


def cut_during_pip(guest):
    guest.wait_for_log("Started sweepmesh-card.service")
    guest.shell("until test -d /opt/sweepmesh/venv-*/lib/*/site-packages/click; do sleep 1; done")
    assert "Installed sweepmesh.service" not in guest.console()
    guest.cut_power()
    guest.power_on()


def cut_during_dpkg(guest):
    guest.wait_for_log("Unpacking mosquitto")
    guest.cut_power()
    guest.power_on()


def test_power_cut_in_first_boot(site):
    """Three cuts: while cloud-init, pip and dpkg are at work."""
    site.new_cards()
    site.power_on()
    site.dock.wait_for_log("Reload requested")  # by netplan, in cloud-init's first stage
    site.dock.cut_power()
    site.dock.power_on()
    with ThreadPoolExecutor() as pool:
        cuts = [pool.submit(cut_during_pip, site.dock), pool.submit(cut_during_dpkg, site.hub)]
    for cut in cuts:
        cut.result()
    site.wait_until_installed()
    site.wait_until_ok()


class TestOnPatrol:
    """These share one running site, to save its boots. Only the last leaves a fault behind."""

    def test_dashboard(self, patrolling):
        site = patrolling
        site.wait_until_ok()
        site.hub.wait_for_log("Page: http")
        token = (site.fleet / "dashboard-token").read_text().strip()
        assert site.fetch("/api/status", None)[0] == 401
        assert site.fetch("/api/status", "not-" + token)[0] == 401

        def health():
            status, body = site.fetch("/api/status", token)
            assert status == 200, body
            return json.loads(body)["health"]

        wait_for(lambda: health() == "ok", PATIENCE_S)
        assert json.loads(site.hub.shell("sweepmesh-report --json"))["recorded_s"] > 0

    def test_hung_agent(self, patrolling):
        site = patrolling
        site.wait_until_ok()
        site.dock.shell("systemctl kill --signal=STOP sweepmesh")
        site.wait_for_status(lambda report: report["cameras"]["dock"]["status"] != "sweeping")
        site.dock.wait_for_log("sweepmesh.service: Watchdog timeout")
        site.wait_until_ok()

    def test_power_cut_on_patrol(self, patrolling):
        """The power goes before the broker has saved the push, so only the cameras have it."""
        site = patrolling
        site.wait_until_ok()
        site.hub.shell(f"cp -a {DATABASE} /root/before-push.db")
        push(site, 44.0)
        pushed = revisions(site.wait_until_ok())
        site.dock.cut_power()
        site.wait_for_status(lambda report: report["cameras"]["dock"]["status"] != "sweeping")
        # It saves every 30 s, so any save since the push is undone, and no other can follow.
        site.hub.shell(
            "systemctl kill --signal=STOP sweepmesh-broker; "
            f"cp -a /root/before-push.db {DATABASE}; sync"
        )
        assert site.hub.shell(f"grep -c {max(pushed)} {DATABASE} || true") == "0"
        site.hub.cut_power()
        site.power_on()
        assert revisions(site.wait_until_ok()) == pushed != {0}

    def test_full_disk(self, patrolling):
        site = patrolling
        site.wait_until_ok()
        site.hub.shell("fallocate -l 2G /filler || true")

        def fills_until_logged():
            """A few freed blocks are all that a save needs, so once is not enough."""
            site.hub.shell("cat /dev/zero >>/filler || sync")  # as root, to take the reserve too
            return "No space left on device" in site.hub.console()

        wait_for(fills_until_logged, PATIENCE_S)
        site.wait_until_ok()
        site.hub.cut_power()
        site.hub.power_on()
        site.wait_until_ok()
        assert site.hub.shell("stat -fc %a /") == "0"


def test_clock_years_behind(installed):
    site = installed
    site.power_on(YEAR_2016)
    before = revisions(site.wait_until_ok())
    push(site, 44.0)
    assert not revisions(site.wait_until_ok()) & before
    assert [guest.shell("date +%Y") for guest in site.guests] == ["2016", "2016"]


def test_damaged_database(installed):
    site = installed
    size = re.search(r"Size: (\d+)", site.hub.debugfs(f"stat {DATABASE}"))[1]
    site.hub.debugfs(f"set_inode_field {DATABASE} size {int(size) - 7}")
    site.power_on()
    site.hub.wait_for_log("mosquitto.db was damaged")
    site.wait_until_ok()


def test_late_broker(installed):
    site = installed
    site.dock.power_on()
    site.dock.wait_for_sweep()
    time.sleep(180)
    site.dock.wait_for_sweep()
    site.hub.power_on()
    site.wait_until_ok()
    assert site.dock.console().count("Started sweepmesh.service") == 1


def test_standby_broker(installed):
    site = installed
    site.provision("--standby=mqtts://dock.local")
    site.flash(site.hub)
    site.flash(site.dock, "--with-standby")
    site.power_on()
    site.wait_until_installed()
    site.wait_until_ok()
    site.hub.cut_power()
    site.wait_for_status(
        lambda report: (
            report["cameras"]["dock"]["status"] == "sweeping"
            and report["cameras"]["gate"]["status"] != "sweeping"
        )
    )
    succeeds(site.laptop("hold", site.fleet, "dock", "--for=5"))


def test_new_key_over_ssh(installed):
    site = installed
    site.power_on()
    site.wait_until_ok()
    ssh, key = site.ssh_options(), site.fleet / "cameras/dock/client.key"
    assert "hub.local" in succeeds(site.laptop("logs", site.fleet, "dock", *ssh))
    before = key.read_text()
    site.provision("--revoke=dock")
    upgrade = ["upgrade", site.fleet, "--camera=dock", "--wheels", CACHE / "wheels", *ssh]
    assert "dock: upgraded" in succeeds(site.laptop(*upgrade, "--watch=5", "--wait=600"))
    site.wait_until_ok()
    assert site.dock.shell("cat /etc/sweepmesh/node/client.key") + "\n" == key.read_text() != before


def test_old_card_flashed_again(site):
    """The release provisions, flashes and runs the cards. This version then flashes one by one."""
    site.new_cards(release=released.COMMIT)
    site.power_on()
    site.wait_until_installed()
    assert versions(site.wait_until_ok()) == [None, None]
    for flashed, guest in enumerate(site.guests, 1):
        guest.shell("sync")
        guest.cut_power()
        site.flash(guest)
        guest.power_on()
        site.wait_until_installed()
        assert sum(map(bool, versions(site.wait_until_ok()))) == flashed


def test_upgrade_from_last_release(site):
    """With real drivers, a parked camera and the dashboard."""
    site.new_cards("--dashboard=viewer", release=released.LATEST)
    site.power_on()
    site.wait_until_installed()
    assert versions(site.wait_until_ok()) == [released.VERSIONS[released.LATEST]] * 2
    site.provision()
    succeeds(site.laptop("park", site.fleet, "dock"))
    upgrade = ["upgrade", site.fleet, "--wheels", CACHE / "wheels", *site.ssh_options(), "--json"]
    patience = ["--watch=20", "--wait=600", "--allow-unwatched"]
    result = json.loads(succeeds(site.laptop(*upgrade, *patience)))
    assert result["dashboards"]["hub.local"]["outcome"] == "upgraded"
    site.wait_for_status(lambda report: report["cameras"]["dock"]["status"] == "parked")
    succeeds(site.laptop("resume", site.fleet, "dock"))
    assert versions(site.wait_until_ok()) == [__version__] * 2


def test_pictures_and_period(site):
    """Every look gets the same still, so this shows only that a card can fetch and learn one."""
    lens = {"pattern": "tour", "hfov_deg": 30.0, "resolution_px": [640, 480]}
    always = {"id": "night", "from": "00:00", "to": "24:00"}
    text = fence(40.0, lens, pictures={"check": True}, timezone="Europe/London", period=[always])
    site.text = text.replace('id = "dock"', f'id = "dock"\nsnapshot_url = "{STILL_URL}"')
    still, speckles = io.BytesIO(), Image.frombytes("L", (64, 48), random.Random(0).randbytes(3072))
    speckles.resize((640, 480)).save(still, "JPEG")

    def all_in(period):
        return lambda report: {each["period"] for each in report["cameras"].values()} == {period}

    with site.serving_still(still.getvalue()):
        site.new_cards()
        site.power_on()
        site.wait_until_installed()
        site.wait_for_status(lambda report: report["cameras"]["dock"]["picture"] == "learning")
        site.dock.shell("grep -q numpy /proc/$(systemctl show --value -p MainPID sweepmesh)/maps")
        assert site.wait_for_status(all_in("default"))["knows_time"] is False
        # The network has no time server, so this leaves the mark that an answer from one would.
        site.dock.shell("install -D /dev/null /run/systemd/timesync/synchronized")
        site.wait_for_status(all_in("night"))
        for guest in site.guests:
            guest.shell("until ls /var/lib/sweepmesh/*~period.json; do sleep 1; done; sync")
        site.cut_power()
        site.power_on()
        site.wait_for_status(lambda r: all_in("night")(r) and r["knows_time"] is False)


def test_up_under_its_unit(installed):
    """The dashboard's environment stands in for `[tools]`, which a guest cannot fetch."""
    hub = installed.hub
    head = {"profile": PROFILE, "port": HEAD_PORT, "speed_m_s": 4.0}
    ground = {"gate": (0.0, 0.0)}, [("gate", "post")], {"post": (30.0, 0.0)}
    text = site_text(*ground, defaults=head, needs={"max_wait_s": 120})
    unit = (ROOT / "deploy/sweepmesh-up.service").read_text()
    hub.power_on()
    hub.wait_for_sweep()
    hub.shell(
        "systemctl disable --now sweepmesh sweepmesh-broker sweepmesh-dashboard; "
        "ln -s /opt/sweepmesh-dashboard/current /opt/sweepmesh-up; mkdir /etc/sweepmesh-up; "
        f"printf %s {shlex.quote(text)} >/etc/sweepmesh-up/site.toml; "
        f"printf %s {shlex.quote(unit)} >/etc/systemd/system/sweepmesh-up.service; "
        "systemctl enable --now sweepmesh-up"
    )

    def report():
        command = "/opt/sweepmesh-up/bin/python -I -m sweepmesh report /etc/sweepmesh-up/site.toml"
        as_user = f"cd / && runuser -u sweepmesh -- {command}"
        return json.loads(
            hub.shell(f"{as_user} --state-dir /var/lib/sweepmesh-up/test --json || echo 0")
        )

    hub.wait_for_sweep()
    before = wait_for(
        lambda: (found := report()) and found["recorded_s"] > 60 and found, PATIENCE_S
    )
    hub.shell("sync")
    hub.cut_power()
    hub.power_on()
    hub.wait_for_sweep()
    wait_for(lambda: report()["recorded_s"] > before["recorded_s"] + 60, PATIENCE_S)
    assert report()["not_recorded_s"] > before["not_recorded_s"] + 5


def versions(report):
    return [camera["version"] for camera in report["cameras"].values()]
