import json
import random
import tracemalloc

import pytest

from sweepmesh.mqtt.transport.copies import REMEMBER_S, SAME_WORDS_S, Copies

ROOT = "sweepmesh/depot"


def news(arrivals, topic, retained=False, brokers=2):
    """Of (time, broker, message), the messages that are handed on."""
    copies = Copies(brokers)
    return [
        message
        for now, n, message in arrivals
        if copies.is_news(n, f"{ROOT}/{topic}", json.dumps(message).encode(), retained, now)
    ]


def arrivals(rng, messages, most_lag_s):
    """Each broker keeps their order, loses some, and lags by its own changing amount."""
    found = []
    for n in (0, 1):
        at = 0.0
        for sent, message in enumerate(messages):
            at = max(at + 1e-6, sent / 4 + rng.random() ** 8 * most_lag_s)
            if rng.random() > 0.2:
                found.append((at, n, message))
    return sorted(found, key=lambda arrival: arrival[0])


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("leaf", ["state", "view"])
def test_states_and_views_never_repeat_or_go_back_and_the_last_always_comes(seed, leaf):
    boots = [{"boot": [1 + n // 20, 7], "seq": n % 20} for n in range(60)]
    numbers = boots if leaf == "state" else [{"seq": n} for n in range(60)]
    messages = [number | {"instance": "a", "n": n} for n, number in enumerate(numbers)]
    came = arrivals(random.Random(seed), messages, 30)
    order = [message["n"] for message in news(came, f"camera/gate/{leaf}")]
    assert order == sorted(set(order))
    assert order[-1] == max(message["n"] for *_, message in came)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(
    ("topic", "lag_s"), [("camera/gate/alert", REMEMBER_S), ("command/gate", SAME_WORDS_S)]
)
def test_each_alert_and_command_comes_exactly_once(seed, topic, lag_s):
    came = arrivals(random.Random(seed), list(range(60)), lag_s - 1)
    assert sorted(news(came, topic)) == sorted({message for *_, message in came})


def test_a_restarted_camera_is_heard_and_its_late_backlog_is_not():
    old, new = ({"instance": name, "seq": seq} for name, seq in (("a", 900), ("b", 1)))
    came = [(0, 0, old), (5, 0, new), (9, 1, old), (9, 1, new)]
    assert news(came, "camera/gate/state") == [old, new]


def test_the_same_words_sent_twice_come_twice():
    words = ["OFF", "ON", "OFF"]
    on_one = [(n, 0, word) for n, word in enumerate(words)]
    assert news(on_one, "switch/gate") == words
    assert news(on_one + [(3, 1, word) for word in words], "switch/gate") == words
    assert news([(0, 0, "OFF"), (SAME_WORDS_S + 1, 1, "OFF")], "switch/gate") == ["OFF", "OFF"]


def test_an_old_retained_site_or_state_never_follows_a_newer_one():
    sites = [{"format": 1, "revision": number} for number in (5, 7)]
    states = [{"instance": name, "boot": [n, 0], "seq": 9 - n} for n, name in enumerate("ab")]
    for topic, (old, new) in (("site", sites), ("camera/gate/state", states)):
        assert news([(0, 0, new), (500, 1, old), (501, 1, new)], topic, True) == [new, new]
        assert news([(0, 0, old), (0, 1, new)], topic, True) == [old, new]
        assert news([(0, 0, new), (1, 0, old)], topic, True, brokers=1) == [new, old]


def test_memory_stays_small_while_one_broker_is_away():
    copies = Copies(2)
    tracemalloc.start()
    try:
        for n in range(12_000):
            copies.is_news(0, f"{ROOT}/sighting/gate", b"%d" % n, False, n / 10_000)
        assert tracemalloc.get_traced_memory()[0] < 2.5 * 2**20
    finally:
        tracemalloc.stop()
