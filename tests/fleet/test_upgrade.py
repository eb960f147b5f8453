"""`upgrade`, `logs` and `doctor --ssh` against installed nodes, a real sshd and Mosquitto."""

import json
import os
import shutil
import subprocess
from types import SimpleNamespace

import pytest

from sweepmesh import __version__
from sweepmesh.upgrade.on_node import TRIAL, UNIT
from tests.support import ROOT, SWEEPMESH, program, released, sweepmesh, wait_for
from tests.support.cards import pack_dependencies, snapshot, succeeds
from tests.support.poles import Poles, old_install
from tests.support.secure import Provisioned, line_of

GATE = "Tor-süd.1"
HOSTS = {GATE: "tor-sud-1.local", "dock": "dock.local"}
CRASH = """
    if state_dir and (state_dir / "crash").exists():
        raise RuntimeError("a bug in the new version")
    defer_unused()
"""


class Site(SimpleNamespace):
    def latest(self, camera):
        return self.heard.latest.get(f"sweepmesh/test/camera/{camera}/state") or {}

    def wait_until_sweeping(self, camera, version, since=""):
        def is_so():
            state = self.latest(camera)
            agreed = [edge["status"] for edge in state.get("edges", [])] == ["agreed"]
            new = state.get("instance") != since and state.get("version") == version
            return agreed and new and state["status"] == "sweeping"

        wait_for(is_so, 90, f"{camera} to sweep")

    def command(self, *options):
        common = ["--ssh-config", self.poles.config, "--wheels", self.wheels, "--watch=1"]
        return [*SWEEPMESH, "upgrade", self.broker.out, *common, *options]

    def upgrade(self, *options):
        command = self.command("--json", *options)
        result = subprocess.run(command, capture_output=True, text=True, env=self.laptop)
        assert "Traceback" not in result.stderr and result.stdout, result.stderr
        cameras = json.loads(result.stdout)["cameras"]
        ok = all(c["outcome"] in ("upgraded", "current", "found") for c in cameras.values())
        assert result.returncode == (0 if ok else 1)
        return {camera: f"{c['outcome']}: {c['detail']}" for camera, c in cameras.items()}

    def ask(self, command, *arguments):
        return sweepmesh(command, self.broker.out, *arguments, "--ssh-config", self.poles.config)


def installed(pole):
    """All that is on the node, apart from what changes as it runs and the upgrade's own files."""
    ours = ("var", "run", "journal", "opt/sweepmesh/venv-")
    files = snapshot(pole.root, but=ours).items()
    return {
        name: (content, *(getattr((pole.root / name).lstat(), f) for f in ("st_mode", "st_uid")))
        for name, content in files
        if not name.endswith(TRIAL)
    }


def laptop_with_a_bug(folder):
    """The environment of this checkout, changed to crash on a node that has a file `crash`."""
    shutil.copytree(ROOT / "agent", folder / "agent")
    for name in ("broker_config", "deploy", "examples", "hardware_profiles"):
        (folder / name).symlink_to(ROOT / name)
    run = folder / "agent/sweepmesh/cli/commands/run.py"
    assert "\n    defer_unused()\n" in run.read_text()
    run.write_text(run.read_text().replace("\n    defer_unused()\n", CRASH))
    return os.environ | {"PYTHONPATH": str(folder / "agent")}


@pytest.mark.timeout(900)
@pytest.mark.long
def test_a_fleet_of_the_last_release_through_failures_to_this_version(tmp_path):
    """One story, since making the Python environments is what takes the time."""
    broker = Provisioned(tmp_path / "site", line_of({GATE: 0, "dock": 40}))
    shutil.rmtree(broker.out)
    succeeds(
        released.sweepmesh("provision", broker.source, "-o", broker.out, "--broker", broker.url)
    )
    template = old_install(tmp_path / "old", broker.folder("dock"))
    with broker, broker.client("@viewer") as heard, Poles(tmp_path, HOSTS) as poles:
        site = Site(broker=broker, heard=heard, poles=poles)
        site.wheels = pack_dependencies(tmp_path / "wheels")
        site.laptop = laptop_with_a_bug(tmp_path / "laptop")
        for camera, pole in poles.items():
            pole.install_old(broker.folder(camera), template)
            pole.systemctl("boot")
        for camera in poles:
            site.wait_until_sweeping(camera, None)
        for step in (
            an_old_node_shows_its_log_and_runs_its_doctor,
            a_version_that_crashes_is_undone_and_goes_no_further,
            a_node_goes_back_by_itself_when_the_laptop_is_gone,
            the_fleet_is_upgraded,
            a_power_cut_during_a_change_of_key_leaves_the_old_key,
            a_revoked_key_is_replaced,
            a_parked_camera_is_upgraded_and_stays_parked,
        ):
            step(site)
        assert never_both_out(heard.messages[: site.heard_before_the_power_cut])


def never_both_out(messages):
    sweeping, began = {}, False
    for _, topic, state in messages:
        if topic.endswith("/state"):
            sweeping[topic] = state["status"] == "sweeping"
            began |= sum(sweeping.values()) == 2
            if began and not any(sweeping.values()):
                return False
    return began


