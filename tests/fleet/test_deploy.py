"""The scripts and units in deploy/, run for real into scratch roots."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import yaml

from sweepmesh.provision.build import provision
from sweepmesh.site.load import parse_site
from tests.support import ROOT, free_port, program, sweepmesh, wait_for
from tests.support.cards import (
    NETWORK_CONFIG,
    imaged,
    listening,
    pack_dependencies,
    provisioned,
    script,
    snapshot,
    succeeds,
    viewer,
)
from tests.support.yard import yard

DEPLOY = ROOT / "deploy"
GATE = "Tor-süd.1"
PASSWORD = 'it\'s "$(touch pwned)" `id`'
WANTS = "etc/systemd/system/multi-user.target.wants"


def owner(root, user):
    fields = re.search(f"^{user}:x:(\\d+):(\\d+):", (root / "etc/passwd").read_text(), re.M)
    return int(fields[1]), int(fields[2])


def test_the_scripts_pass_shellcheck():
    subprocess.run([program("shellcheck"), "-x", *DEPLOY.glob("*.sh")], check=True)


@pytest.mark.parametrize(
    "unit", ["sweepmesh.service", "sweepmesh-broker.service", "sweepmesh-dashboard.service"]
)
def test_the_units_score_3_or_better(unit):
    options = ["security", "--offline=true", "--threshold=30"]
    subprocess.run([program("systemd-analyze"), *options, DEPLOY / unit], check=True)


def test_the_camera_s_unit_leaves_the_head_within_reach():
    text = (DEPLOY / "sweepmesh.service").read_text()
    keys = set(re.findall(r"^(\w+)=", text, re.M))
    hiding = {"PrivateDevices", "DevicePolicy", "ProtectClock", "ProtectKernelTunables"}
    assert "WatchdogSec" in keys and not keys & hiding


@pytest.mark.timeout(600)
@pytest.mark.long
def test_an_install_from_a_card_to_its_removal(tmp_path, monkeypatch):
    """One story, since making the Python environment is what takes the time."""
    monkeypatch.chdir(tmp_path)
    site = SimpleNamespace(root=tmp_path / "it's a $root", folder=tmp_path / 'my "fleet"')
    flash_a_card(site, tmp_path)
    first_boot_moves_the_keys_even_if_it_fails(site)
    the_next_boot_finishes(site)
    systemd_accepts_the_units(site.root)
    installing_again_changes_nothing(site)
    a_bad_upgrade_leaves_the_old_install(site, tmp_path)
    the_units_commands_negotiate(site, tmp_path)
    uninstalling_leaves_no_key(site)
    assert not list(tmp_path.rglob("pwned"))


def flash_a_card(site, tmp_path):
    provisioned(site.folder, {GATE: {}, "dock": {}})
    (site.folder / "cameras" / GATE / "data").write_text("a name that only a broker leaves out")
    boot = imaged(site.root / "boot/firmware", changes={"user-data": "#cloud-config\n"})
    (site.root / "etc").mkdir()
    (site.root / "etc/hostname").write_text("raspberrypi\n")
    (site.root / "etc/hosts").write_text("127.0.0.1\tlocalhost\n127.0.1.1\traspberrypi\n")
    (tmp_path / "secret").write_text(PASSWORD)
    wheels = pack_dependencies(tmp_path / "$wheels dir", ["cp313-cp313-manylinux2014_aarch64"])
    wifi = ["--wifi=a 'b' $c", "--wifi-country=GB", "--wifi-password-file", tmp_path / "secret"]
    roles = ["--camera", GATE, "--with-broker"]
    succeeds(sweepmesh("flash", site.folder, *roles, "--boot", boot, "--wheels", wheels, *wifi))
    # This machine is no Pi, so the card also needs the one compiled wheel under its true name.
    site.card = boot / "sweepmesh"
    pack_dependencies(site.card / "wheels")
    site.wheels = shutil.copytree(site.card / "wheels", tmp_path / "the card's $wheels")


def first_boot_moves_the_keys_even_if_it_fails(site):
    succeeds(script(site.card / "deploy/card-hook.sh", site.root))
    assert (site.root / WANTS / "sweepmesh-card.service").is_symlink()
    assert script(site.card / "deploy/first-boot.sh", site.root).returncode == 2
    assert "no /usr/sbin/mosquitto" in (site.card.parent / "sweepmesh.log").read_text()
    for path in site.card.parent.rglob("*"):
        assert path.is_dir() or not re.search(b"PRIVATE KEY-----\n|pwned", path.read_bytes())
    assert (site.root / "var/lib/sweepmesh-card").stat().st_mode & 0o077 == 0
    assert (site.root / WANTS / "sweepmesh.service").is_symlink()


def the_next_boot_finishes(site):
    root = site.root
    (root / "usr/sbin").mkdir(parents=True)
    shutil.copy(program("mosquitto"), root / "usr/sbin")
    succeeds(script(site.card / "deploy/first-boot.sh", root))
    assert (site.card.parent / "sweepmesh.log").read_text().endswith("Done.\n")
    assert not site.card.exists() and not (root / "var/lib/sweepmesh-card").exists()
    for key, original, user in (
        ("node/client.key", f"cameras/{GATE}/client.key", "sweepmesh"),
        ("node/data", f"cameras/{GATE}/data", "sweepmesh"),
        ("broker/server.key", "broker/server.key", "sweepmesh-broker"),
    ):
        path = root / "etc/sweepmesh" / key
        assert path.read_bytes() == (site.folder / original).read_bytes()
        assert (path.stat().st_mode & 0o777, path.stat().st_uid) == (0o600, owner(root, user)[0])
    groups = re.findall(r"^(\w+):.*:sweepmesh$", (root / "etc/group").read_text(), re.M)
    assert sorted(groups) == ["dialout", "gpio", "i2c"]
    assert (root / "etc/hostname").read_text() == "hub\n"
    assert (root / "etc/hosts").read_text() == "127.0.0.1\tlocalhost\n127.0.1.1\thub\n"
    network = root / "etc/NetworkManager/system-connections/sweepmesh.nmconnection"
    assert f"psk={PASSWORD}\n" in network.read_text().replace("\\s", " ")
    assert network.stat().st_mode & 0o777 == 0o600
    assert "wifi.powersave=2" in (root / "etc/NetworkManager/conf.d/sweepmesh.conf").read_text()


def systemd_accepts_the_units(root):
    # It looks for each program under the root, and the environment's Python is a link.
    links = (root / "opt/sweepmesh/current/bin").glob("python*")
    python = next(target for target in map(os.readlink, links) if os.path.isabs(target))
    for path in ("bin/sh", "bin/bash", python.lstrip("/")):
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(sys.executable, root / path)
    verify = [program("systemd-analyze"), "verify", "--recursive-errors=no", "--man=no"]
    units = root / "etc/systemd/system"
    for name in ("sweepmesh", "sweepmesh-broker", "sweepmesh-card"):
        subprocess.run([*verify, f"--root={root}", f"{name}.service"], check=True)
    (units / "typo.service").write_text("[Service]\nExecStart=/bin/sh\nUsr=a\n")
    assert subprocess.run([*verify, f"--root={root}", "typo.service"]).returncode == 1


def install_node(site, bundle, *options):
    return script(
        "install-node.sh", site.root, "--bundle", bundle, "--wheels", site.wheels, *options
    )


def installing_again_changes_nothing(site):
    before = snapshot(site.root)
    assert "up to date" in succeeds(install_node(site, site.folder / "cameras" / GATE))
    result = script("install-broker.sh", site.root, "--bundle", site.folder / "broker")
    assert "up to date" in succeeds(result)
    assert snapshot(site.root) == before


def a_bad_upgrade_leaves_the_old_install(site, tmp_path):
    before = snapshot(site.root)
    result = install_node(site, site.folder / "cameras/dock", "--camera", "$(touch pwned)")
    assert result.returncode == 2 and "has no camera" in result.stderr
    provision(parse_site(yard()), tmp_path / "surveyed")
    bundle = tmp_path / "surveyed/cameras/west"
    shutil.copy(bundle.parent / "mid/survey-part.json", bundle)
    result = install_node(site, bundle)
    assert result.returncode == 2 and "holds the part for 'mid'" in result.stderr
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/sweepmesh-9.0-py3-none-any.whl").write_text("cut short")
    result = install_node(site, site.folder / "cameras/dock", "--wheels", tmp_path / "broken")
    assert result.returncode == 1 and "do not install" in result.stderr
    assert snapshot(site.root) == before


def unit_command(root, unit):
    """A unit's command, with its variable filled in and our paths moved under `root`."""
    text = (root / "etc/systemd/system" / unit).read_text().replace("\\\n", " ")
    camera = shlex.split((root / "etc/sweepmesh/node.env").read_text())[0].partition("=")[2]
    words = shlex.split(re.search("^ExecStart=(.*)", text, re.M)[1])
    moved = (re.sub("/(opt|etc|var/lib)/sweepmesh", lambda m: f"{root}{m[0]}", w) for w in words)
    return [word.replace("${SWEEPMESH_CAMERA}", camera) for word in moved]


