"""A report in words, for a terminal."""

import math
import textwrap
from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from sweepmesh.plan.headings import Headings
from sweepmesh.plan.limits import Cause, Gap, range_limit
from sweepmesh.plan.loss import Loss, widest_loss
from sweepmesh.plan.optimum import Plan
from sweepmesh.plan.report import Report, position
from sweepmesh.plan.target import Target, judge
from sweepmesh.site.laps import TOLERANCE_M

_MOST_ROWS = 50
_MOST_ITEMS = 10
_WIDTH = 96
_LIMITS = {
    "range": "range_m",
    "optics": "optics",
    "max_reach": "max_reach_m",
    "pan": "pan travel",
    "tilt": "tilt travel",
}
_OTHER_CAUSES = {
    "blind": "{} cannot tilt down far enough",
    "point": "{} has no camera",
    "down": "{} is down",
}


def as_text(report: Report) -> str:
    plan = report.plan
    parts = [[f"{plan.site.name}: {extent(plan)}"]]
    if plan.models:
        parts += [list(_cameras(report)), list(_findings(report))]
    else:
        parts.append(["No camera is up."])
    parts.append(list(_gaps(report)))
    if report.headings:
        parts.append(list(_headings(plan, report.headings)))
    if report.target and report.worst_loss:
        parts.append(list(_target(plan, report.worst_loss, report.target)))
    return "\n\n".join("\n".join(part) for part in parts)


def seconds(value_s: float) -> str:
    return f"{value_s:,.2f} s" if value_s < 100 else f"{value_s:,.1f} s"


def metres(value_m: float) -> str:
    return f"{value_m:.2g} m" if 0 < value_m < 0.1 else f"{value_m:,.1f} m"


def extent(plan: Plan) -> str:
    site = plan.site
    words = (
        f"{_count(len(site.cameras), 'camera')}, {_count(len(site.edges), 'edge')}, "
        f"{metres(sum(edge.length_m for edge in site.edges))}"
    )
    return f"{words}; without {_names(plan.without)}" if plan.without else words


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_ITEMS:,} more" if len(names) > _MOST_ITEMS else ""
    return ", ".join(names[:_MOST_ITEMS]) + more


def _item(label: str, words: str) -> str:
    return textwrap.fill(
        words,
        _WIDTH,
        initial_indent=f"{label:<17}",
        subsequent_indent=" " * 17,
        break_on_hyphens=False,
        break_long_words=False,
    )


def _rest(total: int, most: int) -> list[str]:
    return [f"  ... and {total - most:,} more; --json lists all."] if total > most else []


def _cameras(report: Report) -> Iterator[str]:
    """The busiest first. Columns with nothing in them are left out."""
    plan = report.plan
    busiest = sorted(plan.models, key=lambda camera: -round(plan.laps_s[camera], 6))
    rows = [_row(report, camera) for camera in busiest[:_MOST_ROWS]]
    header = ["Camera", "Lap", "Sweeps", "Overhead", "Range", "Stopped by"]
    columns = []
    for title, cells in zip(header, zip(*rows, strict=True), strict=True):
        if any(cells):
            width = max(map(cell_len, (title, *cells)))
            padding = [(cell, " " * (width - cell_len(cell))) for cell in (title, *cells)]
            words = title in ("Camera", "Stopped by")
            columns.append([cell + gap if words else gap + cell for cell, gap in padding])
    yield from (("  " + "   ".join(line)).rstrip() for line in zip(*columns, strict=True))
    yield from _rest(len(busiest), _MOST_ROWS)


def _row(report: Report, camera_id: str) -> list[str]:
    plan = report.plan
    camera, model = plan.site.cameras[camera_id], plan.models[camera_id]
    stops = dict.fromkeys(
        _LIMITS[limit]
        for span in model.spans
        if (limit := report.limits.get((span.edge, camera_id)))
        and plan.reach_m[span.edge, camera_id] >= span.limit_m - TOLERANCE_M
    )
    source = "optics: " if range_limit(camera) == "optics" else ""
    return [
        camera_id,
        seconds(plan.laps_s[camera_id]),
        metres(plan.length_m(camera_id)),
        seconds(model.overhead_s) if model.overhead_s else "",
        source + metres(camera.range_m) if math.isfinite(camera.range_m) else "",
        ", ".join(stops) if model.spans else "having no edge",
    ]


