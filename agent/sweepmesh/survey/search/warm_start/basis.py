"""How large an edit is, and how much longer a lap may get for the sake of a plan that stays put."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sweepmesh.site.digests import digest
from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Basis, CameraBasis
from sweepmesh.sweep.optics.aim import Mount

# After a small edit, a lap that grows by the first of these is sought, and by the second accepted.
HARDLY_LONGER, LITTLE_LONGER = 1.02, 1.05
# A plan changes for a shorter lap only if its own is this much longer. Two full searches of one
# site often differ by half as much.
CLEAR_GAIN = 1.08
# A period keeps the looks of the default at a higher price, since a recorder has a mask or a preset
# for each look: so much longer a lap, and so many more moves for its busiest head.
PERIOD_GAIN, PERIOD_MORE_MOVES = 1.25, 2.0

_SMALL_MOVE_M = 2.0
_SMALL_CHANGE_OF_VIEW, _SMALL_CHANGE_OF_VIEW_M = 0.05, 3.0  # these two are added
_PLACE = ("x_m", "y_m", "lat", "lon", "z_m", "height_m")
_AIM = ("heading_deg", "tilt_offset_deg", "upside_down", "pan_sign", "tilt_sign")


def make_basis(
    site: Site, cameras: Sequence[Camera], seen_m: Sequence[float], lap_s: float
) -> Basis:
    """`seen_m` is how much ground each of the cameras could keep."""
    needs = [(place.max_wait_s, place.density_px_m) for place in site.places.values()]
    needs = needs if any(map(any, needs)) else []
    needs += [(place.intruder_m_s, None) for place in site.places.values() if site.walked]
    by_id = {c.id: _camera_basis(c, own_m, needs) for c, own_m in zip(cameras, seen_m, strict=True)}
    return Basis(dict(sorted(by_id.items())), dict(site.path_shapes), round(lap_s, 6))


def _camera_basis(camera: Camera, seen_m: float, needs: Sequence[object]) -> CameraBasis:
    """Other needs make it another kind of camera, since they change what its ground costs it."""
    unmounted = camera.settings.model_copy(update=dict.fromkeys((*_PLACE, *_AIM)))
    kind = digest([*replace(camera, settings=unmounted).lap_inputs(), *needs])
    x_m, y_m, z_m = (round(m + 1e-6, 2) + 0.0 for m in Mount(camera).lens)
    return CameraBasis(kind, x_m, y_m, z_m, round(seen_m + 1e-6, 2))


def cameras_are_alike(old: Basis, new: Basis) -> bool:
    """Whether they have at most been calibrated, or moved a little."""
    return old.cameras.keys() == new.cameras.keys() and all(
        _is_alike(camera, new.cameras[name]) for name, camera in old.cameras.items()
    )


def _is_alike(old: CameraBasis, new: CameraBasis) -> bool:
    moved_m = math.dist((old.x_m, old.y_m, old.z_m), (new.x_m, new.y_m, new.z_m))
    allowed_m = _SMALL_CHANGE_OF_VIEW * old.seen_m + _SMALL_CHANGE_OF_VIEW_M
    return (
        old.kind == new.kind
        and round(moved_m, 3) <= _SMALL_MOVE_M
        and abs(new.seen_m - old.seen_m) <= allowed_m
    )
