"""Cameras that missed a push, on a broker that has forgotten it."""

import base64
from dataclasses import replace

import pytest

from sweepmesh.mqtt.messages.recovery import push_checksum
from sweepmesh.mqtt.messages.revision import next_number, pack
from sweepmesh.node.revisions import recovery
from sweepmesh.site.load import parse_site
from tests.support.secure import line_of
from tests.support.virtual import VirtualFleet
from tests.support.yard import PATHS, POLES, yard

LOGIN = {"broker": {"username": "camera"}}
LINE = {"a": 0, "b": 30, "c": 60, "d": 90}


def push_and_forget(fleet, text, missed_by):
    fleet.start().settle()
    for name in missed_by:
        fleet.kill(name)
    fleet.push(text).run(2)
    fleet.broker.stop(forget=True)
    for name in list(fleet.processes):
        fleet.kill(name, silently=True)
    fleet.broker.start()
    fleet.start()


def revisions(fleet):
    return {name: fleet.latest(name).get("revision") for name in fleet.processes}


def notes(fleet):
    said = (said for _, topic, said in fleet.broker.messages if topic.endswith("/availability"))
    return [note["push"] for note in said if "push" in note]


def wait_for_all(fleet):
    fleet.run(1).wait_for(lambda: set(revisions(fleet).values()) == {fleet.revision}, 30)


def test_a_camera_gets_the_revision_and_its_part_from_the_others_and_keeps_them():
    with VirtualFleet(yard(**LOGIN)) as fleet:
        push_and_forget(fleet, yard(paths=PATHS | {"fence": [(0, 0), (40, 0)]}), ["east"])
        wait_for_all(fleet)
        fleet.settle()
        assert {fleet.latest(name)["result"] for name in POLES} == {fleet.site.survey.result_id}
        assert "piece" not in notes(fleet) and fleet.topics.site not in fleet.broker.retained
        fleet.kill("east")
        assert fleet.launch("east").revision == fleet.revision
        fleet.run(0.1)


def test_it_spreads_along_a_fence_that_mostly_missed_it():
    long = {f"c{n:02}": 30 * n for n in range(12)}
    with VirtualFleet(line_of(long, **LOGIN)) as fleet:
        push_and_forget(fleet, line_of(long | {"c11": 340}), list(long)[2:])
        wait_for_all(fleet)


def test_under_an_earlier_acl_it_comes_in_pieces(monkeypatch):
    monkeypatch.setattr(recovery, "PIECE_BYTES", 200)
    with VirtualFleet(line_of(LINE, **LOGIN)) as fleet:
        publish = fleet.broker.publish
        fleet.broker.publish = lambda topic, *more, **keys: (
            topic.endswith("/copy") or publish(topic, *more, **keys)
        )
        push_and_forget(fleet, line_of(LINE | {"d": 99}), ["d"])
        wait_for_all(fleet)
        assert notes(fleet).count("piece") > 1


@pytest.mark.parametrize(("keys", "recovers"), [(LOGIN, False), ({}, True)])
def test_the_only_other_camera_is_believed_only_where_anyone_could_push(keys, recovers):
    with VirtualFleet(line_of({"a": 0, "b": 30}, **keys)) as fleet:
        push_and_forget(fleet, line_of({"a": 0, "b": 40}), ["b"])
        assert (revisions(fleet.run(20))["b"] == fleet.revision) is recovers


def speak_as(fleet, camera, vouched_for, sent):
    """What a camera with a wrong revision would publish."""
    note = {"format": 1, "online": True, "instance": "", "revision": vouched_for[0]}
    note["checksum"] = push_checksum(vouched_for[1])
    for _ in range(6):
        topic = fleet.topic(camera, "availability")
        fleet.broker.publish(topic, note | {"push": "have"})
        fleet.broker.publish(
            topic, note | {"push": "piece", "data": base64.b64encode(sent).decode()}
        )
        fleet.broker.publish(fleet.topic(camera, "copy"), sent, retain=True)
        fleet.run(2)


def test_one_camera_cannot_push_a_site_even_with_the_help_of_a_stranger():
    number = next_number([])
    wrong = pack(parse_site(line_of(LINE | {"stranger": 120})), number)
    with VirtualFleet(line_of(LINE, **LOGIN)) as fleet:
        fleet.start("b", "c", "d").run(3)
        for camera in ("a", "stranger", "a"):
            speak_as(fleet, camera, (number, wrong), wrong)
        assert set(revisions(fleet).values()) == {0}


def test_a_copy_must_be_the_one_that_was_vouched_for():
    number, site = next_number([]), parse_site(line_of(LINE | {"d": 99}))
    right, wrong = pack(site, number), pack(replace(site, text=line_of(LINE | {"d": 70})), number)
    with VirtualFleet(line_of(LINE, **LOGIN)) as fleet:
        fleet.start("d").run(3)
        speak_as(fleet, "a", (number, right), wrong)
        speak_as(fleet, "b", (number, right), wrong)
        assert revisions(fleet) == {"d": 0}
        speak_as(fleet, "b", (number, right), right)
        assert fleet.processes["d"].agent.site.text == site.text


def test_cameras_say_nothing_of_it_while_the_broker_has_the_push():
    with VirtualFleet(line_of(LINE, **LOGIN)) as fleet:
        push_and_forget(fleet, line_of(LINE | {"d": 99}), [])
        assert not notes(fleet)
        copies = [fleet.topic(name, "copy") for name in LINE]
        fleet.wait_for(lambda: all(map(fleet.broker.retained.get, copies)), 5)
        said = len(notes(fleet.push(line_of(LINE)).run(2)))
        assert len(notes(fleet.run(10))) == said and not any(map(fleet.broker.retained.get, copies))
