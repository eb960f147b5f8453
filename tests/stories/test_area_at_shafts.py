"""An area, judged on a half-metre grid by a pinhole camera at the emulated shafts."""

from tests.support.areas import Grid, area_text
from tests.support.domes import Domes
from tests.support.sites import box
from tests.support.virtual import VirtualFleet

POLES = {"west": (-6, 4), "east": (36, 6), "north": (14, 26)}
TEXT = area_text(
    POLES, [[0, 0], [30, 0], [26, 14], [2, 18]], obstacles={"van": box(12, 5, 17, 7, 2)}
)


def test_all_of_an_area_is_seen_each_lap_and_a_survivor_takes_all_that_it_can_see():
    with VirtualFleet(TEXT) as fleet:
        heads = Domes(TEXT, fleet.shafts, fleet.clock)
        heads.pinhole = grid = Grid(TEXT)
        site, survey = fleet.site, fleet.site.survey

        def longest_wait_laps(ground):
            lap_s = max(fleet.latest(camera)["lap_s"] for camera in fleet.processes)
            since = fleet.run(lap_s).now
            fleet.run(2 * lap_s)
            return heads.longest_waits(since)[ground].max() / lap_s

        fleet.start().settle()
        claimed = ~grid.within(site, survey.uncovered)
        assert claimed.mean() > 0.99 and longest_wait_laps(claimed) <= 1

        for camera in ("west", "east"):
            fleet.kill(camera)
            heads.died_at[camera] = fleet.now
        fleet.run(5)
        runs = [run for strip in site.strips_at["north"] for run in strip.runs]
        runs += [standby.run for standby in survey.standby if "north" in standby.standbys]
        left = grid.within(site, runs)
        assert left.mean() > 0.85 and longest_wait_laps(left) <= 1


def test_a_sighting_names_the_area():
    with VirtualFleet(TEXT) as fleet:
        fleet.start("north").wait_for(lambda: fleet.latest("north", "view").get("look"))
        fleet.broker.publish(fleet.run(0.6).topics.sighting("north"), {"label": "person"})
        alert = fleet.wait_for(lambda: fleet.latest("north", "alert"))
        assert (alert["edge"], alert["along_m"], alert["off_edge_m"]) == ("park", None, 0)