def an_old_node_shows_its_log_and_runs_its_doctor(site):
    with (site.poles[GATE].root / "journal").open("a") as journal:
        journal.write("from the network: \x1b[2J\n")
    log = succeeds(site.ask("logs", GATE))
    assert f"Connected to {site.broker.url}" in log and "from the network:  [2J" in log
    assert len(succeeds(site.ask("logs", GATE, "-n", "1")).splitlines()) == 1
    assert "It hears dock" in succeeds(site.ask("doctor", "--camera", GATE, "--ssh"))
    wrong = site.ask("logs", GATE, f"--host={GATE}=dock.local")
    assert wrong.returncode == 1 and "It is the camera 'dock'" in wrong.stderr


def a_version_that_crashes_is_undone_and_goes_no_further(site):
    pole, dock = site.poles[GATE], site.latest("dock")["instance"]
    before = {camera: installed(each) for camera, each in site.poles.items()}
    (pole.root / "var/lib/sweepmesh").mkdir(exist_ok=True, parents=True)
    (pole.root / "var/lib/sweepmesh/crash").touch()
    results = site.upgrade()
    assert results[GATE].startswith("rolled-back") and "sweeping again" in results[GATE]
    assert results["dock"] == f"skipped: The rollout stopped at {GATE}."
    assert "a bug in the new version" in pole.journal
    assert {camera: installed(each) for camera, each in site.poles.items()} == before
    assert site.latest("dock")["instance"] == dock
    assert not [key for each in site.poles.values() for key in each.root.glob("var/**/*.key")]
    (pole.root / "var/lib/sweepmesh/crash").unlink()


def interrupted(site, camera, wait_s, meanwhile=None):
    """Start an upgrade, and kill the laptop's process once the node has restarted."""
    instance = site.latest(camera)["instance"]
    command = site.command("--camera", camera, f"--watch={wait_s - 5}", f"--wait={wait_s}")
    with subprocess.Popen(command, env=site.laptop) as laptop:
        try:
            wait_for(lambda: site.latest(camera)["instance"] != instance, 150, "a restart")
            if meanwhile:
                meanwhile(site)
        finally:
            laptop.kill()
    assert site.poles[camera].on_trial and site.latest(camera)["version"] == __version__
    return site.latest(camera)["instance"]


def a_node_goes_back_by_itself_when_the_laptop_is_gone(site):
    pole = site.poles[GATE]
    before = installed(pole)
    site.wait_until_sweeping(GATE, None, since=interrupted(site, GATE, wait_s=8))
    wait_for(lambda: not pole.on_trial)
    assert installed(pole) == before
    # The old version read what the new one saved as it stopped.
    assert "not confirmed within 8 s" in pole.journal and "Cannot use" not in pole.journal


def the_fleet_is_upgraded(site):
    assert [words.split(":")[0] for words in site.upgrade().values()] == ["upgraded"] * 2
    for camera, pole in site.poles.items():
        site.wait_until_sweeping(camera, __version__)
        assert len(list(pole.root.glob("opt/sweepmesh/venv-*"))) == 1


def key_of(folder):
    return (folder / "client.key").read_bytes()


def a_second_upgrade_is_refused(site):
    other_laptop = shutil.copytree(site.broker.out, site.broker.out.with_name("a copy"))
    for folder, words in ((site.broker.out, "Another `sweepmesh"), (other_laptop, "upgraded from")):
        second = sweepmesh("upgrade", folder, "--ssh-config", site.poles.config, "--camera", GATE)
        assert second.returncode == 1 and words in second.stderr, second.stderr


def a_power_cut_during_a_change_of_key_leaves_the_old_key(site):
    pole = site.poles["dock"]
    before = installed(pole)
    site.broker.provision(revoke=["dock"])
    instance = interrupted(site, "dock", wait_s=600, meanwhile=a_second_upgrade_is_refused)
    assert key_of(pole.root / "etc/sweepmesh/node") == key_of(site.broker.folder("dock"))
    site.heard_before_the_power_cut = len(site.heard.messages)
    pole.systemctl("power-cut")
    pole.systemctl("boot")
    wait_for(lambda: not pole.on_trial, 90)
    assert installed(pole) == before
    site.wait_until_sweeping("dock", __version__, since=instance)


def a_revoked_key_is_replaced(site):
    site.broker.restart()  # now the old key is refused
    wait_for(lambda: [e["status"] for e in site.latest(GATE)["edges"]] == ["alone"], 60)
    instance = site.latest(GATE)["instance"]
    assert site.upgrade("--camera=dock")["dock"].startswith("upgraded")
    node = site.poles["dock"].root
    assert key_of(node / "etc/sweepmesh/node") == key_of(site.broker.folder("dock"))
    assert not list(node.glob("var/**/*.key"))
    assert site.upgrade("--camera=dock")["dock"].startswith("current")
    assert site.latest(GATE)["instance"] == instance


def a_parked_camera_is_upgraded_and_stays_parked(site):
    succeeds(sweepmesh("park", site.broker.out, "dock"))
    site.broker.provision(revoke=["dock"])
    since = len(site.heard.messages)
    assert site.upgrade("--camera=dock")["dock"].startswith("upgraded")
    said = [
        state for _, topic, state in site.heard.messages[since:] if topic.endswith("dock/state")
    ]
    assert len({state["instance"] for state in said}) == 2
    assert {state["status"] for state in said} == {"out"}


def test_systemd_accepts_the_unit(tmp_path):
    (tmp_path / TRIAL).write_text(UNIT)
    verify = [program("systemd-analyze"), "verify", "--recursive-errors=no", "--man=no"]
    subprocess.run([*verify, tmp_path / TRIAL], check=True)
