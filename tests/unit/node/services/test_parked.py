"""Frigate's events on whole agents: a parked car is new to it on every lap."""

import json
from itertools import count

import pytest

from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet

BAY, NEXT_BAY = [600, 300, 700, 360], [300, 300, 400, 360]


class Yard:
    def __init__(self, fleet):
        self.fleet, self._ids = fleet, count()
        self.agent = fleet.start().settle().processes["gate"].agent
        fleet.wait_for(lambda: self._sample and not self._sample.moving and self._sample.path)
        self._look = self._sample.pose

    @property
    def _sample(self):
        return self.agent.motion.report.sample

    def next_lap(self):
        self.fleet.wait_for(lambda: self._sample.pose != self._look)
        self.fleet.wait_for(lambda: self._sample.pose == self._look and not self._sample.moving)
        self.fleet.run(1)
        return self

    def alerts(self, box, label="car", track=None):
        """Whether an event raises one."""
        tracked = {"id": track or f"t{next(self._ids)}", "camera": "gate", "label": label}
        event = {"type": "new", "after": tracked | {"box": box}}
        before = self._count()
        self.fleet.broker.publish("frigate/events", json.dumps(event).encode())
        self.fleet.run(1.05)
        return self._count() > before

    def _count(self):
        return sum(topic.endswith("/alert") for _, topic, _ in self.fleet.broker.messages)


@pytest.fixture(params=[{"pattern": "step"}, {"pattern": "tour", "resolution_px": [1280, 720]}])
def yard(request):
    text = site_text(
        {"gate": (0, 0, {"profile": "onvif", "dwell_s": 5.0, "step_m": 50.0, **request.param})},
        paths={"fence": [(-30, 20), (30, 20)]},
        sightings={"frigate": True},
    )
    with VirtualFleet(text) as fleet:
        yield Yard(fleet).next_lap()


def test_a_parked_car_is_news_once_and_a_person_every_time(yard):
    assert yard.alerts(BAY) and yard.alerts(BAY, "person")
    for lap, label in enumerate(["car", "truck", "car", "car"]):
        assert not yard.next_lap().alerts([side + lap for side in BAY], label)
        assert yard.alerts(BAY, "person")
    assert yard.alerts(NEXT_BAY)


def test_it_is_news_again_when_it_drives_off_and_so_is_the_next_in_its_bay(yard):
    assert yard.alerts(BAY)
    assert not yard.next_lap().alerts(BAY, track="leaving")
    assert yard.alerts(NEXT_BAY, track="leaving")
    assert yard.next_lap().alerts(BAY) and yard.alerts(NEXT_BAY)


def test_one_missed_visit_is_forgiven_and_an_empty_bay_is_forgotten(yard):
    assert yard.alerts(BAY)
    assert not yard.next_lap().next_lap().alerts(BAY)
    assert yard.next_lap().next_lap().next_lap().alerts(BAY)
