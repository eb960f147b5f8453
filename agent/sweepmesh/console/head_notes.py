"""What an operator should know about a working camera, although it is no alarm."""

from collections.abc import Mapping
from typing import Any

from sweepmesh.console.health.wording import name_some
from sweepmesh.mqtt.messages.state import PictureState

Camera = Mapping[str, Any]  # an entry of `cameras` in `status --json`


def note_lines(cameras: Mapping[str, Camera]) -> list[str]:
    """One sentence for each kind of note, with its remedy."""
    lines = []
    unconfirmed = {name: c for name, c in cameras.items() if c["confirms_position"] is False}
    if names := [name for name, c in unconfirmed.items() if c["fixed"]]:
        lines.append(
            f"The fixed camera is not confirmed at {name_some(names)}. Its ground is taken as "
            "seen, even if it has failed. Give it a port or a snapshot_url."
        )
    if names := [name for name, c in unconfirmed.items() if not c["fixed"]]:
        lines.append(
            f"The head cannot confirm its position at {name_some(names)}. "
            "Its ground is taken as seen, and a jam would go unnoticed."
        )
    if slow := sorted((-c["slowdown"], name) for name, c in cameras.items() if _is_slow(c)):
        lines.append(
            f"The head is slower than its profile at {name_some(name for _, name in slow)}. "
            "The laps allow for that. Measure its speeds with `sweepmesh head test`."
        )
    if names := [name for name, c in cameras.items() if c["home_cuts"] is False]:
        lines.append(
            f"There are no home cuts at {name_some(names)}, so rule `level` is used and laps may "
            "be longer than planned. Send them with `sweepmesh push`."
        )
    unchecked: dict[str, list[str]] = {}  # a site that checks no pictures gives no reason
    for name, camera in cameras.items():
        if camera["picture"] == PictureState.UNCHECKED and camera["picture_detail"]:
            unchecked.setdefault(camera["picture_detail"], []).append(name)
    for why, names in unchecked.items():
        lines.append(f"The picture is unchecked at {name_some(names)}. {why}")
    if names := [name for name, c in cameras.items() if c["detector_problem"]]:
        lines.append(
            f"The detector is failing for {name_some(names)}, so it finds nobody there. "
            "Check sightings.detector_url, and read the log."
        )
    return lines


def remarks(camera: Camera) -> list[str]:
    """A few words for each note, to stand in one camera's row."""
    found = []
    if camera["confirms_position"] is False:
        found.append("Not confirmed." if camera["fixed"] else "Position not confirmed.")
    if _is_slow(camera):
        found.append(f"Slow head: laps take {camera['slowdown'] - 1:.0%} longer.")
    if camera["home_cuts"] is False:
        found.append("No home cuts.")
    picture, detail = camera["picture"], camera["picture_detail"]
    if picture != PictureState.UNCHECKED or detail:
        found.append(f"Picture: {picture}.")
    if picture in (
        PictureState.GOOD,
        PictureState.LEARNING,
    ):  # the others' words stand above
        found.append(detail)
    return found


def _is_slow(camera: Camera) -> bool:
    return bool((camera["slowdown"] or 1) > 1)
