"""Lends the head to one operator, who turns it by its own angles in order to calibrate it.

The loan lasts a few seconds and must be renewed. So if the operator's laptop, page or link goes,
the camera returns to its patrol.
"""

from sweepmesh.heads.control.guard import Guard
from sweepmesh.mqtt.messages.commands import (
    BEING_CALIBRATED,
    STEERING_LEASE_S,
    Command,
    HeadReport,
    Reply,
)
from sweepmesh.node.services.base import Node
from sweepmesh.node.services.holds import Holds
from sweepmesh.sweep.optics.aim import Pose


def _pose_in(command: Command) -> Pose:
    return Pose(command.pan_deg or 0.0, command.tilt_deg or 0.0, command.zoom or 1.0)


class Steering:
    def __init__(self, node: Node, holds: Holds) -> None:
        self._node = node
        self._holds = holds

    def answer(self, command: Command) -> Reply:
        """Take a `steer` or a `renew`. A fault is no bar: steering may be the way out of it."""
        node, holds = self._node, self._holds
        if refusal := self._refusal(command):
            return Reply(1, command.id, "refused", refusal)
        for_s = min(command.for_s or STEERING_LEASE_S, STEERING_LEASE_S)
        pose, zone = None, None
        if command.action == "steer" and None not in (command.pan_deg, command.tilt_deg):
            pose = Guard(node.planner.camera.profile).within_travel(_pose_in(command))
            if zone := node.planner.private.shown(pose):
                pose = None
        if holds.holder == command.session and pose in (None, node.motion.held):
            holds.extend(for_s)
        else:
            holds.hold(pose, BEING_CALIBRATED, for_s, command.session)
        if zone:
            words = f"By the camera's present settings, that would show the privacy zone {zone}."
            return Reply(1, command.id, "refused", words, for_s, self._report())
        return Reply(1, command.id, "done", BEING_CALIBRATED, for_s, self._report())

    def _refusal(self, command: Command) -> str | None:
        holder = self._holds.holder
        if not command.session:
            return "Steering needs a session. Give any word that is yours alone."
        if (command.pan_deg is None) != (command.tilt_deg is None):
            return "Give both pan_deg and tilt_deg, or neither."
        if self._node.planner.camera.profile.ideal:
            return "It runs the ideal profile, which moves nothing. Give it a real one, and push."
        if command.action == "steer" and (words := self._why_not_a_given_look(command)):
            return words
        if holder not in (None, command.session):
            return "Somebody else is calibrating it. Wait, or take it from them with `resume`."
        if command.action == "renew" and holder is None:
            return "The camera was taken back, by another command or after a break in the link."
        return None

    def _why_not_a_given_look(self, command: Command) -> str | None:
        """A camera with given looks can be lent only to hold one, so that it can be placed."""
        planner, pose = self._node.planner, _pose_in(command)
        if not planner.camera.given_looks:
            return None
        if barred := planner.private.barred_looks.get(pose):
            return (
                f"By the site file, that look is barred by the privacy zone {barred[0]}. If the "
                "look is only a guess, make it point elsewhere, and push."
            )
        if command.pan_deg is None or pose not in planner.private.usable_looks:
            return (
                "It may use only its given looks, so it cannot be steered. Correct those instead."
            )
        return None

    def _report(self) -> HeadReport:
        motion = self._node.motion
        target, rest, fault = motion.held, motion.stillness.rest, motion.fault
        assert target and motion.head
        arrived = bool(rest and rest.target == target and not fault)
        return HeadReport(target, arrived, fault and fault[:500], motion.head.generic_scales())
