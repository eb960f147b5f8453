"""What `flash` does to a card's own files. test_wheels.py covers the wheels."""

import re
import shutil
import subprocess
from collections import namedtuple

import pytest
import yaml
from click.testing import CliRunner

from sweepmesh.cli.commands.flash import command
from sweepmesh.provision.build import provision
from sweepmesh.provision.card import contents, write
from sweepmesh.provision.card.boot import inspect_boot_partition
from sweepmesh.provision.card.wheels import DASHBOARD_LOCK, LOCK, PICTURES_LOCK
from sweepmesh.site.load import parse_site
from tests.support import sweepmesh
from tests.support.cards import (
    CMDLINE,
    CONFIG,
    FIRSTRUN,
    NETWORK_CONFIG,
    RUN_WORDS,
    USER_DATA,
    imaged,
    provisioned,
    snapshot,
)
from tests.support.secure import line_of

SCRIPT = "/boot/firmware/sweepmesh/deploy/card-hook.sh"
HOOK = ["sh", "-c", f"test ! -e {SCRIPT} || bash {SCRIPT}"]
CAMERAS = {
    "gate": {"profile": "dynamixel-xl430", "port": "/dev/ttyUSB0"},
    "servo": {"profile": "pwm-sg90"},
    "hat": {"profile": "pca9685"},
    "uart": {"profile": "pelco-d", "port": "/dev/ttyAMA0"},
    "portless": {"profile": "pelco-d"},
    "Café_1": {},
}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return provisioned(tmp_path_factory.mktemp("fleet"), CAMERAS)


@pytest.fixture(autouse=True)
def without_wheels(monkeypatch):
    monkeypatch.setattr(contents, "dependency_wheels", lambda *_: {})
    monkeypatch.setattr(contents, "own_wheel", lambda: ("own.whl", b""))


def attempt(fleet, boot, *arguments):
    """The exit status and all that the user would read."""
    result = CliRunner().invoke(command, [*map(str, (fleet, "--boot", boot, *arguments))])
    error = result.exception
    if error is None or isinstance(error, SystemExit):
        return result.exit_code, result.output
    if not hasattr(error, "exit_code"):
        raise error
    return error.exit_code, result.output + str(error)


def flash(fleet, boot, *arguments):
    status, words = attempt(fleet, boot, *(arguments or ("--camera", "gate")))
    assert status == 0, words
    return words


def refusal(fleet, boot, *arguments):
    before = snapshot(boot), snapshot(fleet)
    status, words = attempt(fleet, boot, *(arguments or ("--camera", "gate")))
    assert status == 2, words
    assert (snapshot(boot), snapshot(fleet)) == before
    return words


def test_trixie_gains_one_command_and_keeps_the_rest(fleet, tmp_path):
    boot = imaged(tmp_path / "boot")
    before = snapshot(boot)
    flash(fleet, boot)
    after = snapshot(boot)
    assert [name for name in before if before[name] != after[name]] == ["user-data"]
    text = (boot / "user-data").read_text()
    assert re.sub("bootcmd:\n.*card-hook.*\n", "", text) == USER_DATA
    assert yaml.safe_load(text)["bootcmd"] == [HOOK]
    assert (boot / "network-config").read_text() == NETWORK_CONFIG
    assert not (boot / "firstrun.sh").exists()


@pytest.mark.parametrize(
    "text",
    [
        "",
        "#cloud-config\n# bootcmd:\n# - [ls]\n",
        "#cloud-config\nhostname: a",
        "#cloud-config\nbootcmd:\n",
        '#cloud-config\nbootcmd: [ls, [echo, "it\'s $HOME"]]\n',
        "#cloud-config\nbootcmd: # mine\n\n# first\n- reboot\ntimezone: UTC\n",
        '#cloud-config\n"bootcmd":\n    - ls\n',
        "#cloud-config\n{hostname: a}\n",
        "#cloud-config\nhostname: a\n...\n",
        "#cloud-config\nwrite_files:\n- path: /a\n  content: |\n    bootcmd:\n    - é",
        "\ufeff#cloud-config\r\nbootcmd:\r\n- ls\r\n",
    ],
)
def test_any_layout_of_user_data_keeps_its_meaning(fleet, tmp_path, text):
    boot = imaged(tmp_path / "boot", changes={"user-data": text})
    flash(fleet, boot)
    before, after = yaml.safe_load(text) or {}, (boot / "user-data").read_bytes()
    assert after.startswith(b"#cloud-config\n")
    assert yaml.safe_load(after) == before | {"bootcmd": [HOOK, *(before.get("bootcmd") or [])]}


