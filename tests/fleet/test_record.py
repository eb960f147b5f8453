"""The record of a real `sweepmesh up`, read while it runs and after it is killed."""

import json
import time
from datetime import datetime

from tests.support import free_port, sweepmesh
from tests.support.demo import request
from tests.support.sites import site_text
from tests.support.up import Up


def test_up_keeps_a_record_that_outlasts_a_kill_and_its_own_stop_is_no_outage(tmp_path):
    site, port, state = tmp_path / "site.toml", free_port(), tmp_path / "kept"
    cameras, broker = {"a": (0, 0), "b": (20, 0)}, {"url": f"mqtt://127.0.0.1:{port}"}
    site.write_text(site_text(cameras, [("a", "b")], defaults={"speed_m_s": 20.0}, broker=broker))
    arguments = site, "--broker-listen", port, "--state-dir", state

    def history(up):
        return json.loads(request(up.url, "/api/history?span=hour")[2])

    with Up(tmp_path, *arguments) as up:
        up.until_sweeping("a", "b")
        assert sweepmesh("park", site, "a").returncode == 0
        up.until(lambda _: history(up)["outages"])
        assert history(up)["outages"][0]["words"].startswith("a: Parked.")
        assert request(up.url, "/api/history?span=year")[0] == 400
    killed_at = time.time()
    with Up(tmp_path, *arguments, name="again") as up:
        up.until_sweeping("b")
        assert up.stop() == 0

    found = json.loads(sweepmesh("report", site, "--state-dir", state, "--json").stdout)
    assert {outage["cause"] for outage in found["outages"]} == {"parked"}
    first = found["outages"][0]
    assert (first["cameras"], first["covered_by"], first["ended"]) == (["a"], ["b"], False)
    assert datetime.fromisoformat(first["to"]).timestamp() <= killed_at
    assert found["actions"][0]["words"].startswith("a: Parked until resumed.")
    assert found["simulated"] and found["needs"]["a~b"]["planned_lap_s"] == 1
    assert found["needs"]["a~b"]["in_time_s"] > 0
