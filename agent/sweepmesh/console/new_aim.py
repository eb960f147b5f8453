"""The turn that a moved camera has measured becomes its calibration: "Use the new aim"."""

import asyncio
import math
from pathlib import Path

from sweepmesh.console.health.pictures import picture_of
from sweepmesh.console.pushing import push_file
from sweepmesh.console.session import Console
from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.calibration.save import check_editable, save_keys
from sweepmesh.mqtt.messages.state import PictureState
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Camera


def turned_keys(camera: Camera, bearing_deg: float, elevation_deg: float) -> dict[str, float]:
    """The keys of a camera that now points so much further clockwise, and so much higher."""
    own = camera.settings
    if camera.profile.moves_freely:  # the head turns back, so its looks stay as they are
        upwards = own.tilt_sign * (-1 if own.upside_down else 1)
        keys = {
            "heading_deg": (own.heading_deg + bearing_deg) % 360,
            "tilt_offset_deg": math.remainder(own.tilt_offset_deg - upwards * elevation_deg, 360),
        }
    else:
        keys = {}
        for number, look in enumerate(own.looks):
            raised_deg = min(max(look.elevation_deg + elevation_deg, -90), 90)
            keys[f"looks.{number}.bearing_deg"] = (look.bearing_deg + bearing_deg) % 360
            keys[f"looks.{number}.elevation_deg"] = raised_deg
    return {key: round(float(value), 2) + 0.0 for key, value in keys.items()}


async def use_new_aim(console: Console, site_file: Path, typed_id: str) -> str:
    """Save it in the site file and push that. Returns what was done. Raises `SweepmeshError`.

    The turn counts from the calibration that the camera runs, so doing this twice does no harm.
    """
    fleet = console.fleet
    camera = fleet.site.camera(typed_id)
    record = fleet.cameras[camera.id]
    state = record.live_state
    if not state or picture_of(record) != PictureState.MOVED:
        raise SweepmeshError(f"{camera.id} has not been found moved, so it has no new aim.")
    if state.turn_deg is None:
        raise SweepmeshError(
            f"The pictures of {camera.id} do not yet agree on how far it has turned. Wait for a "
            "round or two. If they never do, its pole leans: calibrate it again."
        )
    if not fleet.runs_our_site(state):
        raise SweepmeshError(f"{camera.id} runs another version of the site. Push the site first.")
    check_editable(site_file)
    keys = turned_keys(camera, *state.turn_deg)
    await asyncio.to_thread(save_keys, site_file, camera.id, keys)
    saved = ", ".join(f"{key} = {value:g}" for key, value in keys.items())
    words = f"Saved the new aim of {camera.id} in {site_file}: {saved}."
    try:
        site = await asyncio.to_thread(load_site, site_file)
        return f"{words}\n{await push_file(site_file, site, console.link.broker)}"
    except SweepmeshError as error:
        raise SweepmeshError(f"{words} But the push failed:\n{error}") from None
