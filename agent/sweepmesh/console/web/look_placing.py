"""Placing a camera's given look from the dashboard: what each of the page's requests does.

The page keeps the matched points, and sends them all each time. Each answer is worked out from the
site file as it is then, so an edit of the file meanwhile loses nothing.
"""

import asyncio
import math
from pathlib import Path
from typing import Any, NamedTuple

from sweepmesh.console.health.summary import Json
from sweepmesh.console.places import nearest_place, on_the_ground
from sweepmesh.console.pushing import push_file
from sweepmesh.console.session import Console
from sweepmesh.console.steering import RemoteSteering
from sweepmesh.console.web.calibration_job import numbers_in
from sweepmesh.errors import InputError, SweepmeshError, shown, suggest
from sweepmesh.heads.calibration.landmarks import Landmark, landmark_at
from sweepmesh.heads.calibration.look_fit import LEAST_MATCHES, LookFit, Match, fit_look
from sweepmesh.heads.calibration.save import check_editable, save_keys, with_keys
from sweepmesh.heads.registry import offers_snapshots
from sweepmesh.plan.output.footprint import Footprints, Place
from sweepmesh.site.load import load_site, parse_site
from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Look, Run
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, given_poses

FIELDS = ("action", "camera", "look", "value")
MOST_MATCHES = 12  # so that they fit in a request
_ACTIONS = ("begin", "show", "renew", "fit", "save", "push", "end")
_SAME_SHAPE = 0.03


class _Target(NamedTuple):
    """One look of the site file."""

    site: Site
    camera: Camera
    number: int  # in the camera's `looks`


class LookPlacing:
    def __init__(self, console: Console, site_file: Path) -> None:
        self._console = console
        self._site_file = site_file
        self._steerings: dict[str, RemoteSteering] = {}  # by camera
        self._saving = asyncio.Lock()
        self._has_saved = False

    async def act(self, action: Any, camera: Any, look: Any, value: Any) -> Json:
        """The arguments are any JSON values. Raises `SweepmeshError`."""
        if action not in _ACTIONS:
            raise InputError("action", f"is {shown(action)}. {suggest(str(action), _ACTIONS)}")
        if not isinstance(camera, str):
            raise InputError("camera", f"is {shown(camera)}. Name one of the site's cameras.")
        answer: Json = {}
        if action == "begin":
            answer = await asyncio.to_thread(self._begin, camera)
        elif action == "show":
            answer = await self._show(camera, look)
        elif action == "renew" and (steering := self._steerings.get(camera)):
            await steering.step()
            answer = {"problem": steering.problem}
        elif action == "fit":
            answer = await asyncio.to_thread(lambda: _preview(self._target(camera, look), value))
        elif action == "save":
            async with self._saving:
                answer = {"detail": await asyncio.to_thread(self._save, camera, look, value)}
        elif action == "push":
            answer = {"detail": await self._push()}
        elif action == "end" and (steering := self._steerings.pop(camera, None)):
            await steering.close()
        return {"ok": True, "detail": ""} | answer

    def _site(self) -> Site:
        return load_site(self._site_file)

    def _target(self, camera_id: str, look: Any) -> _Target:
        site = self._site()
        camera = site.camera(camera_id)
        return _Target(site, camera, _number_of(camera, look))

    def _begin(self, camera_id: str) -> Json:
        check_editable(self._site_file)
        site = self._site()
        camera = site.camera(camera_id)
        if not camera.given_looks:
            raise SweepmeshError(
                f"{camera.id} has no looks in the site file. Calibrate it instead."
            )
        if not offers_snapshots(camera):
            remedy = "Give it a port or a snapshot_url, and push."
            raise SweepmeshError(f"{camera.id} gives no picture to place a look by. {remedy}")
        looks = [
            {"name": name, "rings": _footprint(_Target(site, camera, number))}
            for number, name in enumerate(_names(camera))
        ]
        limits = {"least_points": LEAST_MATCHES, "most_points": MOST_MATCHES}
        return {"looks": looks, **limits}

    async def _show(self, camera_id: str, look: Any) -> Json:
        """Have the camera hold the look. It knows that only by the site that it runs."""
        running = self._console.fleet.site.camera(camera_id)
        if running.profile.is_fixed:
            return {"pose": None, "cover": "", "problem": None}
        if look not in _names(running):
            raise SweepmeshError(f"{running.id} does not have {shown(look)} yet. Push the site.")
        steering = self._steerings.setdefault(camera_id, RemoteSteering(self._console, running))
        pose = given_poses(running.profile)[_number_of(running, look)]
        cover = steering.cover_meanwhile
        await steering.go_to(pose)
        return {"pose": pose._asdict(), "cover": cover, "problem": steering.problem}

    def _save(self, camera_id: str, look: Any, value: Any) -> str:
        check_editable(self._site_file)
        target = self._target(camera_id, look)
        preview = _preview(target, value)
        if len(preview["points"]) < LEAST_MATCHES or not preview["keys"]:
            raise SweepmeshError(preview["problem"] or f"Match {LEAST_MATCHES} points first.")
        if preview["doubts"] and value.get("insist") is not True:
            raise SweepmeshError('The fit is in doubt. To save it anyway, send "insist": true.')
        save_keys(self._site_file, camera_id, _in_table(target.number, preview["keys"]))
        self._has_saved = True
        return f"Saved in {self._site_file}."

    async def _push(self) -> str:
        if not self._has_saved:
            raise SweepmeshError("Save it first.")
        site = await asyncio.to_thread(self._site)
        return await push_file(self._site_file, site, self._console.link.broker)


