import json

import pytest

from sweepmesh.mqtt.transport.carriers import ANSWER_S, LAG_S, RETAINED_S, VOUCH_S, Carriers

GATE = "sweepmesh/depot/camera/gate"


class Story:
    def __init__(self, connected=(0, 1), urls="ab", **keys):
        self.carriers, self.now = Carriers(urls, **keys), 0.0
        for n in connected:
            self.link(n, True)

    def link(self, n, up):
        self.carriers.set_link(n, up, False, None if up else "Lost.", self.now)

    def state(self, *brokers):
        for n in brokers:
            assert self.carriers.hear(n, f"{GATE}/state", b"{}", False, self.now)
            self.answer(n)

    def answer(self, n):
        list(self.carriers)[n].answered_at = self.now

    def says(self, n, online, retained=False):
        payload = json.dumps({"format": 1, "online": online}).encode()
        return self.carriers.hear(n, f"{GATE}/availability", payload, retained, self.now)

    def dead_after(self, seconds=0.0):
        self.now += seconds
        return bool(self.carriers.release(self.now))


@pytest.fixture
def story():
    """Both brokers carried gate a moment ago, and then the first sent its will."""
    found = Story()
    found.now = 10
    found.state(0, 1)
    found.now += 0.1
    assert not found.says(0, online=False)
    assert not found.dead_after()
    return found


def test_the_second_will_is_believed_at_once(story):
    story.state(1)  # it was on its way when the camera was killed
    story.says(1, online=False)
    assert story.dead_after() and not story.carriers.holds_wills


def test_a_will_is_dropped_once_the_camera_has_outlived_it(story):
    for _ in range(2):
        story.answer(1)
        assert not story.dead_after(1.1)
        story.state(1)
    assert not story.dead_after() and not story.dead_after(60)
    assert story.carriers.of_camera("gate") == ["b"]
    story.says(1, online=False)
    assert story.dead_after()


def test_a_broker_vouches_only_while_it_is_there(story):
    story.link(1, False)
    assert story.dead_after()


def test_nor_does_one_that_has_just_lost_power(story):
    assert not story.dead_after(ANSWER_S - 0.01) and story.dead_after(0.02)


def test_nor_one_that_answers_and_has_no_more_states(story):
    story.answer(1)
    assert not story.dead_after(VOUCH_S - 0.2) and story.dead_after(0.2)


def test_with_one_broker_a_will_is_believed_at_once():
    story = Story([0], "a")
    story.state(0)
    story.says(0, online=False)
    assert story.dead_after()


@pytest.mark.parametrize("online", [True, None, False])
def test_a_retained_will_waits_for_what_the_other_broker_retains(online):
    story = Story([0])
    story.says(0, online=False, retained=True)
    assert not story.dead_after(0.9)
    story.link(1, True)
    if online is not None:
        story.says(1, online, retained=True)
    wait_s = {True: VOUCH_S, None: RETAINED_S, False: 0}[online]
    assert not (wait_s and story.dead_after(wait_s - 0.01))
    assert story.dead_after(0.02)


def test_a_node_hears_its_own_will_from_either_broker():
    story = Story(own_will=f"{GATE}/availability")
    story.state(0, 1)
    assert story.says(0, online=False)


def test_a_broker_that_falls_silent_about_a_camera_no_longer_carries_it():
    story = Story()
    story.state(0)
    assert story.carriers.of_camera("gate") is None
    story.state(1)
    assert story.carriers.of_camera("gate") == ["a", "b"]
    story.now += LAG_S + 0.1
    story.state(1)
    assert story.carriers.of_camera("gate") == ["b"]