def test_bookworm_s_hook_comes_before_the_line_where_the_initramfs_cuts(fleet, tmp_path):
    boot = imaged(tmp_path / "boot", "bookworm")
    flash(fleet, boot)
    text = (boot / "firstrun.sh").read_text()
    assert SCRIPT in text.partition("rm -f /boot/firstrun.sh")[0]
    assert re.sub(".*card-hook.*\n", "", text) == FIRSTRUN
    assert (boot / "cmdline.txt").read_text().strip() == CMDLINE + RUN_WORDS
    assert not (boot / "user-data").exists()


def test_bookworm_with_no_settings_gets_a_script_that_cleans_up_after_itself(fleet, tmp_path):
    boot = imaged(tmp_path / "boot", "bookworm", {"firstrun.sh": None, "cmdline.txt": CMDLINE})
    flash(fleet, boot)
    assert (boot / "cmdline.txt").read_text() == CMDLINE + RUN_WORDS + "\n"
    (boot / "sweepmesh/deploy/card-hook.sh").write_text('echo "$@"')
    script = (boot / "firstrun.sh").read_text().replace("/boot/firmware", str(boot))
    assert subprocess.check_output(["sh", "-ec", script]) == b"--start after-reboot\n"
    assert (boot / "cmdline.txt").read_text() == CMDLINE + "\n"
    assert not (boot / "firstrun.sh").exists()


@pytest.mark.parametrize(
    ("release", "changes", "expected"),
    [
        ("trixie", {}, (True, "aarch64", ("3.13",))),
        ("bookworm", {}, (False, "aarch64", ("3.11",))),
        ("bookworm", {"kernel7.img": ""}, (False, "armv7l", ("3.11",))),
        ("bookworm", {"user-data": USER_DATA}, (False, "aarch64", ("3.11",))),
        (
            "bookworm",
            {"issue.txt": "Raspberry Pi reference 2025-10-01\n"},
            (False, "aarch64", ("3.11", "3.13")),
        ),
    ],
)
def test_the_image_decides_the_method_and_the_wheels(tmp_path, release, changes, expected):
    boot = inspect_boot_partition(imaged(tmp_path / "boot", release, changes))
    assert (boot.cloud_init, boot.machine, boot.pythons) == expected


@pytest.mark.parametrize("release", ["trixie", "bookworm"])
def test_flashing_again_changes_nothing_and_another_camera_replaces_the_first(
    fleet, tmp_path, release
):
    boot, fresh = imaged(tmp_path / "boot", release), imaged(tmp_path / "fresh", release)
    flash(fleet, boot, "--camera", "servo")
    once = snapshot(boot)
    flash(fleet, boot, "--camera", "servo")
    assert snapshot(boot) == once
    with (boot / "sweepmesh/private/node/client.key").open("rb") as old_key:
        flash(fleet, boot, "--camera", "gate")
        assert set(old_key.read()) == {0}
    flash(fleet, fresh, "--camera", "gate")
    assert snapshot(boot) == snapshot(fresh)


@pytest.mark.parametrize(
    ("arguments", "key"),
    [(("--camera", "gate"), "cameras/gate/client.key"), (("--with-broker",), "broker/server.key")],
)
def test_a_card_holds_its_own_key_and_no_other(fleet, tmp_path, arguments, key):
    boot = imaged(tmp_path / "boot", changes={"user-data": ""})
    flash(fleet, boot, *arguments)
    files = (path.read_bytes() for path in boot.rglob("*") if path.is_file())
    assert [data for data in files if b"PRIVATE KEY" in data] == [(fleet / key).read_bytes()]


