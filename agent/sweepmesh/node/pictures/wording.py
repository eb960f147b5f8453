"""What a camera's state says of its pictures: one word, and sentences for a guard."""

from typing import NamedTuple

from sweepmesh.mqtt.messages.state import PictureState
from sweepmesh.node.pictures.checker import Checker
from sweepmesh.pictures.verdict import Finding, Turn
from sweepmesh.site.strips import Look

_SIGHTS = {
    Finding.COVERED: "covered or blocked",
    Finding.BLURRED: "blurred",
    Finding.DARK: "dark",
    Finding.FOGGED: "fogged",
    Finding.FROZEN: "frozen",
    Finding.MOVED: "out of place",
}
_COMPASS = (
    *("north", "north-east", "east", "south-east"),
    *("south", "south-west", "west", "north-west"),
)


class PictureReport(NamedTuple):
    state: PictureState
    detail: str = ""
    look: str | None = None  # the one to show an operator
    turn: Turn | None = None


def report_of(checker: Checker, now: float, alarm_after_s: float, stale_s: float) -> PictureReport:
    """A check says nothing once it is `stale_s` old."""
    doubts, looks = checker.doubts, checker.looks | checker.flagged_looks
    if doubts.lost == PictureState.MOVED:
        turn = doubts.turn
        return PictureReport(PictureState.MOVED, _turn_words(turn), doubts.lost_look, turn)
    if doubts.lost:
        doubt = doubts.of_look.get(doubts.lost_look)
        sight = _SIGHTS[doubt.verdict.finding if doubt else Finding.COVERED]
        return PictureReport(PictureState.BLIND, f"Its picture is {sight}.", doubts.lost_look)
    if flagged := doubts.flagged(looks):
        first, sight = flagged[0], _SIGHTS[doubts.of_look[flagged[0]].verdict.finding]
        words = f"Its view to the {_direction(looks[first])} is {sight}."
        count = f"That is {len(flagged)} of its {len(looks)} looks."
        if len(flagged) > 1:
            count = f"In all, {len(flagged)} of its {len(looks)} looks are of no use."
        return PictureReport(PictureState.BLIND, f"{words} {count}", first)
    recent = {n: c for n, c in checker.checked.items() if n in looks and now - c.at < stale_s}
    if any(checked.learning and checker.is_home(looks[n]) for n, checked in recent.items()):
        return PictureReport(PictureState.LEARNING)
    judged = [name for name, c in recent.items() if c.verdict.finding != Finding.UNJUDGED]
    if not judged:
        why = (
            "None of its looks can be judged just now." if recent else "No look was checked lately."
        )
        return PictureReport(PictureState.UNCHECKED, why if looks else "It has no look to check.")
    for name in judged:
        checked = recent[name]
        if checked.verdict.finding == Finding.HALF_COVERED and now - checked.since >= alarm_after_s:
            words = f"Its view to the {_direction(looks[name])} is partly covered."
            return PictureReport(PictureState.GOOD, words, name)
    if unjudged := sum(not c.learning for n, c in recent.items() if n not in judged):
        words = f"{unjudged} of its {len(looks)} looks cannot be judged just now."
        return PictureReport(PictureState.GOOD, words)
    return PictureReport(PictureState.GOOD)


def _direction(look: Look) -> str:
    return _COMPASS[round(look.bearing_deg / 45) % 8]


def _turn_words(turn: Turn | None) -> str:
    if turn is None:
        return "Its pictures are shifted. It is measuring by how much."
    parts = [
        f"{abs(deg):.1f}° {ways[deg > 0]}"
        for deg, ways in zip(turn, (("to the left", "to the right"), ("down", "up")), strict=True)
        if abs(deg) >= 0.2 or abs(deg) == max(map(abs, turn))
    ]
    return f"It has turned {' and '.join(parts)}."
