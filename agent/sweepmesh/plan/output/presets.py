"""A plan's looks as CSV, for people who type them into their cameras as presets."""

from collections.abc import Iterator, Sequence

from sweepmesh.files import csv_text
from sweepmesh.plan.findings.looks import Stop, Via
from sweepmesh.plan.report import PlanReport
from sweepmesh.plan.units import amount
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.model import Site

COLUMNS = (
    *("camera", "label", "preset", "look", "bearing_deg", "elevation_deg", "hfov_deg"),
    *("pan_deg", "tilt_deg", "zoom", "dwell_s", "watches", "via", "warning"),
)
_MOST_NAMED = 5


def as_csv(report: PlanReport) -> str:
    """One row for each visit, in the order of each camera's round."""
    text = csv_text(COLUMNS, _rows(report))
    return text if text.isascii() else "\ufeff" + text  # without the mark, Excel misreads UTF-8


def privacy_warning(report: PlanReport) -> str | None:
    """What somebody who types the list into cameras must know, if the looks alone show a zone."""
    cameras = [
        camera
        for camera, stops in report.rounds.items()
        if any(stop.via or stop.crosses for stop in stops)
    ]
    if not cameras:
        return None
    more = f" and {len(cameras) - _MOST_NAMED} more" if len(cameras) > _MOST_NAMED else ""
    return (
        f"Warning: going straight from look to look would show a privacy zone on "
        f"{', '.join(cameras[:_MOST_NAMED])}{more}. Make a preset of each stop in the column `via` "
        "too, and read the column `warning`."
    )


def _rows(report: PlanReport) -> Iterator[list[str | float | None]]:
    for camera, stops in report.rounds.items():
        numbers = {stop.look.name: n for n, stop in enumerate(report.tours[camera], 1)}
        own = report.plan.site.cameras[camera]
        label, tokens = own.settings.label, {look.pose: look.preset for look in own.given_looks}
        for stop in stops:
            look, number = stop.look, numbers[stop.look.name]
            preset = number if own.profile.moves_freely else tokens.get(stop.pose)
            figures = (
                look.bearing_deg,
                look.elevation_deg,
                look.hfov_deg,
                *stop.pose,
                stop.dwell_s,
            )
            rounded = (round(figure, 2) + 0.0 for figure in figures)
            ground = _watched(report.plan.site, stop.watches)
            via = "; then ".join(map(_via, stop.via))
            yield [camera, label, preset, look.name, *rounded, ground, via, _warning(stop)]


def _watched(site: Site, ground: Sequence[Stretch]) -> str:
    words = [f"{path} {a:.1f} to {b:.1f} m" for path, a, b in ground if path not in site.lanes]
    for area in site.areas:
        if own := [part for part in ground if site.place_of[part.path].id == area.id]:
            words.append(f"{area.id} {amount(site, own)}")
    return " and ".join(words)


def _via(via: Via) -> str:
    pan_deg, tilt_deg, zoom = via.pose
    return f"pan {pan_deg:z.2f} tilt {tilt_deg:z.2f} zoom {zoom:.2f} wait {via.wait_s:.1f} s"


def _warning(stop: Stop) -> str:
    if stop.crosses:
        return f"The move to this look shows the privacy zone {stop.crosses}, with no way round."
    if stop.via:
        return "Go by the stops under via. A straight move to this look may show a privacy zone."
    return ""