@pytest.mark.parametrize(
    ("camera", "line"),
    [
        ("servo", "dtoverlay=pwm-2chan,pin=12,func=4,pin2=13,func2=4"),
        ("hat", "dtparam=i2c_arm=on"),
        ("uart", "enable_uart=1"),
    ],
)
def test_the_head_s_interface_is_switched_on_for_every_model(fleet, tmp_path, camera, line):
    boot = imaged(tmp_path / "boot")
    flash(fleet, boot, "--camera", camera)
    config = (boot / "config.txt").read_text()
    assert config.startswith(CONFIG)
    assert re.findall(r"^\[.*\]", config[: config.index(f"\n{line}\n")], re.M)[-1] == "[all]"
    cmdline = (boot / "cmdline.txt").read_text()
    assert ("console=serial0" in cmdline) == (camera != "uart")
    assert "console=tty1" in cmdline


def test_a_camera_is_named_after_its_id_unless_the_imager_named_it(fleet, tmp_path):
    named, bare = imaged(tmp_path / "a"), imaged(tmp_path / "b", changes={"user-data": ""})
    for boot in (named, bare):
        assert "moves no head" in flash(fleet, boot, "--camera", "Cafe\u0301_1")
    assert not list(named.rglob("*hostname"))
    assert (bare / "sweepmesh/private/default-hostname").read_text() == "cafe-1"


def wifi_options(tmp_path, name="yard", password=b"long enough", country="gb"):
    (tmp_path / "secret").write_bytes(password)
    file = ("--wifi-password-file", tmp_path / "secret")
    return "--camera", "gate", "--wifi", name, "--wifi-country", country, *file


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_awkward_wifi_names_and_passwords_stay_text(fleet, tmp_path, encoding):
    name, password = 'Bob\'s "é" $HOME;\n[x]', " a'b\"c $(id) `x` \\n #;é "
    boot = imaged(tmp_path / "boot", "bookworm")
    words = flash(fleet, boot, *wifi_options(tmp_path, name, f"{password}\r\n".encode(encoding)))
    assert "$(id)" not in words
    keyfile = (boot / "sweepmesh/private/wifi").read_text()
    assert bytes(map(int, re.search("^ssid=(.*);$", keyfile, re.M)[1].split(";"))) == name.encode()
    assert "\npsk=\\sa'b\"c\\s$(id)\\s`x`\\s\\\\n\\s#;é\\s\n" in keyfile
    # The Imager's script erases the line from systemd.run onward.
    kept = (boot / "cmdline.txt").read_text().partition(" systemd.run")[0]
    assert kept == CMDLINE + " cfg80211.ieee80211_regdom=GB"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"password": b"hunter2"}, "8 to 63"),
        ({"password": b"hunter2 and\na second line"}, "one line"),
        ({"name": "x" * 33}, "1 to 32 bytes"),
        ({"country": "GB init=x"}, "not a country"),
    ],
)
def test_a_network_that_cannot_work_is_refused(fleet, tmp_path, keys, expected):
    words = refusal(fleet, imaged(tmp_path / "boot"), *wifi_options(tmp_path, **keys))
    assert expected in words and "hunter2" not in words


