from sweepmesh.mqtt.transport.connection import Message
from sweepmesh.mqtt.transport.outbox import MAX_UNACKNOWLEDGED, MAX_WAIT_S, Outbox


def drain(outbox, unacknowledged=0, now=0.0):
    return [message.payload for message in iter(lambda: outbox.take(unacknowledged, now), None)]


def test_the_newest_state_goes_first_and_the_goodbye_follows_it():
    outbox = Outbox()
    outbox.put(Message("alert", "alert", qos=1), 0)
    outbox.put(Message("availability", "online", qos=1, retain=True), 0)
    for state in ("old", "new"):
        outbox.put(Message("state", state, retain=True), 0)
    outbox.put(Message("availability", "offline", qos=1, retain=True), 0)
    assert drain(outbox) == ["new", "offline", "alert"]


def test_only_alerts_wait_for_acknowledgements_and_not_for_ever():
    outbox = Outbox()
    outbox.put(Message("alert", "stale", qos=1), 0)
    outbox.put(Message("alert", "fresh", qos=1), 1)
    outbox.put(Message("reply", "reply"), 1)
    outbox.put(Message("availability", "offline", qos=1, retain=True), 1)
    assert drain(outbox, MAX_UNACKNOWLEDGED, now=1) == ["offline", "reply"]
    assert drain(outbox, now=MAX_WAIT_S + 0.5) == ["fresh"]