def _names(camera: Camera) -> list[str]:
    """A preset's name stays with it if the file's looks are put in another order."""
    return [
        f"look {n}" if look.preset is None else f"preset {look.preset}"
        for n, look in enumerate(camera.settings.looks, 1)
    ]


def _number_of(camera: Camera, look: Any) -> int:
    names = _names(camera)
    if look not in names:
        raise InputError("look", f"is {shown(look)}. {suggest(str(look), names)}")
    return names.index(look)


def _in_table(number: int, keys: dict[str, float]) -> dict[str, float]:
    return {f"looks.{number}.{key}": value for key, value in keys.items()}


def _preview(target: _Target, value: Any) -> Json:
    """The fit of the matched points, and what the site would then make of the look."""
    marks, matches, shape = _read_points(target, value)
    points: list[Json] = [{"name": mark.name, "at": mark.point[:2], "miss": None} for mark in marks]
    answer: Json = {"points": points, "keys": None, "rings": [], "doubts": [], "notes": []}
    if len(matches) < 2:
        return answer | {"problem": None}
    try:
        fit = fit_look(Mount(target.camera).lens, matches)
        placed = _with_look(target, fit)
    except SweepmeshError as error:
        return answer | {"problem": str(error)}
    for point, miss in zip(points, fit.misses, strict=True):
        point["miss"] = miss
    found = {"keys": fit.keys, "rings": _footprint(placed), "doubts": fit.doubts}
    return answer | found | {"notes": _notes(placed, shape, found["rings"]), "problem": None}


def _read_points(target: _Target, value: Any) -> tuple[list[Landmark], list[Match], float]:
    """The last is the picture's height over its width."""
    given = value.get("points") if isinstance(value, dict) else None
    if not (isinstance(given, list) and len(given) <= MOST_MATCHES):
        remedy = f"Give an object with shape, and with up to {MOST_MATCHES} points."
        raise InputError("value", f"is {shown(value)}. {remedy}")
    (shape,) = numbers_in({"shape": value.get("shape")}, shape=10)
    site, camera, _ = target
    marks, matches = [], []
    for point in given:
        right, up, x_m, y_m, within_m = numbers_in(
            point, right=1, up=10, x_m=1e8, y_m=1e8, within_m=1e8
        )
        mark = landmark_at(site, camera, on_the_ground(site, (x_m, y_m)), within_m)
        marks.append(mark)
        matches.append(Match(right, up, mark.point))
    return marks, matches, shape


def _with_look(target: _Target, fit: LookFit) -> _Target:
    """Raises `InputError` if the site could not have the look, so that is never saved."""
    site, camera, number = target
    text = with_keys(site, site.text, camera.id, _in_table(number, fit.keys))
    edited = parse_site(text, site.source, site.profile_texts)
    return _Target(edited, edited.camera(camera.id), number)


def _footprint(target: _Target) -> list[list[Place]]:
    """It has the height and the detail of the place that is nearest to the picture's middle."""
    site, camera, number = target
    pose, table = given_poses(camera.profile)[number], camera.settings.looks[number]
    middle = Mount(camera).ground(pose, camera.foot.z_m) or camera.foot
    if not (nearest := nearest_place(site, middle)):
        return []
    run = Run(nearest.path, 0.0, site.paths[nearest.path].length_m)
    look = Look("", table.bearing_deg % 360, table.elevation_deg, table.hfov_deg, pose.zoom, (run,))
    areas = Footprints(site).of(camera, look)
    return [[(round(x, 2), round(y, 2)) for x, y in ring] for area in areas for ring in area]


def _notes(target: _Target, shape: float, rings: object) -> list[str]:
    site, camera, number = target
    notes = []
    spans = [math.tan(math.radians(fov_deg) / 2) for fov_deg in (camera.vfov_deg, camera.hfov_deg)]
    if abs(shape * spans[1] / spans[0] - 1) > _SAME_SHAPE:
        notes.append(
            f"This snapshot is {shape:.2f} times as high as it is wide, and the site file makes "
            f"that {spans[0] / spans[1]:.2f}. If the video has this shape too, correct the "
            "camera's resolution_px, since the footprint depends on it."
        )
    pose = given_poses(camera.profile)[number]
    if barred := PrivateView(site, camera, Mount(camera)).barred_looks.get(pose):
        notes.append(f"This look would not be used, because of the privacy zone {barred[0]}.")
    if not rings:
        notes.append("It has no ground on which a whole person is in the picture in enough detail.")
    return notes
