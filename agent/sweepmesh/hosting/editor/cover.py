"""What one camera can see, quickly enough to follow a drag. It needs no survey."""

import math

from sweepmesh.hosting.editor.draft import Json
from sweepmesh.hosting.editor.outlines import origin_of, places, rings_of
from sweepmesh.plan.findings.patches import patches
from sweepmesh.plan.findings.pieces import Piece
from sweepmesh.plan.output.footprint import Footprints
from sweepmesh.site.geometry import ground_distance_m
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.model import Camera, Site
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.optics.aim import Mount
from sweepmesh.sweep.routes.camera_ground import CameraGround

# The names of IEC 62676-4, and the pixels for each metre that they stand for.
LEVELS_OF_DETAIL = {"detect": 25, "observe": 62.5, "recognise": 125, "identify": 250}
_LEAST_FIELD_M = 50.0  # that is drawn round a camera with no limit to its range


def cover_of(site: Site, camera: Camera) -> Json:
    """The watched ground that it sees, as a survey finds it; and its field, for drawing only."""
    pieces = _seen(site, camera) if site.surveyed and site.paths else _own_edges(site, camera)
    points = (point for path in site.paths.values() for point in path.points)
    far_m = max([_LEAST_FIELD_M, *(1.1 * ground_distance_m(camera.foot, p) for p in points)])
    # Each place has its own density, and the page draws how far each level of detail reaches.
    settings = camera.settings.model_copy(update={"density_px_m": None})
    unlimited = Camera(camera.id, camera.foot, settings, camera.profile)
    field = Footprints(site).field(unlimited, settings.range_m or far_m)
    lines = [piece for piece in pieces if piece.path not in site.lanes]
    seen = patches(site, pieces)
    return {
        "origin": origin_of(site),
        "at": places([camera.foot])[0],
        "field": rings_of(field),
        "levels_m": _levels_m(unlimited),
        "turns_freely": camera.profile.pan.continuous or bool(camera.given_looks),
        "lines": [places(site.paths[p.path].section(p.from_m, p.to_m)) for p in lines],
        "rings": [ring for patch in seen for ring in rings_of(patch.shapes)],
        "seen_m": sum(piece.length_m for piece in lines),
        "seen_m2": sum(patch.size_m2 for patch in seen),
    }


def _seen(site: Site, camera: Camera) -> list[Piece]:
    surveyor = Surveyor(site, hasty=True)
    stretches, ground = surveyor.sight(camera).seen, surveyor.ground
    paths = ground.path_at(stretches[:, 0]).tolist()
    runs = (ground.run(path, *ends) for path, ends in zip(paths, stretches.tolist(), strict=True))
    return [Piece(*run, camera.id, None, None) for run in runs]


def _own_edges(site: Site, camera: Camera) -> list[Piece]:
    """On a site of edges it watches no others, whatever is in view."""
    strips = site.strips_at[camera.id] if site.edges else []
    spans = CameraGround(site, camera, Mount(camera)).spans if strips else ()
    return [
        Piece(*Stretch.between(*run), camera.id, None, None)
        for strip, span in zip(strips, spans, strict=True)
        if span.limit_m > span.blind_m
        for run in strip.runs_from(camera.id, span.blind_m, span.limit_m)
    ]


def _levels_m(camera: Camera) -> dict[str, float]:
    """How far each reaches at full zoom. Given looks that differ in width have no one answer."""
    if not camera.settings.resolution_px or len({look.zoom for look in camera.given_looks}) > 1:
        return {}
    if camera.given_looks and camera.profile.moves_freely:
        return {}
    reaches_m = {name: camera.at_density(px_m).range_m for name, px_m in LEVELS_OF_DETAIL.items()}
    return {name: reach_m for name, reach_m in reaches_m.items() if math.isfinite(reach_m)}