def the_units_commands_negotiate(site, tmp_path):
    port, root = free_port(), site.root
    bench = provisioned(tmp_path / "bench", {GATE: {}, "dock": {}}, f"mqtts://127.0.0.1:{port}")
    assert "Installed" in succeeds(install_node(site, bench / "cameras" / GATE))
    assert "Installed" in succeeds(script("install-broker.sh", root, "--bundle", bench / "broker"))
    user, group = owner(root, "sweepmesh-broker")
    state = root / "var/lib/sweepmesh-broker"
    state.mkdir()
    os.chown(state, user, group)
    as_broker = {"cwd": root / "etc/sweepmesh/broker", "user": user, "group": group}

    with ExitStack() as stack:

        def start(command, **options):
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.terminate)

        address = f"sweepmesh-test-{port}"
        systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(f"\0{address}")
        systemd.settimeout(60)
        env = {"NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "1000000"}
        start(unit_command(root, "sweepmesh-broker.service"), env=env, **as_broker)
        assert b"READY=1" in systemd.recv(200)
        start(unit_command(root, "sweepmesh.service"), env=env)
        for word in (b"READY=1", b"WATCHDOG=1"):
            wait_for(lambda word=word: word in systemd.recv(200))
        systemd.close()
        dock = [bench / "cameras/dock/site.toml", "--camera=dock", "--state-dir", tmp_path / "dock"]
        start([root / "opt/sweepmesh/current/bin/python", "-m", "sweepmesh", "run", *dock])

        heard = stack.enter_context(viewer(bench, port)).latest
        topic = f"sweepmesh/North yard/camera/{GATE}/state"
        wait_for(lambda: heard.get(topic, {}).get("lap_s") == pytest.approx(40, rel=0.01))
    assert (state / "mosquitto.db").stat().st_size > 0


def uninstalling_leaves_no_key(site):
    for _ in range(2):
        for name in ("uninstall-node.sh", "uninstall-broker.sh"):
            succeeds(script(site.root / "usr/local/share/sweepmesh" / name, site.root))
    left = [name for name in snapshot(site.root) if "sweepmesh" in name]
    assert sorted(name for name in left if not name.startswith("usr/local/share")) == [
        "boot/firmware/sweepmesh.log",
        "etc/NetworkManager/system-connections/sweepmesh.nmconnection",
        f"{WANTS}/sweepmesh-card.service",
        "etc/systemd/system/sweepmesh-card.service",
    ]


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("install-node.sh", [], "has no site.toml"),
        ("install-node.sh", ["--bundel", "x"], "--bundel is not an option"),
        ("install-node.sh", ["--camera", ""], "--camera needs a value"),
        ("install-dashboard.sh", ["--bundle", "."], "has no site.toml"),
        ("install-broker.sh", ["--bundle", "."], "has no portable.conf"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, name, arguments, expected):
    result = script(name, tmp_path, *arguments)
    assert result.returncode == 2 and expected in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("stored", "removed"),
    [(NETWORK_CONFIG, True), (NETWORK_CONFIG.replace("secret", "other"), False), ("", False)],
)
def test_the_imager_s_wifi_password_goes_only_once_it_is_stored(tmp_path, stored, removed):
    boot = imaged(tmp_path / "boot/firmware")
    deploy = shutil.copytree(DEPLOY, boot / "sweepmesh/deploy")
    (tmp_path / "etc/netplan").mkdir(parents=True)
    (tmp_path / "etc/netplan/50-cloud-init.yaml").write_text(yaml.dump(yaml.safe_load(stored)))
    with (boot / "network-config").open("rb") as original:
        succeeds(script(deploy / "first-boot.sh", tmp_path))
        assert (b"secret" not in original.read()) == removed
    log = (boot / "sweepmesh.log").read_text()
    assert ("password stays" not in log) == removed and "secret" not in log
    assert len(list(boot.glob("network-config*"))) == (not removed)
    assert (tmp_path / "etc/cloud/cloud.cfg.d/99-sweepmesh-network.cfg").exists() == removed