@pytest.mark.parametrize(
    ("release", "changes", "expected"),
    [
        ("trixie", {"config.txt": None}, "not a Raspberry Pi boot partition"),
        ("trixie", {"cmdline.txt": ""}, "names no root="),
        ("trixie", {"cmdline.txt": "root=LABEL=writable"}, "Ubuntu"),
        ("trixie", {"user-data": "#cloud-config\npasswd: 'hunter2\n"}, "not valid YAML"),
        ("trixie", {"user-data": "#!/bin/sh\nls\n"}, "must start with #cloud-config"),
        ("trixie", {"user-data": "#cloud-config\nbootcmd: ls\n"}, "as lists"),
        ("trixie", {"user-data": "#cloud-config\n", "firstrun.sh": FIRSTRUN}, "Imager 1.x"),
        ("trixie", {"user-data": "#cloud-config\nhostname: HUB\n"}, "like the broker"),
        ("bookworm", {"issue.txt": "Raspberry Pi reference 2023-05-03"}, "too old"),
        ("bookworm", {"cmdline.txt": CMDLINE + " systemd.run=/boot/mine.sh"}, "another tool"),
    ],
)
def test_an_unfit_card_is_refused_untouched(fleet, tmp_path, release, changes, expected):
    words = refusal(fleet, imaged(tmp_path / "boot", release, changes))
    assert expected in words and "hunter2" not in words


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("--camera", "gaet"), "Closest match: gate"),
        (("--camera", "../operator"), "has no camera"),
        (("--camera", "portless"), "needs a port"),
        (("--with-broker",), "with the hostname hub"),
        (("--with-standby",), "has no standby broker"),
        (("--with-broker", "--with-standby"), "another machine"),
        (("--camera", "gate", "--dashboard", "viewer"), "goes with --with-broker"),
        (("--wheels", "."), "--camera ID, --with-broker or both"),
        (("--camera", "gate", "--wifi", "yard"), "--wifi-country"),
        (("--camera", "gate", "--wifi", "yard", "--wifi-country", "GB"), "--wifi-password-file"),
    ],
)
def test_unfit_options_are_refused(fleet, tmp_path, arguments, expected):
    assert expected in refusal(fleet, imaged(tmp_path / "boot", "bookworm"), *arguments)


def test_an_unfit_folder_is_refused(tmp_path):
    boot, two = imaged(tmp_path / "boot"), {"gate": {}, "dock": {}}
    assert "no provision.json" in refusal(tmp_path / "none", boot)
    bench = provisioned(tmp_path / "bench", two, "mqtts://127.0.0.1")
    assert "no other machine can reach" in refusal(bench, boot)
    shared = provisioned(tmp_path / "shared", two, passwords=True)
    assert "already run" in refusal(shared, boot, "--with-broker")
    (shared / "cameras/gate/password").unlink()
    assert "has no key" in refusal(shared, boot)


def test_a_broker_s_card_takes_packages_of_its_own_architecture(fleet, tmp_path):
    boot, debs = imaged(tmp_path / "boot", changes={"user-data": ""}), tmp_path / "debs"
    assert "once with the internet" in flash(fleet, boot, "--with-broker")
    debs.mkdir()
    (debs / "mosquitto_2.0.21-1_amd64.deb").touch()
    assert "mosquitto_*_arm64.deb" in refusal(fleet, boot, "--with-broker", "--debs", debs)
    (debs / "mosquitto_2.0.21-1_amd64.deb").rename(debs / "mosquitto_2.0.21-1_arm64.deb")
    assert "internet" not in flash(fleet, boot, "--with-broker", "--debs", debs)
    assert (boot / "sweepmesh/debs/mosquitto_2.0.21-1_arm64.deb").exists()


def test_the_standby_s_card_gets_its_own_key_and_name(tmp_path):
    two = {"spare": {}, "dock": {}}
    fleet = provisioned(tmp_path / "fleet", two, standby_url="mqtts://spare.local:8884")
    boot = imaged(tmp_path / "boot", changes={"user-data": ""})
    assert "the standby broker" in flash(fleet, boot, "--with-standby")
    private = boot / "sweepmesh/private"
    key = (private / "broker/server.key").read_bytes()
    assert key == (fleet / "standby/server.key").read_bytes()
    assert key != (fleet / "broker/server.key").read_bytes()
    assert "listener 8884" in (private / "broker/portable.conf").read_text()
    assert (private / "hostname").read_text() == "spare"
    flash(fleet, boot, "--camera", "spare")  # it must not answer to the standby's name
    assert not list(private.glob("*hostname"))
    for name, arguments, expected in (
        ("hub", ["--with-standby"], "with the hostname spare"),
        ("spare", ["--camera=dock"], "add --with-standby"),
    ):
        named = imaged(tmp_path / name, changes={"user-data": f"#cloud-config\nhostname: {name}"})
        assert expected in refusal(fleet, named, *arguments)


