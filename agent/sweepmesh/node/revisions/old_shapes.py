"""Lets a node share a strip with a neighbour that knows it by another hash.

`site/shapes.py` says how that comes about. A node of 0.2.0 accepts only its own hash, so we take
that one. Between two later nodes, the one whose id sorts first decides.
"""

from dataclasses import replace

from sweepmesh.mqtt.messages.codec import decode
from sweepmesh.mqtt.messages.state import State
from sweepmesh.node.revisions.service import Revisions
from sweepmesh.node.services.base import Node, Service
from sweepmesh.site.strips import Strip

_STRICT_VERSION = "0.2."


class OldShapes(Service):
    def __init__(self, node: Node, revisions: Revisions) -> None:
        super().__init__(node)
        self._revisions = revisions
        self._shared: dict[str, tuple[Strip, frozenset[str]]] = {}  # with its other hashes

    def topics(self) -> list[str]:
        site, own = self.node.site, self.node.camera_id
        self._shared = {}
        for strip in site.strips_at[own]:
            others = site.shapes_of(strip) - {strip.shape}
            if others and strip.other(own) in site.cameras:
                self._shared[strip.other(own)] = strip, others
        return [self.node.topics.camera(neighbour, "state") for neighbour in self._shared]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        neighbour, _ = self.node.topics.split(topic)
        strip, others = self._shared[neighbour]
        if retained or not any(shape.encode() in payload for shape in others):
            return  # which is cheaper to find out than to decode every state
        state = decode(State, payload)
        theirs = next((edge.shape for edge in state.edges if edge.edge == strip.key), "")
        is_strict = (state.version or "").startswith(_STRICT_VERSION)
        survey = self.node.site.survey
        if survey and theirs in others and (is_strict or neighbour < self.node.camera_id):
            old_shapes = tuple(sorted({strip.shape, *others} - {theirs}))
            renamed = replace(strip, shape=theirs, old_shapes=old_shapes)
            part = survey.part_for(self.node.camera_id)  # which keeps the result id
            strips = tuple(renamed if each.key == strip.key else each for each in part.strips)
            self._revisions.change_part(replace(part, strips=strips))
