"""Named fields and enums travel as plain arrays and words."""

import json

from sweepmesh.mqtt.messages.codec import decode, encode
from sweepmesh.mqtt.messages.state import (
    Boot,
    CameraStatus,
    EdgeState,
    EdgeStatus,
    Knot,
    PeerState,
    Reason,
    State,
    Version,
)

EDGE = EdgeState("a~b", "b", 30, 0.5, 15, 30, 0, 0, EdgeStatus.AGREED, "", Version(2, 0, 0.5))
PEERS = {"b": PeerState(Boot(4, 5), 6, 0.1, False, [Knot(1, 0), Knot(61, 30)])}
STATE = State(1, Boot(1, 2), 3, CameraStatus.OUT, Reason.HELD, 0, 0, 2, 0, 0, [EDGE], PEERS)


def test_the_payload_has_no_trace_of_the_types():
    sent = json.loads(encode(STATE))
    assert (sent["boot"], sent["status"], sent["reason"]) == ([1, 2], "out", "held")
    assert sent["edges"][0]["status"] == "agreed"
    assert sent["peers"]["b"]["offer"] == [[1, 0], [61, 30]]


def test_a_decoded_state_has_its_named_fields():
    state = decode(State, encode(STATE))
    assert state == STATE
    assert (state.boot.counter, state.peers["b"].offer[1].take_m) == (1, 30)


def test_words_from_a_later_version_are_kept():
    sent = json.loads(encode(STATE)) | {"status": "touring", "reason": "washing"}
    sent["edges"][0]["status"] = "lent"
    state = decode(State, json.dumps(sent).encode())
    assert (state.status, state.reason, state.edges[0].status) == ("touring", "washing", "lent")