def _findings(report: Report) -> Iterator[str]:
    plan, loss = report.plan, report.worst_loss
    if not plan.worst_lap_s or not loss:
        yield "No camera has any ground to sweep."
        return
    worst, floor = seconds(plan.worst_lap_s), seconds(plan.lower_bound_s)
    yield _item("Longest lap", f"{worst}. No partition can do better than {floor}.")
    longer = plan.middle_lap_s / plan.worst_lap_s - 1
    cost = f"{longer:.0%} longer" if longer >= 0.005 else "about the same"
    yield _item("Cut in middle", f"{seconds(plan.middle_lap_s)}, {cost}.")
    yield _item("Bottleneck", f"{_names(plan.bottleneck)}.")
    if loss.upper_bound_s <= plan.worst_lap_s * (1 + 1e-6):
        yield _item("Worst loss", "No one loss makes the longest lap longer.")
    else:
        yield _item("Worst loss", f"Without {_loss(loss)}.")
    if report.widest_loss:
        camera, uncovered_m = report.widest_loss
        yield _item("Widest loss", f"Without {camera}, {metres(uncovered_m)} is uncovered.")


def _loss(loss: Loss) -> str:
    words = f"{loss.camera} the longest lap is {seconds(loss.plan.worst_lap_s)}"
    if loss.proven:
        return words
    return (
        f"{words}. That is the worst found, not proven the worst; "
        f"no loss gives more than {seconds(loss.upper_bound_s)}"
    )


def _gaps(report: Report) -> Iterator[str]:
    if not report.gaps:
        yield _item("Uncovered", "Nothing.")
        return
    places = _count(len(report.gaps), "place")
    yield _item("Uncovered", f"{metres(report.plan.uncovered_m)} in {places}:")
    yield from (f"  {_gap(report.plan, gap)}" for gap in report.gaps[:_MOST_ITEMS])
    yield from _rest(len(report.gaps), _MOST_ITEMS)


def _gap(plan: Plan, gap: Gap) -> str:
    def reason(end: str, cause: Cause) -> str:
        if cause in _OTHER_CAUSES:
            return _OTHER_CAUSES[cause].format(end)
        return f"{end} stops at {metres(plan.spans[gap.edge.key, end].limit_m)} ({_LIMITS[cause]})"

    where = f"{metres(gap.length_m)} of {gap.edge.key}"
    why = "; ".join(reason(end, cause) for end, cause in gap.why.items())
    return f"{where}: {why}."


def _headings(plan: Plan, headings: Headings) -> Iterator[str]:
    yield _item("Headings", "Pan travel cuts edges short. Turn these heads on their poles:")
    for turn in headings.turns[:_MOST_ITEMS]:
        before, after = map(metres, turn.sight_m)
        now_deg = plan.site.cameras[turn.camera].settings.heading_deg
        yield (
            f"  {turn.camera}: heading_deg = {turn.heading_deg:g} (now {now_deg:g}) "
            f"lets it see {after} instead of {before}."
        )
    yield from _rest(len(headings.turns), _MOST_ITEMS)
    after_s, after_m = seconds(headings.plan.worst_lap_s), metres(headings.plan.uncovered_m)
    yield (
        f"  Then the longest lap is {after_s} (now {seconds(plan.worst_lap_s)}) "
        f"and {after_m} is uncovered (now {metres(plan.uncovered_m)})."
    )


def _target(plan: Plan, loss: Loss, target: Target) -> Iterator[str]:
    yield _item("Target", f"A lap of {seconds(target.lap_s)}.")
    yield from _verdicts(plan, loss, target)
    if found := target.addition:
        place = found.place
        where = f"{metres(place.along_m)} from {place.like} along {place.edge.key}"
        keys = position(found)
        if not found.camera.profile.pan.continuous:
            keys["heading_deg"] = found.camera.settings.heading_deg
        yield _item(
            "One more camera",
            f"The best of {_count(target.places_tried, 'place')} for one like {place.like} is "
            f"{f'the point {place.point}' if place.point else where}:",
        )
        yield "  " + ", ".join(f"{key} = {value}" for key, value in keys.items())
        yield from _verdicts(found.plan, found.loss, judge(found.plan, found.loss, target.lap_s))
        if not target.shortens:
            yield "  Other ground is just as slow, so one is not enough. Add it and plan again."
    elif target.met_after_loss is False:
        places = _count(target.places_tried, "place")
        yield _item("One more camera", f"It helps in none of {places}. Try faster cameras.")


def _verdicts(plan: Plan, loss: Loss, target: Target) -> Iterator[str]:
    def verdict(met: bool | None, uncovered_m: float) -> str:
        if met and uncovered_m:
            return f"met, but {metres(uncovered_m)} is never seen"
        return {True: "met", False: "NOT met", None: "undecided"}[met]

    widest = widest_loss(plan)
    after_m = widest[1] if widest else plan.uncovered_m
    yield (
        f"  Every camera up: {verdict(target.met, plan.uncovered_m)}; "
        f"the longest lap is {seconds(plan.worst_lap_s)}."
    )
    yield f"  Any one lost:    {verdict(target.met_after_loss, after_m)}; without {_loss(loss)}."
