"""How a fleet changes between day and night."""

from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from sweepmesh.site.load import parse_site
from tests.support.periods import NIGHT, domes_text, fence_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import status_of, watching
from tests.support.virtual.judge import violations
from tests.support.virtual.pictures import Pictures

DUSK = datetime(2027, 3, 1, 19, tzinfo=UTC).timestamp()
HOUR_S, YEAR_S = 3600, 365 * 86_400


@contextmanager
def fence(before_dusk_s, text=None):
    with VirtualFleet(text or fence_text()) as fleet:
        fleet.epoch = DUSK - before_dusk_s - fleet.now
        yield fleet


def periods(fleet):
    return {fleet.latest(camera)["period"] for camera in fleet.processes}


def choose(fleet, camera, period):
    assert fleet.command(camera, "period", period=period)["outcome"] == "done"
    return periods(fleet.run(3))


def healths(fleet, console, seconds, new_ground_m=0):
    """Each health and problem that a console shows in that time."""
    found = set()
    for _ in range(4 * seconds):
        fleet.run(0.25)
        summary = console.summary()
        found |= {summary["health"], *summary["problems"]}
        if summary["uncovered_m"] > new_ground_m:
            found.add(f"{summary['uncovered_m']} m is not known to be watched")
    return found


def test_the_schedule_runs_with_no_console_and_one_good_clock():
    with fence(8) as fleet:
        fleet.unsynchronised = {"b", "c"}
        fleet.clock_errors_s = {"b": -7 * YEAR_S + 5 * HOUR_S, "c": 3 * YEAR_S + 5 * HOUR_S}
        assert periods(fleet.start().run(7)) == {"default"}
        assert periods(fleet.run(5)) == {"night"}
        assert fleet.edge("b", "a")["limit_m"] == 5 and fleet.edge("c", "lane-end")
        fleet.epoch += 11 * HOUR_S
        assert periods(fleet.run(4)) == {"default"}
        assert not fleet.edge("c", "lane-end")


def test_with_no_clock_the_period_outlasts_a_power_cut_and_status_says_so():
    with fence(-60) as fleet:
        assert periods(fleet.start().run(5)) == {"night"}
        for camera in "abc":
            fleet.kill(camera, silently=True)
        fleet.broker.stop(forget=True)
        fleet.broker.start()
        fleet.unsynchronised, start = set("abc"), fleet.now + 0.1
        fleet.epoch += 15 * HOUR_S
        fleet.run(0.2).start().run(8)
        assert {state["period"] for c in "abc" for state in fleet.states(c, start)} == {"night"}
        status = status_of(fleet)
        assert (status["health"], status["period"]) == ("degraded", "night")
        assert "No camera knows the time" in status["problems"][0]
        assert fleet.log("a").count("SWEEPMESH_TRUST_CLOCK=1") == 1
        fleet.unsynchronised = {"a", "b"}
        assert periods(fleet.run(15)) == {"default"}


def test_with_no_clock_auto_still_ends_a_period_that_has_no_times():
    with fence(HOUR_S) as fleet:
        fleet.unsynchronised = set("abc")
        assert choose(fleet.start().run(3), "a", "armed") == {"armed"}
        assert choose(fleet, "a", "auto") == {"default"}


def test_a_choice_of_a_period_that_a_reinstalled_site_lacks_does_not_hold_up_the_schedule():
    with fence(-60) as fleet:
        assert choose(fleet.start().run(3), "a", "armed") == {"armed"}
        for camera in "abc":
            fleet.kill(camera)
        fleet.site = parse_site(fence_text([NIGHT]))
        for camera in "abc":
            fleet.launch(camera, site=fleet.site)
        assert periods(fleet.run(5)) == {"night"}
        assert not status_of(fleet)["period_by_hand"]


def test_a_period_that_no_camera_takes_up_is_a_problem(monkeypatch):
    monkeypatch.setattr("sweepmesh.node.keeper.prepare", None)
    with fence(HOUR_S) as fleet, watching(fleet) as console:
        assert choose(fleet.start().run(3), "a", "night") == {"default"}
        assert console.summary()["period_changing"]
        fleet.run(15)
        assert "should be night" in console.summary()["problems"][0]


