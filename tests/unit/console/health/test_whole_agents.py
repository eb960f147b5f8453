"""What a console makes of the messages of whole agents, on the virtual clock."""

from pytest import approx

from sweepmesh.console.cover_without import unwatched_without
from tests.support.sites import fence, make_site
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import watching


def row(**defaults):
    """Four cameras beside a fence."""
    cameras = {name: (10 + 20 * n, 10) for n, name in enumerate("abcd")}
    return make_site(
        cameras, paths={"fence": [(0, 0), (80, 0)]}, defaults={"speed_m_s": 8.0} | defaults
    )


def new_status(cameras):
    with watching(cameras) as fleet:
        cameras.wait_for(lambda: fleet.known)
        return fleet.summary()


def test_standbys_keep_a_fleet_watched_and_the_console_knows_beforehand_that_they_will():
    with VirtualFleet(row(), seed=1) as cameras, watching(cameras) as fleet:
        cameras.start().settle().kill("a")
        cameras.run(5)
        assert unwatched_without(fleet, "b").m == 0
        cameras.kill("b")
        cameras.run(25)
        for status in (fleet.summary(), new_status(cameras)):
            assert (status["health"], status["uncovered_m"]) == ("degraded", 0)
            assert status["stand_in_m"] == approx(fleet.strips["a~b"].strip.length_m, abs=0.01)
            assert status["unseen_s"] < status["worst_lap_s"] + 2
            assert status["unseen_at"]["measured"]
        cameras.start("a", "b").run(4)
        assert (fleet.summary()["problems"], new_status(cameras)["problems"]) == ([], [])


def test_a_new_console_gives_dead_ground_the_wait_that_an_old_one_has_counted():
    with VirtualFleet(fence([20, 20, 20], defaults={"speed_m_s": 8.0}), seed=2) as cameras:
        with watching(cameras) as fleet:
            cameras.start().settle().run(10)
            cameras.kill("c1", silently=True)
            cameras.run(10).kill("c2", silently=True)
            new, old = new_status(cameras.run(40)), fleet.summary()
        assert (new["unseen_at"]["path"], new["unseen_at"]["measured"]) == ("c1~c2", True)
        assert new["unseen_s"] == approx(old["unseen_s"], abs=0.1)
        assert 40 < new["unseen_s"] < 55


def test_a_push_that_shares_out_the_ground_anew_invents_no_wait():
    with VirtualFleet(row(range_m=13.0), seed=3) as cameras, watching(cameras) as fleet:
        cameras.start().settle().run(40).push(row())
        for _ in range(20):
            assert (cameras.run(1) and fleet.summary()["unseen_s"]) < 20
        assert (fleet.revision, fleet.summary()["health"]) == (cameras.revision, "ok")


def test_a_head_that_keeps_failing_is_flapping_to_an_old_console_and_to_a_new_one():
    with VirtualFleet(fence([30], defaults={"profile": "onvif"}), seed=4) as cameras:
        with watching(cameras) as fleet:
            cameras.start().settle()
            for _ in range(4):
                cameras.shafts["c1"].plugged = False
                cameras.wait_for(lambda: cameras.latest("c1")["reason"] == "fault")
                cameras.shafts["c1"].plugged = True
                cameras.wait_for(lambda: cameras.latest("c1")["status"] == "sweeping")
            for status in (new_status(cameras), fleet.summary()):
                assert status["health"] == "degraded"
                assert "4 times in 10 minutes, because its head fails" in status["problems"][0]
        assert [event.kind for event in fleet.events].count("flapping") == 1
