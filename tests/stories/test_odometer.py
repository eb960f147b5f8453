"""The count of a head's moves."""

import pytest

from sweepmesh.node import saved_state
from tests.support.compounds import TOURING
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet

SITE = site_text({"a": (0, 0)}, paths={"road": [(-40, 20), (40, 20)]}, defaults=TOURING)


@pytest.fixture
def fleet():
    with VirtualFleet(SITE) as found:
        yield found.start().run(60)


def assert_counts_the_motors_moves(fleet, lost=0):
    made = fleet.shafts["a"].pan.commands
    assert made > 15
    assert fleet.latest("a")["moves"] == pytest.approx(made - lost, abs=3)


def test_it_outlasts_a_stop_even_if_the_broker_forgets(fleet):
    assert_counts_the_motors_moves(fleet)
    fleet.stop("a")
    fleet.broker.retained.clear()
    fleet.launch("a")
    assert_counts_the_motors_moves(fleet.run(20))


def test_after_a_power_cut_the_broker_has_the_count(fleet):
    fleet.kill("a", silently=True)
    fleet.launch("a")
    assert_counts_the_motors_moves(fleet.run(20))


def test_deleting_the_saved_state_resets_it(fleet):
    fleet.stop("a")
    before = fleet.shafts["a"].pan.commands
    (fleet.state_dir("a") / "a.json").unlink()
    fleet.launch("a")
    assert_counts_the_motors_moves(fleet.run(20), lost=before)


def test_it_is_written_seldom_but_surely(fleet, monkeypatch):
    written = []
    monkeypatch.setattr("sweepmesh.node.agent.IDLE_SAVE_S", 100.0)
    monkeypatch.setattr(saved_state, "write_atomically", lambda *_: written.append(fleet.now))
    fleet.run(200)
    assert len(written) == 2
