"""The handover rule, searched exhaustively; and the search, shown to catch a weaker rule."""

import pytest

from sweepmesh.mqtt.messages.state import Version
from sweepmesh.partition.cuts.handover import MAX_UNANSWERED, Cut, Handover
from tests.support.two_cameras import explore

SCOPES = [(3, 0, False), (0, 1, False), (2, 1, True)]  # proposals, restarts, agreed at the start


@pytest.mark.parametrize("scope", SCOPES)
def test_no_order_of_events_leaves_a_gap(scope):
    states, story = explore(*scope)
    assert story is None
    assert states > 5000


def adopt_a_cut_at_once(cut):
    return cut.share(cut.known[-1].position) if cut.heard else 1.0


def trust_a_saved_cut(cut):
    return max(cut.share(version.position) for version in cut.known)


def need_no_echo(handover, echo, my_boot):
    return True


def echo_only_the_boot(handover, echo, my_boot):
    return echo is not None and echo.boot == my_boot


@pytest.mark.parametrize(
    ("owner", "name", "weaker", "scope"),
    [
        (Cut, "reach", adopt_a_cut_at_once, (1, 0)),
        (Cut, "reach", trust_a_saved_cut, (0, 1)),
        (Handover, "answers", need_no_echo, (1, 1)),
        (Handover, "answers", echo_only_the_boot, (1, 1)),
    ],
)
def test_a_weaker_rule_leaves_one(monkeypatch, owner, name, weaker, scope):
    monkeypatch.setattr(owner, name, weaker)
    assert explore(*scope)[1]


def test_a_neighbour_that_never_answers_stops_the_proposals():
    cut = Cut(0, None)
    assert not cut.propose(0.4)
    cut.hear(Version(0, 1, 0.5))
    assert sum(cut.propose(0.4) for _ in range(100)) == MAX_UNANSWERED
    assert cut.reach() == 0.5