def test_a_wrong_clock_that_was_believed_does_not_stop_the_schedule_for_years():
    with fence(20) as fleet:
        fleet.clock_errors_s = {"c": 3 * YEAR_S - HOUR_S}
        fleet.start().run(5).kill("c")
        assert periods(fleet.run(20)) == {"night"}


def test_a_choice_by_hand_holds_until_the_next_change_or_auto():
    with fence(25) as fleet:
        fleet.start().run(3)
        assert choose(fleet, "a", "armed") == {"armed"}
        fleet.kill("c")
        fleet.state_dir("c").joinpath("c~period.json").write_bytes(bytes(9))
        fleet.launch("c")
        assert periods(fleet.run(5)) == {"armed"}
        assert periods(fleet.run(18)) == {"night"}
        assert choose(fleet, "c", "default") == {"default"}
        assert choose(fleet, "b", "auto") == {"night"}
        reply = fleet.command("a", "period", period="nihgt")
        assert reply["outcome"] == "refused" and "night" in reply["detail"]


def test_a_split_fleet_is_reported_and_agrees_on_the_later_choice_when_it_heals():
    with fence(HOUR_S) as fleet, watching(fleet) as console:
        fleet.broker.blocked = {pair for c in "ab" for pair in ((c, "c"), ("c", c))}
        fleet.start().run(3)
        choose(fleet, "c", "night")
        choose(fleet, "c", "default")
        choose(fleet, "a", "armed")
        fleet.run(15)
        assert "armed on a, b; default on c" in " ".join(console.summary()["problems"])
        fleet.broker.blocked = set()
        assert periods(fleet.run(8)) == {"armed"}
        assert healths(fleet, console, 1) == {"ok"}


def test_a_push_brings_periods_keeps_the_choice_and_takes_them_away():
    plain = "\n".join(line for line in fence_text([]).splitlines() if "during" not in line)
    with fence(-60, plain) as fleet:
        assert periods(fleet.start().run(3).push(fence_text()).run(5)) == {"night"}
        assert choose(fleet, "a", "armed") == {"armed"}
        assert periods(fleet.push(fence_text() + "# again\n").run(3)) == {"armed"}
        assert periods(fleet.push(fence_text([NIGHT])).run(5)) == {"night"}
        assert periods(fleet.push(plain).run(3)) == {"default"}


def test_home_assistant_chooses_for_the_whole_fleet():
    with fence(HOUR_S, fence_text(home_assistant={"enabled": True})) as fleet:
        fleet.start().run(3)
        config = next(m for _, topic, m in fleet.broker.messages if topic.endswith("/config"))
        select = config["components"]["period_choice"]
        assert select["options"] == ["auto", "default", "night", "armed"]
        for option, period in (("armed", "armed"), ("unheard-of", "armed"), ("auto", "default")):
            payload = select["command_template"].replace("{{ value }}", option)
            fleet.broker.publish(select["command_topic"], payload)
            assert periods(fleet.run(3)) == {period}


def test_sweeping_cameras_leave_no_gap_and_raise_no_alarm_at_the_change():
    with fence(12) as fleet, watching(fleet) as console:
        fleet.start().run(10)
        fleet.processes["a"].loop.thread_s = 2.0
        assert healths(fleet, console, 20, new_ground_m=10) == {"ok"}
        assert console.summary()["period"] == "night"


@pytest.mark.parametrize("slow", ["c1", "c0"])
def test_at_the_shafts_no_ground_is_late_at_dusk_or_dawn_and_no_alarm_is_raised(slow):
    with VirtualFleet(domes_text()) as fleet, watching(fleet) as console:
        day, night = fleet.site.survey, fleet.site.survey.periods["night"]
        assert {s.runs for s in day.strips} != {s.runs for s in night.strips}
        start = fleet.start().run(25).now
        fleet.processes[slow].loop.thread_s = 1.5
        for period, seconds in (("night", 26), ("default", 35)):  # so that ground is nearly due
            fleet.command("c2", "period", period=period)
            assert healths(fleet, console, seconds) == {"ok"}
            assert periods(fleet) == {period}
            assert not any(fleet.latest(camera)["extra"] for camera in fleet.processes)
        pictures = Pictures(fleet)
        longest_s = pictures.waits_s(start)[pictures.visible(["c0", "c2", "c3"])].max()
        assert longest_s < 20  # its need
        assert not violations(fleet)
        assert not any("another shape" in fleet.log(camera) for camera in fleet.processes)
