import asyncio
from types import SimpleNamespace

import pytest

from sweepmesh.mqtt.messages.codec import encode
from sweepmesh.mqtt.messages.revision import keepers_of
from sweepmesh.mqtt.messages.state import Boot, EdgeState, State
from sweepmesh.mqtt.topics import Topics
from sweepmesh.node.extra_ground import ExtraGround
from tests.support.sites import fence

SITE = fence([20, 30])
FAR = keepers_of(SITE)[1]


def started(state_dir=None, revision=5):
    node = SimpleNamespace(
        camera_id="c0", site=SITE, topics=Topics("test"), state_dir=state_dir, revision=revision
    )
    extra = ExtraGround(node, lambda: None)
    extra.start()
    return extra


def after(reports, state_dir=None):
    """What is still kept once each of `reports` has been heard."""

    async def hear():
        extra.keep([FAR])
        for report in reports:
            said = {"camera": "c1", "status": "sweeping", "shape": FAR.shape, "limit_m": 30}
            said = SimpleNamespace(**said | {"retained": False} | report)
            limits = (0, said.limit_m, 0, 0)
            edge = EdgeState(FAR.strip, "c2", 30, 1, *limits, "alone", said.shape, None)
            state = State(1, Boot(1, 1), 1, said.status, None, 1, 1, 1, 0, 0, [edge], {})
            topic = Topics("test").camera(said.camera, "state")
            extra.receive(topic, encode(state), said.retained)
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

    extra = started(state_dir)
    asyncio.run(hear())
    return extra.runs


@pytest.mark.parametrize(
    "report", [{"retained": True}, {"status": "out"}, {"shape": "older"}, {"limit_m": 20}]
)
def test_a_keeper_that_may_not_be_sweeping_all_of_it_releases_nothing(report):
    assert after([report, report]) == [*FAR.runs]


def test_one_keeper_that_reaches_all_of_it_is_enough_and_so_are_both():
    assert after([{}]) == []
    assert after([{"limit_m": 20}, {"camera": "c2", "limit_m": 5}]) == []


def test_it_outlasts_a_restart_on_the_same_revision_only(tmp_path):
    after([], tmp_path)
    assert (started(tmp_path).runs, started(tmp_path, 0).runs) == ([*FAR.runs], [])
    next(tmp_path.iterdir()).write_bytes(bytes(9))
    assert started(tmp_path).runs == []
    after([{}], tmp_path)
    assert not list(tmp_path.iterdir())
