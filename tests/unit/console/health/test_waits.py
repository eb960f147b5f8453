"""On fence([40, 60]) the laps are 40, 100 and 60 s, so ground is late after 205 s."""

import pytest
from pytest import approx

from sweepmesh.mqtt.messages.revision import pack
from sweepmesh.site.strips import Run, Strip, Survey
from tests.support.observer import Observer
from tests.support.sites import fence, make_site

ALL = ("c0", "c1", "c2")


@pytest.fixture
def observer():
    return Observer(fence([40, 60]))


def starved(age_s, measured=True):
    """What c1 and c2 say if the 10 m next to c2 have waited this long."""
    return (
        {"c1~c2": [(50, 1, True), (60, age_s, measured)]},
        {"c1~c2": [(10, age_s, measured), (60, 1, True)]},
    )


def report_starved(observer, age_s, measured=True, **keys):
    of_c1, of_c2 = starved(age_s, measured)
    return observer.beat("c0").beat("c1", ages=of_c1, **keys).beat("c2", ages=of_c2)


def test_a_new_console_knows_the_wait_and_its_place_and_counts_on_between_states(observer):
    assert observer.summary("unseen_s", "unseen_at") == (None, None)
    report_starved(observer, 52).now += 0.5
    place = {"path": "c1~c2", "along_m": 55, "x_m": 95, "y_m": 0, "measured": True}
    assert observer.summary("unseen_s", "unseen_at", "unmeasured_m") == (52.5, place, 0)


def test_ground_counts_as_seen_if_either_end_saw_it(observer):
    observer.beat("c0", "c2", ages={"c1~c2": [(60, 3, True)]}).beat("c1", ages=starved(500)[0])
    assert observer.summary("unseen_s", "health") == (3, "ok")


@pytest.mark.parametrize(
    ("age_s", "measured", "peak_lap_s", "health"),
    [
        (204.9, True, 100, "ok"),
        (205.1, True, 100, "degraded"),
        (205.1, False, 100, "degraded"),  # never seen since the node started
        (304.9, True, 150, "ok"),
        (305.1, True, 150, "degraded"),
    ],
)
def test_ground_is_late_after_two_laps_and_five_seconds(
    observer, age_s, measured, peak_lap_s, health
):
    report_starved(observer, age_s, measured, peak_lap_s=peak_lap_s)
    assert observer.health() == health
    assert ("55 m along c1~c2 has waited" in observer.problems()) == (health == "degraded")


def test_lateness_is_an_event_and_ends_when_the_ground_is_seen(observer):
    for age_s in range(300, 308):
        report_starved(observer, age_s).wait(1)
    assert observer.wait(1, *ALL).health() == "ok"
    assert observer.events("late") == [("warning", None), ("info", None)]


def test_ground_keeps_its_age_when_both_its_cameras_die(observer):
    report_starved(observer, 52).wait(30, "c0")
    assert observer.summary("unseen_s", "health") == (82, "unwatched")
    assert observer.summary()["unseen_at"]["measured"]


def test_a_retained_state_gives_only_a_lower_bound(observer):
    observer.beat("c2", ages=starved(52)[1], retained=True).wait(10, "c0")
    summary = observer.summary()
    assert (summary["unseen_s"], summary["unseen_at"]["measured"]) == (62, False)
    assert summary["unmeasured_m"] == approx(60)
    assert observer.beat("c1").summary("unseen_s", "unmeasured_m") == (1, 0)


def test_the_wait_of_a_released_node_is_its_lap_and_is_not_measured(observer):
    summary = observer.beat(released=True).summary()
    assert (summary["health"], summary["unseen_s"], summary["unmeasured_m"]) == ("ok", 100, 100)
    assert not summary["unseen_at"]["measured"]
    assert summary["cameras"]["c1"]["version"] is summary["cameras"]["c1"]["unseen_s"] is None
    assert observer.wait(400, *ALL, released=True).summary("health", "unseen_s") == ("ok", 100)


@pytest.mark.parametrize("measured", [True, False])
def test_a_new_neighbour_that_knows_nothing_of_a_released_nodes_ground_does_not_age_it(
    observer, measured
):
    observer.beat("c2", released=True)
    observer.beat("c0", "c1", ages={"c1~c2": [(30, 1, True), (60, 900, measured)]})
    assert observer.summary("health", "unseen_s", "unmeasured_m") == ("ok", 60, 30)


def test_a_guess_about_a_released_nodes_ground_never_degrades_but_a_measurement_does(observer):
    observer.beat("c2", released=True)
    observer.beat("c0", "c1", ages={"c1~c2": [(30, 900, False), (60, 1, True)]})
    assert observer.summary("health", "unseen_s") == ("ok", 900)
    observer.beat("c1", ages={"c1~c2": [(30, 900, True), (60, 1, True)]})
    assert observer.health() == "degraded"


