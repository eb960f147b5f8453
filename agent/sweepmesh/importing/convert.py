"""The steps of an import, in order."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from sweepmesh.errors import InputError
from sweepmesh.importing import edge_check, report
from sweepmesh.importing.attributes.needs import read_needs
from sweepmesh.importing.attributes.settings import read_settings
from sweepmesh.importing.drawing import Drawing, Floats, Role, number_shapes
from sweepmesh.importing.fixed_cameras import read_fixed_cameras
from sweepmesh.importing.formats.detection import read_drawing
from sweepmesh.importing.guesses import Guess, list_guesses
from sweepmesh.importing.obstacles import read_obstacles, read_zones
from sweepmesh.importing.options import Kind, Options
from sweepmesh.importing.paths import paths_from_edges, paths_from_runs
from sweepmesh.importing.projection import Plane, project_drawings
from sweepmesh.importing.roles.by_position import settle_by_position
from sweepmesh.importing.roles.lines import choose_lines
from sweepmesh.importing.roles.points import choose_cameras
from sweepmesh.importing.site_writer import SiteContent, site_text
from sweepmesh.importing.topology.assembly import Assembly
from sweepmesh.importing.topology.layout import LayoutEdge, Named, assign_ids
from sweepmesh.importing.wording import counted, listed
from sweepmesh.site.load import parse_site
from sweepmesh.site.model import Site

_LEAST_SNAP_M = 0.01  # rounding is mended even with --snap 0
_SURROUNDINGS_M = 100  # obstacles this far outside the site block nothing, but help on a map


@dataclass(frozen=True)
class Imported:
    site: Site  # its `text` is the file to save
    drawn_m: float  # the lines as they came, duplicates included
    pieces: int
    notes: list[str]
    guesses: list[Guess]
    commented_out: list[str]  # the cameras whose looks are not known


def import_site(
    paths: Sequence[Path], name: str, options: Options, folder: Path = Path()
) -> Imported:
    """`folder` is where the site file will be, for profiles that are named by path."""
    source = ", ".join(map(str, paths))
    drawings = [read_drawing(path, options.crs) for path in paths]
    number_shapes(drawings)
    choose_lines(drawings, options)
    not_patrolling = choose_cameras(drawings, options)
    _check_content(drawings, source)
    for drawing in drawings:
        read_settings(drawing)
    plane, positions = project_drawings(drawings, options.crs)
    snap_m = max(options.snap_m, _LEAST_SNAP_M)
    settle_by_position(drawings, positions, snap_m)
    _check_content(drawings, source)
    _read_needs(drawings)

    assembly = Assembly(drawings, positions, options, snap_m, source)
    beyond = _beyond_lines(drawings, positions, assembly)
    notes = [note for drawing in drawings for note in report.about_drawing(drawing)]
    notes += report.about_repairs(assembly.repairs)

    def finish(content: SiteContent, more_notes: list[str]) -> Imported:
        all_notes = [*notes, *more_notes, *_about_night(content, plane)]
        _check_cameras(content, assembly, not_patrolling, source, all_notes)
        assign_ids(content.fixed, beside=content.vertices)
        text = site_text(name, all_notes, content, plane)
        site = parse_site(text, f"the site made from {source}", folder)
        written: dict[Kind, Iterable[Named]] = {
            "camera": content.vertices,
            "fixed": [camera for camera in content.fixed if camera.aimed],
            "path": content.paths,
            "area": content.areas,
            "obstacle": content.obstacles,
            "privacy": content.privacy_zones,
        }
        guesses = list_guesses(drawings, positions, plane, written)
        pieces = len(assembly.layout.components())
        unaimed = [camera.name or camera.id for camera in content.fixed if not camera.aimed]
        return Imported(site, assembly.drawn_m, pieces, all_notes, guesses, unaimed)

    reason = "--paths was given" if options.paths else None
    edges = assembly.layout.edges
    if options.paths is None:
        sightlines = edge_check.Sightlines(list(beyond.obstacles))
        if assembly.invents_cameras_unasked:  # then it also chooses what each one watches
            edges = [sightlines.with_reach_limits(edge) for edge in edges]
        reason = _needs_paths(assembly, beyond) or sightlines.blocked(edges)
    if not reason:
        result = finish(*_as_edges(assembly, edges, beyond, options))
        if options.paths is None:
            reason = edge_check.in_view_but_unswept(result.site, edges, assembly.given_edges)
        if not reason:
            return result
    return finish(*_as_paths(assembly, beyond, snap_m, reason))


def _check_content(drawings: list[Drawing], source: str) -> None:
    if not any(d.links or any(line.is_ground for line in d.lines) for d in drawings):
        said = "".join(f" {note}" for drawing in drawings for note in report.about_drawing(drawing))
        raise InputError(
            source,
            "has no lines to sweep. Draw the paths, or add a table with the columns from and to."
            + said,
        )
    if not any(
        drawing.rows_of(Role.CAMERA, Role.PLACE, Role.PATH, Role.AREA).any() for drawing in drawings
    ):
        raise InputError(source, "has edges but no positions. Import the cameras' file with it.")


def _check_cameras(
    content: SiteContent, assembly: Assembly, not_patrolling: int, source: str, notes: list[str]
) -> None:
    """Cameras are invented only if none is drawn, or if the user asks."""
    if content.areas and not (assembly.layout.edges or content.vertices):
        raise InputError(
            source, "has only areas, and no camera to watch them. Draw one as a point."
        )
    replaced = not_patrolling and assembly.invents_cameras_unasked
    if replaced or not any(vertex.camera for vertex in content.vertices):
        raise InputError(
            source,
            "none of its cameras is left to patrol. Take some as the notes say, or give "
            "--add-cameras to place new ones. "
            + " ".join(n for n in notes if "Left out" in n or "--camera" in n),
        )


def _read_needs(drawings: list[Drawing]) -> None:
    cameras = [p for d in drawings for p in d.points if p.role in (Role.CAMERA, Role.FIXED)]
    pixels_known = bool(cameras) and all("resolution_px" in p.settings for p in cameras)
    for drawing in drawings:
        read_needs(drawing)
        asking = [line for line in drawing.lines if "density_px_m" in line.needs]
        if asking and not pixels_known:
            drawing.notes.append(
                f"Left out the density of {listed(line.description for line in asking)}, since "
                "it cannot be judged until every camera has a resolution."
            )
            for line in asking:
                del line.needs["density_px_m"]


def _beyond_lines(
    drawings: list[Drawing], positions: list[Floats], assembly: Assembly
) -> SiteContent:
    """All that the site holds besides its lines and its patrolling cameras."""
    placed = list(zip(drawings, positions, strict=True))
    areas = [area for pair in placed for area in read_zones(*pair, Role.AREA)]
    zones = [zone for pair in placed for zone in read_zones(*pair, Role.PRIVACY)]
    fixed = [camera for pair in placed for camera in read_fixed_cameras(*pair)]
    # Every line of sight lies within the hull of what the site holds.
    corners = [edge.path.corners for edge in assembly.layout.edges]
    corners += [np.array([camera.position]) for camera in (*assembly.unattached, *fixed)]
    corners += [shapely.get_coordinates(area.shape) for area in areas]
    hull = shapely.convex_hull(shapely.multipoints(np.vstack([np.empty((0, 2)), *corners])))
    obstacles = []
    for drawing, found in placed:
        for obstacle in read_obstacles(drawing, found):
            if shapely.dwithin(hull, obstacle.shape, _SURROUNDINGS_M):
                obstacles.append(obstacle)
            else:
                drawing.left_out["shapes far from the site"] += 1
    assign_ids(obstacles)
    assign_ids(zones)
    return SiteContent((), (), obstacles=obstacles, areas=areas, privacy_zones=zones, fixed=fixed)


def _only_with_paths(assembly: Assembly, beyond: SiteContent) -> list[str]:
    held = {
        "needs": any(line.needs for line in assembly.lines),
        "areas": bool(beyond.areas),
        "fixed cameras": any(camera.aimed for camera in beyond.fixed),
    }
    return [what for what, is_held in held.items() if is_held]


def _needs_paths(assembly: Assembly, beyond: SiteContent) -> str | None:
    if held := _only_with_paths(assembly, beyond):
        return f"edges would lose its {' and its '.join(held)}"
    if assembly.sharing_a_pole:
        return f"{assembly.sharing_a_pole[0].id} shares a pole with another camera"
    distances_m = [m for v, m in assembly.off_line_m.items() if v.camera and math.isfinite(m)]
    return edge_check.set_back(distances_m)


def _about_night(content: SiteContent, plane: Plane) -> list[str]:
    if content.night_range_m is None:
        return []
    when = "It runs from sunset to sunrise."
    if not plane.projection:
        when = "Give it its times: until then it applies only when it is chosen by hand."
    return [
        "Wrote the period night, with each camera's infrared range. A camera that states no range "
        f"gets the shortest, {content.night_range_m:g} m. {when}"
    ]


def _as_edges(
    assembly: Assembly, edges: list[LayoutEdge], beyond: SiteContent, options: Options
) -> tuple[SiteContent, list[str]]:
    notes = [*assembly.notes, *assembly.notes_for_edges(), *report.about_edges(assembly.layout)]
    if limited := sum(edge.clear_of_obstacles for edge in edges):
        notes.append(f"Set max_reach_m on {counted(limited, 'edge')} with an obstacle in a bend.")
    if beyond.obstacles:
        why = "edges cannot hold" if options.paths is False else "hide nothing that a camera sweeps"
        notes.append(
            f"Left out obstacles that {why}: {listed(each.id for each in beyond.obstacles)}. "
            "To keep them, give --paths."
        )
    lost = _only_with_paths(assembly, beyond)
    if len(names := dict.fromkeys(line.name for line in assembly.lines if line.name)) > 1:
        lost.append(f"the names of the lines ({listed(names)})")
    if lost:
        notes.append(f"Left out {listed(lost)}. To keep them, give --paths.")
    notes += report.about_components(assembly.layout)
    fixed = [replace(camera, aimed=False) for camera in beyond.fixed]
    zones = beyond.privacy_zones
    return SiteContent(assembly.vertices, edges, privacy_zones=zones, fixed=fixed), notes


def _as_paths(
    assembly: Assembly, beyond: SiteContent, snap_m: float, reason: str
) -> tuple[SiteContent, list[str]]:
    given = assembly.layout.edges[: assembly.given_edges]
    edges = [edge for edge in given if edge.max_reach_m]  # which a path could not say
    paths = [
        *paths_from_edges([edge for edge in given if not edge.max_reach_m]),
        *paths_from_runs(assembly.runs, assembly.lines, snap_m),
    ]
    assign_ids([*paths, *beyond.areas])
    ends = {end for edge in edges for end in edge.ends}
    everything = assembly.all_vertices()
    notes = [*assembly.notes, f"Wrote paths instead of edges, because {reason}."]
    kept = {(path.name, *path.needs.items()) for path in paths}
    asking = (n for n in assembly.lines if n.needs and (n.name, *n.needs.items()) not in kept)
    if lost := [line.name or f"shape={line.shape_number}" for line in asking]:
        notes.append(
            f"These lines became part of others, and lost their own needs: {listed(lost)}. "
            "If they should stay apart, lower --snap."
        )
    if unknown := [obstacle.id for obstacle in beyond.obstacles if obstacle.height_m is None]:
        notes.append(
            f"Found no height for {counted(len(unknown), 'obstacle')}: {listed(unknown)}. "
            "Nothing is seen over one until you set its height_m."
        )
    vertices = [vertex for vertex in everything if vertex.camera or vertex in ends]
    content = replace(beyond, vertices=vertices, edges=edges, paths=paths, spot_heights=everything)
    return content, notes
