"""Surveyed sites and pushes, judged by where the shafts turn and what walls hide."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.support.shafts import points_along
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.judge import judge_of, violations
from tests.support.yard import PATHS, POLES, clear_of_the_shed, yard

HEAD = {"profile": "dynamixel-xl430", "height_m": 10.0, "heading_deg": 180.0, "dwell_s": 0.1}
HEAD |= {"hfov_deg": 12.0, "vfov_deg": 9.0, "speed_m_s": 16.0}
GROUND = np.concatenate([points_along(corners, 0.5) for corners in PATHS.values()])


def longest_lap_s(fleet, cameras):
    return max(fleet.latest(camera)["lap_s"] for camera in cameras)


@pytest.mark.parametrize("pattern", ["depth-first", "one-way", "step"])
def test_backups_cover_for_a_dead_camera_from_where_they_can_see(pattern):
    with VirtualFleet(yard(defaults=HEAD | {"pattern": pattern})) as fleet:
        judge = judge_of(fleet.start().settle(), clear_of_the_shed)
        start, shared_s = judge.wait_until_seen(GROUND, fleet.now), longest_lap_s(fleet, POLES)

        fleet.kill("mid")
        killed_at = fleet.now
        once = judge.wait_until_seen(GROUND, killed_at)
        alone_s = max(s["lap_s"] for c in ("west", "east") for s in fleet.states(c, killed_at))
        fleet.run(alone_s + 1)
        assert judge.longest_waits(GROUND, start).max() <= shared_s + alone_s
        assert judge.longest_waits(GROUND, once).max() <= 1.02 * alone_s
        # The nearer survivor cannot see this, so the shed decided who took it.
        assert judge.first_seen([(12, 0)], killed_at, by=["west"]) == math.inf
        assert fleet.gaps() == [] and violations(fleet) == []


@pytest.mark.parametrize("path", PATHS)
def test_a_sighting_is_placed_on_the_path_that_the_head_points_at(path):
    paths = {"fence": [(14.0, 0.0), (18.0, 0.0)], "track": [(14.0, -6.0), (18.0, -6.0)]}
    text = yard({"mid": POLES["mid"]}, paths, HEAD | {"pattern": "step", "dwell_s": 1.5})

    def rests_there():
        view = fleet.latest("mid", "view")
        return view.get("edge") == path and not view["moving"]

    with VirtualFleet(text) as fleet:
        fleet.start().wait_for(rests_there)
        sent_at = fleet.run(0.3).now
        fleet.broker.publish("sweepmesh/test/sighting/mid", {"label": "person"})
        alert = fleet.wait_for(lambda: fleet.latest("mid", "alert"), 1.5)
        assert (alert["edge"], alert["y_m"]) == (path, approx(paths[path][0][1], abs=0.3))
        assert alert["along_m"] == approx(alert["x_m"] - 14, abs=0.01)
        assert judge_of(fleet).first_seen([(alert["x_m"], alert["y_m"])], sent_at) == sent_at


def with_newcomers(kind):
    """A site, and then the same with two cameras that take over the far end of its fence."""
    y_m = 0.0 if kind == "edges" else 12.0
    old = {"a": (20.0, y_m, {"port": "a"})}
    new = {name: (x_m, y_m, {"port": name}) for name, x_m in (("a", 20), ("b", 30), ("c", 44))}
    if kind == "edges":
        return (
            site_text(old, [("a", "post")], {"post": (44.0, 0.0)}, defaults=HEAD),
            site_text(new, [("a", "b"), ("b", "c")], defaults=HEAD),
        )
    for name in "ac":  # so that no survey can choose other keepers
        new[name][2]["range_m"] = 15.0
    paths = {"fence": [(20.0, 0.0), (44.0, 0.0)]}
    return yard(old, paths, HEAD), yard(new, {"renamed": paths["fence"][::-1]}, HEAD)


@pytest.mark.parametrize("kind", ["edges", "surveyed"])
def test_ground_with_two_new_keepers_is_swept_until_one_has_it(kind):
    far, (old, new) = points_along([(38, 0), (43, 0)], 0.5), with_newcomers(kind)
    with VirtualFleet(old) as fleet:
        start = judge_of(fleet.start()).wait_until_seen(far, fleet.now)
        old_s = fleet.latest("a")["lap_s"]

        # Neither keeper is up, and neither was ever a neighbour.
        judge = judge_of(fleet.push(new).run(3 * old_s))
        state = fleet.latest("a")
        assert state["revision"] == fleet.revision and "taken by b, c" in state["detail"]
        assert judge.longest_waits(far, start).max() <= old_s + state["lap_s"]

        fleet.kill("a")
        start = judge.wait_until_seen(far, fleet.start("a").now)

        # One keeper is enough. It was installed with the new site, and c never comes.
        fleet.start("b").wait_for(lambda: not fleet.latest("a")["detail"], 5)
        since = (
            judge.wait_until_seen(far, fleet.now, by=["b"]) + 1
        )  # it ends the move that it began
        fleet.run(1 + old_s)
        assert fleet.edge("a", "b")["status"] == "agreed"
        assert judge.longest_waits(far, start).max() <= state["lap_s"] + fleet.latest("b")["lap_s"]
        assert judge.first_seen(far[-1:], since, by=["a"]) == math.inf
        assert not list(fleet.state_dir("a").glob("*extra*"))
        assert violations(fleet) == []