def test_ground_that_the_plan_leaves_uncovered_has_no_wait_though_its_ends_are_rounded():
    site = make_site({"a": (0, 0), "b": (100, 0)}, [("a", "b", {"max_reach_m": [20.004, 45.0]})])
    observer = Observer(site).beat("a", ages={"a~b": [(20, 2, True), (100, 9000, False)]})
    observer.beat("b", ages={"a~b": [(45, 3, True), (100, 9000, False)]})
    assert observer.summary("health", "unseen_s") == ("ok", 3)


def test_ages_outlast_a_push_that_leaves_their_ground_alone(observer):
    report_starved(observer, 52).wait(10, "c0")
    longer = fence([40, 60, 10])
    observer.fleet.receive(observer.fleet.topics.site, pack(longer, 7), False)
    observer.run(longer).wait(6, "c0", "c3", revision=7)
    assert (observer.fleet.revision, observer.summary()["unseen_s"]) == (7, 68)


def test_the_wait_is_not_known_without_the_broker(observer):
    observer.beat().fleet.set_connected(False, "The broker at X has hung.")
    assert observer.summary("unseen_s", "problems") == (None, ["The broker at X has hung."])
    assert "The broker at X has hung." in [*observer.fleet.events][-1].text


def lane(name, points, *strips):
    site = make_site({"a": (0, 20), "b": (50, 20), "c": (100, 20)}, paths={name: points})
    return site.attach(Survey(site.survey_digest, strips, ()))


def test_ages_outlast_a_push_that_renames_reverses_and_shares_out_their_ground_anew():
    old = lane(
        "lane", [(0, 0), (100, 0)], Strip("a~b", ("a", "b"), (Run("lane", 0, 100),), 50, "1")
    )
    strip = Strip("b~c", ("b", "c"), (Run("road", 0, 120),), 60, "2")
    new = lane("road", [(120, 0), (0, 0)], strip)
    observer = Observer(old).beat("c").beat("a", ages={"a~b": [(10, 9, True), (100, 2, True)]})
    observer.fleet.receive(observer.fleet.topics.site, pack(new, 7), False)
    # A node of 0.2.0 last saw its new ground when it started, and never saw the added 20 m.
    stale = {"b~c": [(120, 5000, True)]}
    observer.run(new).beat(revision=7, ages=stale).fleet.add_survey(new)
    summary = observer.beat(revision=7, ages=stale).summary()
    assert (summary["health"], summary["unseen_s"]) == ("ok", 9)
    assert (summary["unseen_at"]["x_m"], summary["unmeasured_m"]) == (5, approx(20))


def two_dead(observer, c1=None, c2=None, **keys_of_c0):
    """A new console finds the last states of c1 and c2, whose ground had waited 5 s."""
    ages = {"c1~c2": [(60, 5, True)]}
    observer.beat("c1", retained=True, ages=ages, seq=70, **c1 or {})
    observer.beat("c2", retained=True, ages=ages, seq=80, **c2 or {})
    observer.wait(4, "c0", share=1.0, ages={"c0~c1": [(40, 30, True)]}, **keys_of_c0)
    return observer.summary()["unseen_s"], *observer.summary()["unseen_at"].values()


def echo(seq, held_s):
    return {"boot": (1, 1), "seq": seq, "held_s": held_s, "ask": False, "offer": []}


DEAD_GROUND = ("c1~c2", 30, 70, 0)


def test_a_new_console_learns_from_their_neighbours_when_dead_cameras_last_spoke(observer):
    found = two_dead(observer, c1={"peers": {"c2": echo(80, 30)}}, peers={"c1": echo(69, 120)})
    assert found == (125, *DEAD_GROUND, True)


def test_or_from_a_camera_on_the_same_machine(observer):
    dead = {"machine_boot": "m", "clock_s": 1000.0}
    found = two_dead(observer, dead, dead, machine_boot="m", clock_s=1120.0)
    assert found == (125, *DEAD_GROUND, True)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"peers": {"c1": echo(70, 120)}},  # c2 may have died only now
        {"machine_boot": "m", "clock_s": 1120.0, "peers": {"c1": echo(170, 20), "c2": echo(80, 9)}},
    ],
    ids=["nobody knows", "of only one", "the broker's copy is old"],
)
def test_if_it_cannot_learn_that_the_longest_wait_is_not_measured_and_is_there(observer, keys):
    dead = {"machine_boot": "m", "clock_s": 1000.0}
    assert two_dead(observer, dead, dead | {"machine_boot": "n"}, **keys) == (
        30,
        *DEAD_GROUND,
        False,
    )
