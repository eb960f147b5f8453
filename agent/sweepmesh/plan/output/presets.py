"""A plan's looks as CSV, for people who type them into their cameras as presets."""

from collections.abc import Iterator

from sweepmesh.files import csv_text
from sweepmesh.plan.report import PlanReport

COLUMNS = (
    *("camera", "label", "preset", "look", "bearing_deg", "elevation_deg", "hfov_deg"),
    *("pan_deg", "tilt_deg", "zoom", "dwell_s", "watches"),
)


def as_csv(report: PlanReport) -> str:
    """One row for each look, in the order of each camera's tour."""
    text = csv_text(COLUMNS, _rows(report))
    return text if text.isascii() else "\ufeff" + text  # without the mark, Excel misreads UTF-8


def _rows(report: PlanReport) -> Iterator[list[str | float | None]]:
    for camera, stops in report.tours.items():
        label = report.plan.site.cameras[camera].settings.label
        for preset, (look, pose, dwell_s, watches) in enumerate(stops, 1):
            figures = (look.bearing_deg, look.elevation_deg, look.hfov_deg, *pose, dwell_s)
            rounded = (round(figure, 2) + 0.0 for figure in figures)
            ground = " and ".join(f"{path} {a:.1f} to {b:.1f} m" for path, a, b in watches)
            yield [camera, label, preset, look.name, *rounded, ground]
