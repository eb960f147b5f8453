"""A need that is said to be met is met at the shafts. The benchmark `storms` runs many more."""

from tests.support.virtual import VirtualFleet
from tests.support.virtual.pictures import Pictures
from tests.support.virtual.promises import broken_promises, run_needs_schedule, with_needs
from tests.support.virtual.schedules import revisions


def test_through_a_storm_and_until_the_fleet_is_at_rest():
    outcome = run_needs_schedule(3)
    assert not outcome.problems, "\n".join(outcome.story)
    assert 0.2 < outcome.met_share < 1


def test_the_check_notices_a_console_that_always_says_met():
    with VirtualFleet(with_needs(revisions()[0])) as fleet:
        start = fleet.start("c0").now
        verdicts = [(fleet.run(30).now - 1, {"fence": True, "v1": True})]
        assert broken_promises(Pictures(fleet), verdicts, start)
