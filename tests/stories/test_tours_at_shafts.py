"""A touring site, judged by a pinhole camera at the emulated shafts and lenses."""

import math

import numpy as np
from pytest import approx

from tests.support.domes import DRAWING, POLES, Domes
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.judge import violations


def longest_lap_s(fleet, since):
    return max(state["lap_s"] for camera in POLES for state in fleet.states(camera, since))


def test_a_whole_person_is_seen_sharply_through_a_takeover_and_no_zone_ever():
    with VirtualFleet(site_text(POLES, **DRAWING)) as fleet:
        heads = Domes(fleet.site.text, fleet.shafts, fleet.clock)
        assert not fleet.site.survey.uncovered
        ground = heads.pinhole.on([("fence", 0, 90)])
        fleet.start().wait_for(lambda: all(fleet.latest(c, "view").get("look") for c in POLES))
        started = fleet.now  # until its node starts, a head is at home
        settled = fleet.settle().now
        home_s = longest_lap_s(fleet.run(1), settled)
        steady = fleet.run(2 * home_s).now
        fleet.run(2 * home_s)
        assert heads.longest_waits(steady)[ground].max() <= home_s

        fleet.kill("mid")
        heads.died_at["mid"] = killed = fleet.now
        ground &= ~heads.pinhole.on(r for s in fleet.site.strips if s.key == "mid~" for r in s.runs)
        assert ground.mean() > 0.95
        lost_s = longest_lap_s(fleet.run(1), killed)
        taken = fleet.run(lost_s).now
        fleet.run(2 * lost_s)
        assert heads.longest_waits(taken)[ground].max() <= lost_s
        assert heads.longest_waits(steady)[ground].max() <= home_s + lost_s
        assert fleet.gaps() == [] and violations(fleet) == []
        assert heads.zones_shown(started) == []

        named = []
        for camera in ("west", "east"):
            looks = {look.name: look for look in fleet.site.survey.looks[camera]}
            rests, topic = heads.rests(camera, steady, least_s=0.3), fleet.topic(camera, "view")
            for at, on, view in fleet.broker.messages:
                if on == topic and view["look"] and rests[0].start < at < rests[-1].end:
                    told = view["bearing_deg"], view["elevation_deg"], view["hfov_deg"]
                    near = [r.picture for r in rests if r.start - 0.1 < at < r.end + 0.1]
                    assert approx(told, abs=0.02) in near
                    half = math.tan(math.radians(57 / 2)) / view["zoom"]
                    assert view["hfov_deg"] == approx(2 * math.degrees(math.atan(half)), abs=0.01)
                    named.append(looks[view["look"]])
        assert {look.home for look in named} == {True, False}  # the takeover called for a spare


def test_sightings_are_placed_by_the_zoom_and_no_hold_rests_on_a_zone():
    text = site_text({"mid": POLES["mid"]}, sightings={"hold_s": 30}, **DRAWING)

    def at_rest():
        """The picture in which the head comes to stay."""
        (rest,) = heads.rests("mid", fleet.run(12).now - 2)
        assert not fleet.latest("mid", "view")["moving"]
        return rest.picture

    def sighting_that_would_show_the_garden():
        """A person in a zoomed look who, put in the middle of the picture, has it behind."""
        rests = heads.rests("mid", fleet.run(1).now - 3, fleet.now - 0.5, 0.35)
        for rest in (rest for rest in rests if rest.picture[2] < 50):
            for point in pinhole.points[heads.covered("mid", rest)]:
                east_m, north_m, up_m = point - (*POLES["mid"], 7)
                aim = np.arctan2([east_m, up_m], [north_m, math.hypot(east_m, north_m)])
                if pinhole.zones_shown("mid", *np.degrees(aim), rest.picture[2]):
                    return rest, point
        return None

    with VirtualFleet(text) as fleet:
        heads = Domes(text, fleet.shafts, fleet.clock)
        pinhole = heads.pinhole
        fleet.start().wait_for(lambda: fleet.latest("mid", "view").get("look"))
        started = fleet.now
        rest, point = fleet.wait_for(sighting_that_would_show_the_garden)
        sighting = {"image_xy": pinhole.image_xy("mid", *rest.picture, point)}
        sighting["age_s"] = fleet.now - (rest.end - 0.2)
        fleet.broker.publish("sweepmesh/test/sighting/mid", sighting)
        alert = fleet.wait_for(lambda: fleet.latest("mid", "alert"), 1.5)
        assert (alert["x_m"], alert["y_m"]) == approx(point[:2], abs=0.4)
        assert alert["held_s"] == 30
        held = at_rest()
        assert held[2] == approx(rest.picture[2], abs=0.2)
        assert all(0 < part < 1 for part in pinhole.image_xy("mid", *held, point))

        refusal = fleet.command("mid", "look", x_m=40, y_m=0)
        assert refusal["outcome"] == "refused" and "privacy zone garden" in refusal["detail"]
        assert fleet.command("mid", "look", x_m=40, y_m=0, zoom=8)["outcome"] == "done"
        assert at_rest() == approx((180, -17.65, 7.77), abs=0.1)

        assert pinhole.zones_shown("mid", 0, -10, 57) == ["house"]  # its home pose
        assert fleet.command("mid", "park")["outcome"] == "done"
        assert at_rest()[2] == approx(57)
        fleet.stop("mid")
        fleet.run(5)
        assert heads.zones_shown(started) == [] and violations(fleet) == []
