"""Every state that two cameras can reach with the shipped handover code, within a small scope.

The network is the set of all messages ever sent, and any of them may arrive at any time. That
is loss, repeats and reordering in one. A camera speaks whenever it has something new to say.
"""

from collections import deque
from functools import cache
from typing import NamedTuple

from sweepmesh.mqtt.messages.state import PeerState
from sweepmesh.partition.cuts.handover import Cut, Handover

POSITIONS = (0.25, 0.75)


class Camera(NamedTuple):
    author: int
    boot: tuple
    seq: int
    known: tuple
    heard: bool
    peer: tuple  # Handover's boot, seq and met_at_seq
    echoed: bool  # whether the newest message from the other echoed this boot


def load(camera):
    cut = Cut(camera.author, None)
    cut.known, cut.heard = list(camera.known), camera.heard
    handover = Handover([cut])
    handover.boot, handover.seq, handover.met_at_seq = camera.peer
    return handover, cut


def store(camera, handover, **changes):
    (cut,) = handover.cuts
    peer = (handover.boot, handover.seq, handover.met_at_seq)
    new = camera._replace(known=tuple(cut.known), heard=cut.heard, peer=peer, **changes)
    news = [(c.boot, c.known[-1], c.peer[0], c.echoed) for c in (camera, new)]
    return new._replace(seq=new.seq + (news[0] != news[1]))


def boot(author, boot_id, position):
    return Camera(
        author, boot_id, 1, tuple(Cut(author, position).known), False, (None, 0, 0), False
    )


def message(camera):
    return camera.author, camera.boot, camera.seq, camera.peer[:2], camera.known[-1]


def explore(proposals, restarts, agreed=False):
    """The number of states, and the steps to the first gap or None.

    With `agreed` the search starts after a first handshake, whose messages may still come again.
    """

    @cache
    def receive(camera, sent):
        _, boot_id, seq, (echo_boot, echo_seq), version = sent
        handover, _ = load(camera)
        if echo_boot and echo_boot > camera.boot:  # as the negotiator does
            handover.restart(camera.seq)
            return store(camera, handover, boot=(echo_boot[0] + 1, camera.boot[1]), echoed=False)
        echo = echo_boot and PeerState(echo_boot, echo_seq, 0, False, [])
        if not handover.receive(boot_id, seq, echo, [version], camera.boot, camera.seq):
            return camera
        return store(camera, handover, echoed=echo_boot == camera.boot)

    @cache
    def propose(camera, position):
        handover, cut = load(camera)
        return store(camera, handover) if cut.propose(position) else camera

    @cache
    def reach(camera):
        return load(camera)[1].reach()

    def steps(camera, sent, proposals, restarts):
        for one in sent:
            if one[0] != camera.author:
                yield "receives", receive(camera, one), proposals, restarts
        for position in POSITIONS if proposals else ():
            yield "proposes", propose(camera, position), proposals - 1, restarts
        if restarts:
            saved = boot(camera.author, (camera.boot[0] + 1, restarts), camera.known[-1].position)
            yield "restarts with its state", saved, proposals, restarts - 1
            # Its boot id falls below the first one, and it starts from another cut.
            lost = boot(camera.author, (1, restarts), POSITIONS[camera.author])
            yield "restarts without its state", lost, proposals, restarts - 1

    cameras = tuple(boot(author, (2, 0), None) for author in (0, 1))
    sent = frozenset(map(message, cameras))
    while agreed and not all(camera.heard for camera in cameras):
        a = receive(cameras[0], message(cameras[1]))
        cameras = (a, receive(cameras[1], message(a)))
        sent |= set(map(message, cameras))
    first = (cameras, sent, proposals, restarts)
    came_from, waiting = {first: None}, deque([first])
    while waiting:
        state = waiting.popleft()
        cameras, sent, *budget = state
        if sum(map(reach, cameras)) < 1:
            story = []
            while came_from[state]:
                state, words = came_from[state]
                story.insert(0, words)
            return len(came_from), story
        for camera in cameras:
            for words, new, *left in steps(camera, sent, *budget):
                if new != camera:
                    pair = (cameras[0], new) if new.author else (new, cameras[1])
                    spoke = (new.boot, new.seq) != (camera.boot, camera.seq)
                    following = (pair, sent | {message(new)} if spoke else sent, *left)
                    if following not in came_from:
                        came_from[following] = (state, f"{'AB'[new.author]} {words}")
                        waiting.append(following)
    return len(came_from), None
