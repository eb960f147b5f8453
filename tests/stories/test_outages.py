"""The outages that a console makes of a fleet's faults."""

from pytest import approx

from sweepmesh.console.health.troubles import describe_trouble
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import watching

POLES = {"a": (0, 0, {"label": "West dome"}), "b": (20, 0)}
EDGES = [("a", "b"), ("a", "gate")]


def site(**tables):
    return site_text(POLES, EDGES, {"gate": (-6, 0)}, defaults={"speed_m_s": 8.0}, **tables)


def outages_during(cameras, console, seconds):
    found = {}
    for _ in range(2 * seconds):
        cameras.run(0.5)
        found |= {outage.number: outage for outage in console.outages.open}
    return list(found.values())


def test_one_cause_is_one_outage_with_who_covered_and_what_suffered():
    with VirtualFleet(site(needs={"max_wait_s": 10})) as cameras, watching(cameras) as console:
        cameras.run(5).start()  # later than the console, which by then takes them for offline
        assert outages_during(cameras, console, 20) == []
        cameras.push(site(needs={"max_wait_s": 9}))
        assert outages_during(cameras, console, 20) == []

        cameras.kill("a", silently=True)
        died_at = cameras.now
        (outage,) = outages_during(cameras, console, 30)
        assert describe_trouble(console, outage.trouble) == "West dome does not answer."
        assert died_at - 10 < outage.trouble.unwatched["a~gate"] <= died_at
        back_at = cameras.start("a").now
        assert outages_during(cameras, console, 20) in ([], [outage])
        assert (outage.began_at, outage.ended_at) == approx((died_at, back_at), abs=2)
        assert outage.covered_by == {"b"}
        assert outage.ever_unwatched == outage.ever_late == {"a~gate"}

        cameras.command("b", "hold", for_s=5)
        (held,) = outages_during(cameras, console, 10)
        assert (held.trouble.cause, held.trouble.camera, held.covered_by) == ("held", "b", {"a"})

        cameras.broker.stop()
        (broker,) = outages_during(cameras, console, 10)
        cameras.broker.start()
        assert outages_during(cameras, console, 15) in ([], [broker])
        assert broker.trouble.cause == "broker" and broker.ended_at


def test_a_need_that_no_lost_camera_explains_is_an_outage_of_its_place():
    edges = [("a", "b"), ("a", "gate", {"max_wait_s": 0.5})]
    text = site_text(POLES, edges, {"gate": (-6, 0)}, needs={"max_wait_s": 100})
    with VirtualFleet(text) as cameras, watching(cameras) as console:
        (outage,) = outages_during(cameras.start(), console, 90)
        assert (outage.trouble.cause, outage.trouble.place) == ("late", "a~gate")
        assert outage.ended_at is None