def test_the_dashboard_gets_one_role_s_key_and_a_lasting_token(tmp_path):
    fleet = provisioned(tmp_path / "fleet", {"gate": {}, "dock": {}})
    boot = imaged(tmp_path / "boot", changes={"user-data": ""})
    narrow = imaged(tmp_path / "narrow", changes={"user-data": "", "kernel7.img": ""})
    assert "64-bit" in refusal(fleet, narrow, "--with-broker", "--dashboard=viewer")
    private, tokens = boot / "sweepmesh/private", set()
    for role in ("viewer", "operator"):
        words = flash(fleet, boot, "--with-broker", f"--dashboard={role}")
        assert snapshot(private / "dashboard") == snapshot(fleet / role)
        tokens.add(token := (private / "dashboard-token").read_text())
        assert "http://hub.local:8377/" in words and token not in words
        assert ("operator's key" in words) == (role == "operator")
    assert tokens == {(fleet / "dashboard-token").read_text().strip()}
    assert (fleet / "dashboard-token").stat().st_mode & 0o077 == 0
    (fleet / "dashboard-token").write_text("short")
    assert "16 to 256" in refusal(fleet, boot, "--with-broker", "--dashboard=viewer")


def test_a_viewer_s_dashboard_gets_the_alert_addresses_and_a_camera_does_not(tmp_path):
    fleet = provisioned(tmp_path / "fleet", {"gate": {}, "dock": {}})
    (fleet / "operator/alert-files").mkdir()
    (fleet / "operator/alert-files/0a").write_text("ntfy://127.0.0.1/secret")
    boot = imaged(tmp_path / "boot", changes={"user-data": ""})
    flash(fleet, boot, "--with-broker", "--camera=gate", "--dashboard=viewer")
    assert list(boot.rglob("0a")) == [boot / "sweepmesh/private/dashboard/alert-files/0a"]


def test_the_dashboard_runs_on_the_camera_s_versions():
    camera, dashboard, pictures = (
        set(re.findall(r"^\S+==\S+", lock.read_text(), re.M))
        for lock in (LOCK, DASHBOARD_LOCK, PICTURES_LOCK)
    )
    assert camera and camera < dashboard and camera < pictures
    assert sorted(pin.partition("=")[0] for pin in pictures - camera) == ["numpy", "pillow"]


def test_a_card_gets_the_libraries_for_pictures_only_if_its_site_checks_them(
    fleet, tmp_path, monkeypatch
):
    monkeypatch.setattr(contents, "dependency_wheels", lambda *given: {given[-1].name: b""})
    text = line_of({"gate": 0, "dock": 40}, pictures={"check": True})
    provision(parse_site(text), tmp_path / "checks", "mqtts://hub.local")
    for folder, card, changes, lock in (
        (fleet, "plain", {}, "requirements.lock"),
        (tmp_path / "checks", "wide", {}, "pictures.lock"),
        (tmp_path / "checks", "narrow", {"kernel7.img": ""}, "requirements.lock"),
    ):
        words = flash(folder, imaged(tmp_path / card, changes=changes))
        assert (tmp_path / card / "sweepmesh/wheels" / lock).exists()
        assert ("unchecked" in words) == (card == "narrow")


def test_a_camera_s_folder_goes_whole(tmp_path):
    fleet = provisioned(tmp_path / "fleet", {"gate": {}, "dock": {}})
    (fleet / "cameras/gate/driver-files").mkdir(exist_ok=True)
    (fleet / "cameras/gate/driver-files/.password").write_text("hunter2")
    flash(fleet, boot := imaged(tmp_path / "boot"))
    assert snapshot(boot / "sweepmesh/private/node") == snapshot(fleet / "cameras/gate")


def test_a_full_or_failing_card_keeps_its_earlier_flash(fleet, tmp_path, monkeypatch):
    boot = imaged(tmp_path / "boot")
    flash(fleet, boot, "--camera", "servo")

    def fail(*_):
        raise OSError(5, "Input/output error")

    monkeypatch.setattr(write, "write_atomically", fail)
    assert "cannot be written: Input/output error" in refusal(fleet, boot)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(2**10))
    assert "Make room" in refusal(fleet, boot)


def test_a_folder_that_is_no_card_is_refused_without_a_traceback(fleet, tmp_path):
    result = sweepmesh("flash", fleet, "--camera", "gate", "--boot", tmp_path)
    assert result.returncode == 2
    assert "bootfs" in result.stderr and "Traceback" not in result.stderr
    assert not list(tmp_path.iterdir())