def test_a_camera_that_cannot_be_installed_does_not_cost_the_site_its_broker(tmp_path):
    fleet, root = provisioned(tmp_path / "fleet", {"a": {}, "b": {}}), tmp_path / "root"
    card = imaged(root / "boot/firmware") / "sweepmesh"
    shutil.copytree(DEPLOY, card / "deploy")
    shutil.copytree(fleet / "broker", card / "private/broker")
    (card / "private/node").mkdir()  # its files are lost
    (card / "private/camera").write_text("a")
    (root / "usr/sbin").mkdir(parents=True)
    shutil.copy(program("mosquitto"), root / "usr/sbin")
    assert script(card / "deploy/first-boot.sh", root).returncode == 2
    assert (root / WANTS / "sweepmesh-broker.service").is_symlink()
    assert "has no site.toml" in (card.parent / "sweepmesh.log").read_text()
    assert (card / "deploy/first-boot.sh").exists()  # so that it is tried again


def test_the_compose_file_s_script_starts_the_site_s_broker(tmp_path):
    """Without a container: the same commands, with folders for its mounts."""
    if os.geteuid() != 0:
        pytest.skip("the container's script runs as root")
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["broker"]
    port = free_port()
    fleet = provisioned(tmp_path / "fleet", {"a": {}, "b": {}}, f"mqtts://127.0.0.1:{port}")
    (tmp_path / "site/data").mkdir(parents=True)
    command = [word.replace("/bundle", f"{fleet}/broker") for word in service["entrypoint"]]
    command = [word.replace(" /check-", f" {DEPLOY}/check-") for word in command]
    (tmp_path / "site/data/mosquitto.db").write_bytes(bytes(4096))  # as after a power cut
    env = {"PATH": f"{os.path.dirname(program('mosquitto'))}:{os.defpath}"}
    with subprocess.Popen(command, cwd=tmp_path / "site", env=env) as broker:
        try:
            wait_for(lambda: listening(port))
            viewer(fleet, port).close()
        finally:
            broker.terminate()
