"""What the workers do. Each job takes and returns plain values."""

import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sweepmesh.errors import InputError
from sweepmesh.hosting.editor.draft import Json, site_of
from sweepmesh.hosting.editor.outlines import origin_of, places, rings_of
from sweepmesh.hosting.editor.toml.merge import Data, tagged
from sweepmesh.plan.findings.limits import find_gaps, find_limits
from sweepmesh.plan.findings.looks import each_look_once, tours_and_crossings
from sweepmesh.plan.findings.needs import Provision, provisions
from sweepmesh.plan.findings.patches import patches
from sweepmesh.plan.findings.pieces import tile_ground, uncovered_ground
from sweepmesh.plan.optimum import Plan, make_plan
from sweepmesh.plan.output import needs as needs_words
from sweepmesh.plan.output.drawing import points_of
from sweepmesh.plan.output.footprint import Footprints
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import make_report
from sweepmesh.plan.units import amount, seconds
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey import surveyed_from
from sweepmesh.survey.store.lock import write_lock
from sweepmesh.survey.surveyor import Surveyor


def plan(data: Data, file: Path, start: Survey | None, period: str) -> tuple[Json, Survey | None]:
    """One period's cover, looks and needs, and the names of the periods with an unmet need."""
    site = surveyed_from(site_of(data, file), start)
    plans = {name: make_plan(site.during(name)) for name in site.period_ids}
    unmet = [name for name, each in plans.items() if not all(n["met"] for n in _needs(each))]
    return _drawn(plans[site.during(period).period]) | {"unmet_in": unmet}, site.survey


def sketch(data: Data, file: Path, start: Survey | None, period: str) -> Json:
    """As `plan`, by a short search of one period. Nothing, if `plan` would be as quick."""
    written = site_of(data, file)
    site = replace(written.during(period), periods={}, derived_from=None)
    if not (site.surveyed and site.paths) or (start and start.digest == written.survey_digest):
        return {}
    survey = Surveyor(site, hasty=True).sketch(
        site, start and start.periods.get(site.period, start)
    )
    return _drawn(make_plan(site.attach(survey))) | {"unmet_in": []}


def _drawn(plan: Plan) -> Json:
    site = plan.site
    ground = tile_ground(plan, find_gaps(plan, find_limits(plan)))
    rounds, footprints = tours_and_crossings(plan)[0], Footprints(site)
    uncovered, keepers = uncovered_ground(plan), {piece.camera for piece in ground}
    return {
        "origin": origin_of(site),
        "needs": _needs(plan),
        "caveats": list(_caveats(site)),
        "worst_lap": seconds(plan.worst_lap_s) if plan.worst_lap_s else None,
        "uncovered": amount(site, uncovered) if uncovered else None,
        "lines": [
            {"camera": piece.camera, "why": piece.why, "points": places(points_of(site, piece))}
            for piece in ground
            if piece.path not in site.lanes
        ],
        "patches": [
            {"camera": patch.camera, "why": patch.why, "rings": rings_of(patch.shapes)}
            for patch in patches(site, ground)
        ],
        "cameras": [
            {
                "id": name,
                "has_ground": name in keepers,
                "moves_per_day": round(plan.route(name).moves_per_day),
                "looks": [
                    rings_of(footprints.of(site.cameras[name], stop.look))
                    for stop in each_look_once(rounds.get(name, []))
                ],
            }
            for name in plan.models
        ],
    }


def _caveats(site: Site) -> Iterator[str]:
    """What makes a plan look better than a real fleet would be."""
    cameras = site.cameras.values()
    some_place_asks_none = not all(place.density_px_m for place in site.places.values())
    if some_place_asks_none and not all(camera.settings.density_px_m for camera in cameras):
        yield "Where no detail is asked for, even a speck counts as seen."
    if any(camera.profile.ideal for camera in cameras):
        yield "An ideal head has no limits, so choose a real model."


def _needs(plan: Plan) -> list[Json]:
    return [
        {
            "id": place,
            "name": found.place.name,
            "need": needs_words.asked(found.place),
            "wait": needs_words.wait(found.wait_s),
            "cover": needs_words.percent(found.cover),
            "met": found.met,
            "fault": _fault(found),
            "slips": [places(plan.site.paths[path].section(*ends)) for path, *ends in found.slips],
        }
        for place, found in (provisions(plan) if plan.site.has_needs else {}).items()
    ]


def _fault(found: Provision) -> str | None:
    if not found.covered:
        return "gaps"
    if not found.in_time:
        return "late"
    return None if found.met else "slips"


def report(data: Data, file: Path, start: Survey | None, period: str) -> Json:
    """What `sweepmesh plan` prints. It tries the loss of each camera, so it is slower."""
    return {"text": as_text(make_report(surveyed_from(site_of(data, file), start).during(period)))}


def lock(file: Path, start: Survey | None) -> bool:
    """Plan the saved site and keep the plan. False if a lock was needed and was not written."""
    site: Site = surveyed_from(load_site(file), start)
    return site.survey is None or write_lock(site) is not None


def import_drawing(
    files: dict[str, bytes], name: str, folder: Path, choices: dict[str, Any], options: Json
) -> Json:
    """`choices` overrules guesses: by the rule of each, what the shape is."""
    from sweepmesh.importing.convert import import_site
    from sweepmesh.importing.options import Options

    chosen = Options(paths=True, crs=options["crs"], add_cameras=options["add_cameras"])
    for rule, kind in choices.items():
        chosen = chosen.choosing(rule, kind)
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, file_name) for file_name in files]
        for path, content in zip(paths, files.values(), strict=True):
            path.write_bytes(content)
        try:
            found = import_site(paths, name, chosen, folder)
        except InputError as error:  # the user knows the files by their own names
            prefix = str(Path(scratch, "_"))[:-1]
            words = [text.replace(prefix, "") for text in (error.source, *error.problems)]
            raise InputError(*words) from None
    return {
        "text": found.site.text,
        "data": tagged(tomllib.loads(found.site.text)),
        "notes": found.notes,
        "commented_out": found.commented_out,
        "guesses": [asdict(guess) for guess in found.guesses],
    }
