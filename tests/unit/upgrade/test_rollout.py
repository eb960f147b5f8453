"""The order of a rollout and its verdicts, with scripted nodes and a clock that we turn."""

import asyncio
from collections import Counter
from types import SimpleNamespace

import pytest

from sweepmesh import __version__
from sweepmesh.errors import SweepmeshError
from sweepmesh.upgrade import rollout
from sweepmesh.upgrade.ssh import ClaimedError, NodeError
from tests.support.observer import Observer
from tests.support.sites import fence

NODE = {"version": "0.1.0", "python": "3.11", "machine": "aarch64"}


class Nodes:
    """Takes the place of `Ssh`, and speaks for cameras c0, c1, ... along a fence."""

    def __init__(self, count):
        self.observer = Observer(fence([40] * (count - 1)))
        self.says = {camera: {"uptime_s": 5000.0} for camera in self.observer.models}
        self.after_restart = {}  # by camera: what it says, from the seconds since then
        self.unreachable, self.left_on_trial, self.claimed = set(), set(), set()
        self.restarted, self.together, self.asked = {}, [], []
        self.events = {}  # by second

    async def ask(self, camera, action, **request):
        self.asked.append((camera, action))
        await asyncio.sleep(0)
        if camera in self.unreachable or (camera, action) in self.unreachable:
            raise NodeError("No route to host.")
        if camera in self.claimed:
            raise ClaimedError("It is being upgraded from elsewhere.")
        if action == "begin":
            self.restarted[camera] = self.observer.now
            self.together.append(set(self.restarted))
        elif action == "finish":
            self.restarted.pop(camera, None)
            if not request["problem"]:
                self.says[camera] = {"uptime_s": 5000.0}
            return {"undone": request["problem"]}
        on_trial = camera in self.left_on_trial
        return {**NODE, "on_trial": on_trial, "current": False, "started": True}

    def speak(self):
        self.observer.now += 1
        self.events.get(self.observer.now, lambda: None)()
        for camera, keys in self.says.items():
            if camera in self.restarted:
                up_s = self.observer.now - self.restarted[camera]
                keys = {"instance": "new", "uptime_s": up_s, "version": __version__}
                changes = self.after_restart.get(camera, lambda _: {})(up_s)
                keys = None if changes is None else keys | changes
            if keys is not None:
                self.observer.beat(camera, **keys)
        self.observer.fleet.tick()

    def upgrade(self, *named, at_once=3, allow_unwatched=False):
        payloads = SimpleNamespace(gather=_nothing, files=_nothing, check_not_stale=_nothing)
        limits = rollout.Limits(at_once, wait_s=60, watch_s=10, allow_unwatched=allow_unwatched)
        job = rollout.Rollout(self.observer.fleet, self, payloads, limits, _nothing)

        async def run():
            task = asyncio.create_task(job.run(named or list(self.says), bool(named)))
            while not task.done():
                self.speak()
                await asyncio.sleep(0)
            task.result()

        for _ in range(6):
            self.speak()
        asyncio.run(run())
        self.details = {camera: result.detail for camera, result in job.results.items()}
        return {camera: result.outcome for camera, result in sorted(job.results.items())}


def _nothing(*_):
    pass


@pytest.fixture(autouse=True)
def no_real_time(monkeypatch):
    async def at_once(function, *arguments):
        return function(*arguments)

    monkeypatch.setattr(rollout, "POLL_S", 0)
    monkeypatch.setattr(asyncio, "to_thread", at_once)


@pytest.mark.parametrize("at_once", [1, 3, 50])
def test_one_goes_first_then_a_few_at_a_time_and_never_two_neighbours(at_once):
    nodes = Nodes(9)
    assert Counter(nodes.upgrade(at_once=at_once).values()) == {"upgraded": 9}
    assert nodes.together[0] == {"c0"} and "c0" not in nodes.together[1]
    assert max(map(len, nodes.together)) == min(at_once, 4)
    for group in nodes.together:
        assert not any(f"c{int(camera[1]) + 1}" in group for camera in group)


@pytest.mark.parametrize("says", [None, {"reason": "fault"}, {"reason": "parked"}])
def test_no_camera_restarts_while_its_backup_is_out(says):
    nodes = Nodes(4)
    nodes.says["c1"] = says
    nodes.unreachable.add("c1")
    results = nodes.upgrade()
    assert [results[c] for c in ("c0", "c2", "c3")] == ["skipped", "skipped", "upgraded"]
    assert "shares ground with c1" in nodes.details["c0"] and ("c0", "discard") in nodes.asked
    assert nodes.upgrade("c0", allow_unwatched=True) == {"c0": "upgraded"}


def test_it_waits_for_a_backup_that_is_held():
    nodes = Nodes(2)
    nodes.says["c1"] = {"reason": "held"}
    nodes.events[30] = lambda: nodes.says.update(c1={}) or nodes.asked.append("resumed")
    assert nodes.upgrade() == {"c0": "upgraded", "c1": "upgraded"}
    assert nodes.asked.index("resumed") < nodes.asked.index(("c0", "begin"))


