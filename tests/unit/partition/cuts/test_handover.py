"""The handover rule, searched exhaustively; and the search, shown to catch a weaker rule."""

import pytest

from sweepmesh.mqtt.messages.state import Boot, PeerState, Version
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


@pytest.mark.parametrize(("echoed_seq", "heard"), [(4, False), (5, False), (6, True)])
def test_only_an_echo_of_a_message_sent_after_meeting_a_boot_is_an_answer(echoed_seq, heard):
    """Message 5 went out before I knew of this boot, so a boot that is dead may have echoed it."""
    cut, mine, theirs = Cut(0, None), Boot(3, 0), Boot(2, 0)
    handover, versions = Handover([cut]), [Version(0, 1, 0.25)]
    handover.receive(theirs, 1, None, versions, mine, my_seq=5)
    handover.receive(theirs, 2, PeerState(mine, echoed_seq, 0.0, False, []), versions, mine, 6)
    assert cut.reach() == (0.25 if heard else 1.0)


def test_a_neighbour_that_never_answers_stops_the_proposals():
    cut = Cut(0, None)
    assert not cut.propose(0.4)
    cut.hear(Version(0, 1, 0.5))
    assert sum(cut.propose(0.4) for _ in range(100)) == MAX_UNANSWERED
    assert cut.reach() == 0.5
