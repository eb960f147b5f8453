"""Each look's still goes to the user's detector, and its answers become sightings."""

import asyncio
import math

import pytest

from sweepmesh.console.text import report
from sweepmesh.node.pictures import detector as client
from tests.support.detector import prediction, running_detector
from tests.support.virtual.console import status_of
from tests.support.virtual.two_domes import CHECK, GARDEN, TwoDomes, fence_text


@pytest.fixture
def detector():
    with running_detector() as found:
        yield found


def text_with(detector, more="", check=""):
    keys = f'[sightings]\ndetector_url = "{detector.url}"\nlabels = ["person", "car"]\n'
    return fence_text(keys + more, check=check)


def alerts(fleet):
    topic = fleet.topic("west", "alert")
    return [message for _, found, message in fleet.broker.messages if found == topic]


def test_a_slow_detector_loses_stills_and_places_each_answer_by_its_own(detector, monkeypatch):
    detect = client.detect
    monkeypatch.setattr(
        client, "detect", lambda *a: asyncio.get_running_loop().spend(11) or detect(*a)
    )
    found = [prediction(), prediction("dog"), prediction("car", box=(0, 0, 100, 90))]
    detector.answer = {"success": True, "predictions": found}
    with TwoDomes(text_with(detector)) as fleet:
        state = fleet.start().run(80).latest("west")
        assert (state["slowdown"], state["picture"]) == (1, "unchecked")
        assert fleet.waits_s("west").min() <= state["lap_s"] < 11
        people = [alert for alert in alerts(fleet) if alert["label"] == "person"]
        assert 5 <= len(people) <= len(detector.images) < fleet.now / 11
        poses = [pose for _, _, pose in fleet.lens.taken]
        for alert, pose in zip(people, poses, strict=False):
            # Its feet are in the middle of a picture of 640 by 360, whatever the video's size.
            away_m, bearing = 4 / math.tan(math.radians(-pose.tilt_deg)), math.radians(pose.pan_deg)
            spot = 19 + away_m * math.sin(bearing), 14 + away_m * math.cos(bearing)
            assert (alert["x_m"], alert["y_m"]) == pytest.approx(spot, abs=0.05)
            assert (alert["source"], alert["edge"]) == ("detector", "fence") and alert["age_s"] > 11
        labels = [alert["label"] for alert in alerts(fleet)]
        assert "dog" not in labels and labels.count("car") < len(people)  # it is parked

        fleet.kill("west")
        fleet.launch("west")
        assert fleet.run(3).kept(people[1]["picture"]) == detector.images[1]
        assert "does not have" in fleet.kept("../west")


def test_a_failing_detector_is_reported_and_comes_back(detector):
    detector.answer = {"success": False, "error": "Detection endpoint not activated"}
    with TwoDomes(text_with(detector)) as fleet:
        status = status_of(fleet.start().run(20))
        assert "The detector is failing for west" in "".join(report(status))
        assert "Detection endpoint not activated" in fleet.log("west")
        detector.answer = {"success": True, "predictions": []}
        assert not fleet.run(8).latest("west")["detector_problem"] and not alerts(fleet)


def test_no_picture_leaves_a_dome_that_may_face_a_privacy_zone(detector):
    detector.answer = {"success": True, "predictions": [prediction()]}
    with TwoDomes(text_with(detector, GARDEN, CHECK)) as fleet:
        fleet.learn().lens.conditions.knock_deg = (190, 0)
        count, name = len(fleet.run(1) and detector.images), alerts(fleet)[-1]["picture"]
        fleet.until("blind")
        assert len(detector.images) == count
        assert "privacy zone" in fleet.command("west", "snapshot")["detail"]
        assert "privacy zone" in fleet.kept("latest") and fleet.kept(name) in detector.images

        over_the_fence = GARDEN.replace("40]", "-5]").replace("50]", "5]").replace("[15,", "[45,")
        assert fleet.files()
        fleet.push(text_with(detector, over_the_fence, CHECK)).run(10)
        assert not fleet.files() and "does not have" in fleet.kept(name)