def test_a_parked_camera_goes_last_unless_it_would_forget_its_park():
    nodes = Nodes(4)
    nodes.says["c0"] = {"reason": "parked", "version": None}
    assert nodes.upgrade("c0", allow_unwatched=True) == {"c0": "skipped"}
    nodes.says["c0"]["version"] = "0.2.0"
    nodes.after_restart["c0"] = lambda _: {"reason": "parked"}
    assert nodes.upgrade("c0", "c3") == {"c0": "upgraded", "c3": "upgraded"}
    assert nodes.together == [{"c3"}, {"c0"}] and "not been seen to sweep" in nodes.details["c0"]


def test_a_parked_camera_does_not_prove_a_version():
    nodes = Nodes(5)
    for camera in ("c0", "c2", "c4"):
        nodes.says[camera] = {"reason": "parked", "version": "0.2.0"}
        nodes.after_restart[camera] = lambda _: {"reason": "parked"}
    nodes.upgrade("c0", "c2", "c4")
    assert nodes.together == [{"c0"}, {"c2"}, {"c4"}]


def test_a_second_laptop_changes_nothing_whichever_cameras_it_names():
    nodes = Nodes(9)
    nodes.claimed.add("c1")
    with pytest.raises(SweepmeshError, match=r"from elsewhere\. No node was changed"):
        nodes.upgrade("c8")
    assert {action for _, action in nodes.asked} == {"describe"}


def test_cameras_under_up_are_left_alone_and_it_says_so():
    nodes = Nodes(3)
    nodes.says["c1"] = {"under_up": True, "version": __version__}
    nodes.says["c2"] = {"under_up": True, "version": "0.2.9"}
    assert nodes.upgrade() == {"c0": "upgraded", "c1": "current", "c2": "skipped"}
    assert "with pip" in nodes.details["c2"] and {camera for camera, _ in nodes.asked} == {"c0"}


def test_a_camera_that_is_out_goes_first_and_frees_its_neighbours():
    nodes = Nodes(3)
    nodes.says["c1"] = None
    assert set(nodes.upgrade().values()) == {"upgraded"} and nodes.together[0] == {"c1"}


def test_a_faulty_camera_is_tried_only_by_name():
    nodes = Nodes(2)
    nodes.says["c0"] = {"reason": "fault"}
    assert nodes.upgrade()["c0"] == "skipped"
    assert nodes.upgrade("c0") == {"c0": "upgraded"}


def test_a_neighbour_that_an_earlier_rollout_left_on_trial_is_no_backup():
    nodes = Nodes(2)
    nodes.left_on_trial.add("c1")
    assert nodes.upgrade("c0") == {"c0": "skipped"}


def deaf(nodes):
    edges = nodes.observer.state("c0")["edges"]
    return {"edges": [edge | {"status": "alone"} for edge in edges]}


@pytest.mark.parametrize(
    ("says", "expected"),
    [
        (lambda *_: None, "did not hear from it"),
        (lambda *_: {"instance": "c0"}, "did not hear from it"),
        (lambda _, up_s: {} if up_s < 5 else None, "did not hear from it"),
        (lambda _, up_s: {"instance": f"run {up_s // 8}"}, "restarted by itself"),
        (lambda _, up_s: {"reason": "fault"} if up_s > 5 else {}, "head fault"),
        (lambda _, up_s: {"reason": "fault"} if up_s % 8 == 0 else {}, "did not stay well"),
        (lambda *_: {"reason": "starting"}, "is starting"),
        (lambda *_: {"reason": "held"}, "not seen to sweep"),
        (lambda *_: {"version": "0.0.9"}, "runs 0.0.9"),
        (lambda *_: {"simulated": True}, "head stopped moving"),
        (lambda nodes, _: deaf(nodes), "does not hear c1"),
    ],
)
def test_a_node_that_is_not_well_goes_back_and_the_rollout_stops(says, expected):
    nodes = Nodes(4)
    nodes.says["c0"]["simulated"] = "head stopped" not in expected
    nodes.after_restart["c0"] = lambda up_s: says(nodes, up_s)
    assert list(nodes.upgrade().values()) == ["rolled-back", "skipped", "skipped", "skipped"]
    assert expected in nodes.details["c0"] and nodes.together == [{"c0"}]


def test_nothing_is_confirmed_without_the_broker():
    nodes = Nodes(3)
    nodes.events[25] = lambda: nodes.observer.fleet.set_connected(False)
    nodes.after_restart["c0"] = lambda up_s: {"reason": "starting"} if up_s < 10 else {}
    assert nodes.upgrade()["c0"] == "rolled-back" and "lost the broker" in nodes.details["c0"]


def test_a_verdict_that_may_not_have_arrived_is_not_called_an_upgrade():
    nodes = Nodes(3)
    nodes.unreachable.add(("c0", "finish"))
    assert list(nodes.upgrade().values()) == ["unknown", "skipped", "skipped"]
