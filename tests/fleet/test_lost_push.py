"""A broker that is killed before it saves a push, and state files that are cut short."""

import json
import re

from tests.support import sweepmesh, wait_for
from tests.support.secure import Provisioned, SecureFleet, line_of
from tests.support.sites import box
from tests.support.up import Up
from tests.support.yard import PATHS, POLES, yard


def revisions(report):
    return {camera["revision"] for camera in report["cameras"].values()}


def test_a_viewer_and_a_camera_get_back_what_the_broker_forgot(tmp_path, monkeypatch):
    broker = Provisioned(tmp_path, yard())
    acl = broker.out / "broker/acl"
    acl.write_text(re.sub(".*/copy\n", "", acl.read_text()))  # as 0.2.0 installed it
    with broker, SecureFleet(broker) as fleet:
        fleet.start("west", "mid")
        wait_for(lambda: fleet.latest("west") and fleet.latest("mid"), 90)
        broker.source.write_text(yard(paths=PATHS | {"fence": [(0.0, 0.0), (40.0, 0.0)]}))
        pushed = sweepmesh("push", broker.source, "--credentials", broker.out, "--json")
        revision = json.loads(pushed.stdout)["revision"]
        broker.stop()
        (broker.out / "broker/data/mosquitto.db").unlink(missing_ok=True)  # if it had time to save
        broker.start()

        monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path / "another machine"))
        fleet.start("east")
        wait_for(lambda: {fleet.latest(name).get("revision") for name in POLES} == {revision})

        def status():
            return json.loads(sweepmesh("status", broker.folder("@viewer"), "--json").stdout)

        assert revisions(wait_for(lambda: (now := status())["health"] == "ok" and now)) == {
            revision
        }
        with broker.client("@viewer") as late:
            wait_for(lambda: late.retained)
            assert "sweepmesh/test/site" not in late.retained


def test_up_keeps_a_pushed_zone_or_says_that_it_is_lost(tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(cache := tmp_path / "cache"))
    cameras, garden = {"gate": 0, "dock": 30}, {"garden": box(10, 20, 20, 30)}
    (tmp_path / "site.toml").write_text(line_of(cameras))
    (tmp_path / "garden.toml").write_text(line_of(cameras, privacy=garden))
    arguments = ["site.toml", "--broker-listen", "0", "--state-dir", tmp_path / "kept"]

    def halve(folder):
        for file in folder.iterdir():
            file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])

    with Up(tmp_path, *arguments) as up:
        up.until_sweeping(*cameras)
        url = re.search(r"mqtt://\S+", up.banner)[0]
        pushed = sweepmesh("push", tmp_path / "garden.toml", "--broker", url, "--json")
        revision = json.loads(pushed.stdout)["revision"]
    assert (tmp_path / "garden.lock").exists()
    halve(tmp_path / "kept")
    with Up(tmp_path, *arguments) as up:
        up.until(lambda now: now["health"] == "ok" and revisions(now) == {revision})
    halve(tmp_path / "kept"), halve(cache / "pushes")
    with Up(tmp_path, *arguments) as up:
        words = f"lost pushed revision {revision}, with 1 privacy zone"
        up.until(lambda now: now["health"] == "degraded" and words in str(now["problems"]), 30)
