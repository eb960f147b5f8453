"""A report in words, for a terminal."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from sweepmesh.plan.advice.headings import Headings, Turn
from sweepmesh.plan.advice.places import Place, position
from sweepmesh.plan.advice.target import Target, judge
from sweepmesh.plan.findings.detectors import FRIGATE_DWELL_S, short_dwells
from sweepmesh.plan.findings.limits import LIMIT_WORDS, range_limit
from sweepmesh.plan.findings.loss import Loss, widest_loss
from sweepmesh.plan.findings.pieces import tile_ground, without_backup_m
from sweepmesh.plan.findings.unused_looks import look_name
from sweepmesh.plan.optimum import Plan
from sweepmesh.plan.report import PlanReport
from sweepmesh.plan.units import counted, direction, metres, seconds, share
from sweepmesh.site.intervals import TOLERANCE_M, total_m
from sweepmesh.survey.sight.visibility import reason_kind

_MOST_ROWS = 50
_MOST_ITEMS = 10
_WIDTH = 96


def as_text(report: PlanReport) -> str:
    plan = report.plan
    parts = [[f"{plan.site.name}: {extent(plan)}"], list(_headline(report))]
    if plan.models:
        parts += [list(_cameras(report)), list(_findings(report))]
    parts += [list(_gaps(report)), list(_privacy(report)), list(_unused_looks(report))]
    parts.append(list(_detector(plan)))
    if report.headings:
        parts.append(list(_headings(plan, report.headings)))
    if report.target and report.worst_loss:
        parts.append(list(_target(plan, report.worst_loss, report.target)))
    return "\n\n".join("\n".join(part) for part in parts if part)


def extent(plan: Plan) -> str:
    site = plan.site
    counts = [counted(len(site.cameras), "camera")]
    counts.append(counted(len(site.paths), "path" if site.surveyed else "edge"))
    if site.obstacles:
        counts.append(counted(len(site.obstacles), "obstacle"))
    if site.privacy_zones:
        counts.append(counted(len(site.privacy_zones), "privacy zone"))
    words = ", ".join([*counts, metres(site.ground_m)])
    return f"{words}; without {_names(plan.without)}" if plan.without else words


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


def _cameras(report: PlanReport) -> Iterator[str]:
    """The busiest first. Columns with nothing in them are left out."""
    plan = report.plan
    busiest = sorted(plan.models, key=lambda camera: -round(plan.laps_s[camera], 6))
    rows = [_row(report, camera) for camera in busiest[:_MOST_ROWS]]
    header = ["Camera", "Lap", "Looks", "Sweeps", "Overhead", "Range", "Stopped by"]
    columns = []
    for title, cells in zip(header, zip(*rows, strict=True), strict=True):
        if any(cells):
            width = max(map(cell_len, (title, *cells)))
            padding = [(cell, " " * (width - cell_len(cell))) for cell in (title, *cells)]
            words = title in ("Camera", "Stopped by")
            columns.append([cell + gap if words else gap + cell for cell, gap in padding])
    yield from (("  " + "   ".join(line)).rstrip() for line in zip(*columns, strict=True))
    yield from _rest(len(busiest), _MOST_ROWS)


def _row(report: PlanReport, camera_id: str) -> list[str]:
    plan = report.plan
    camera, model = plan.site.cameras[camera_id], plan.models[camera_id]
    stops = dict.fromkeys(
        LIMIT_WORDS[limit]
        for span in model.spans
        if (limit := report.limits.get((span.strip, camera_id)))
        and plan.reach_m[span.strip, camera_id] >= span.limit_m - TOLERANCE_M
    )
    idle = "having no ground" if camera_id in report.idle else "having no edge"
    source = "optics: " if range_limit(camera) == "optics" else ""
    # A tour's time is all stops and turns, so its overhead would only repeat its lap.
    overhead_s = 0.0 if camera.tours else plan.overhead_s(camera_id)
    return [
        camera_id,
        seconds(plan.laps_s[camera_id]),
        str(len(report.tours[camera_id])) if camera.tours else "",
        metres(plan.length_m(camera_id)),
        seconds(overhead_s) if overhead_s else "",
        source + metres(camera.range_m) if math.isfinite(camera.range_m) else "",
        ", ".join(stops) if model.spans or model.extra_m else idle,
    ]


def _headline(report: PlanReport) -> Iterator[str]:
    """The lap, and beside it the ground that the lap says nothing about."""
    plan, ground_m = report.plan, report.plan.site.ground_m
    if not plan.worst_lap_s:
        yield "No camera has any ground to sweep." if plan.models else "No camera is up."
    else:
        worst, floor = seconds(plan.worst_lap_s), seconds(plan.lower_bound_s)
        bound = f"No way of sharing the ground can do better than {floor}."
        if not plan.optimal:
            bound = f"It is the best found; the proven floor is {floor}."
        if report.gaps:
            unseen = f"{share(plan.uncovered_m, ground_m)} of the site ({metres(plan.uncovered_m)})"
            yield _item("Longest lap", f"{worst}, but {unseen} is never seen.")
            yield _item("", f"On the rest, {bound[0].lower()}{bound[1:]}")
        else:
            yield _item("Longest lap", f"{worst}. {bound} All the ground is covered.")
        if report.nearest_lap_s is not None:
            words = _compared(plan, report.nearest_lap_s)
            yield _item("Nearest camera", f"{words}, if each spot went to its nearest camera.")
    if report.headings and (left_m := report.headings.plan.uncovered_m) < plan.uncovered_m - 0.05:
        turns = [f"{t.camera} to {t.heading_deg:g}°" for t in report.headings.turns]
        left = f"{share(left_m, ground_m)} ({metres(left_m)})" if left_m else "nothing"
        yield _item(
            "To see more", f"Turn {_names(turns)} (heading_deg). That leaves {left} uncovered."
        )
    if unlimited := report.unlimited_views_m:
        camera = max(unlimited, key=unlimited.__getitem__)
        yield _item(
            "No range",
            f"With no range_m, a camera is taken to see any distance: {camera} sweeps ground "
            f"{metres(unlimited[camera])} away. Set range_m to what the cameras can really see.",
        )


def _compared(plan: Plan, lap_s: float) -> str:
    """Another way's longest lap, against the plan's."""
    longer = lap_s / plan.worst_lap_s - 1
    if longer >= 1:
        return f"{seconds(lap_s)}, {1 + longer:.1f} times as long"
    cost = f"{abs(longer):.0%} {'longer' if longer > 0 else 'shorter'}"
    return f"{seconds(lap_s)}, {cost if abs(longer) >= 0.005 else 'about the same'}"


def _findings(report: PlanReport) -> Iterator[str]:
    plan, loss = report.plan, report.worst_loss
    for n, (camera, why) in enumerate(list(report.idle.items())[:_MOST_ITEMS]):
        yield _item("" if n else "Idle", f"{camera}: {why}.")
    yield from _rest(len(report.idle), _MOST_ITEMS)
    if plan.extra:
        covers = [f"{camera} ({metres(total_m(plan.extra[camera]))})" for camera in plan.extra]
        words = f"Where both an owner and its backup are down, these take over: {_names(covers)}."
        yield _item("Standbys", words)
    if not plan.worst_lap_s or not loss:
        return
    if report.middle_lap_s is not None:
        yield _item("Cut in middle", f"{_compared(plan, report.middle_lap_s)}.")
    yield _item("Bottleneck", f"{_names(plan.bottleneck)}.")
    if loss.upper_bound_s <= plan.worst_lap_s * (1 + 1e-6):
        yield _item("Worst loss", "No one loss makes the longest lap longer.")
    else:
        yield _item("Worst loss", f"Without {_loss(loss)}.")
    if report.widest_loss:
        camera, uncovered_m = report.widest_loss
        yield _item("Widest loss", f"Without {camera}, {metres(uncovered_m)} is uncovered.")
    if alone_m := report.no_backup_m:
        yield _item(
            "No backup", f"{metres(alone_m)}, {share(alone_m, plan.site.ground_m)} of the site."
        )


def _loss(loss: Loss, unseen: str = "") -> str:
    words = f"{loss.camera} the longest lap is {seconds(loss.plan.worst_lap_s)}{unseen}"
    if loss.proven:
        return words
    return (
        f"{words}. That is the worst found, not proven the worst; "
        f"no loss gives more than {seconds(loss.upper_bound_s)}"
    )


def _gaps(report: PlanReport) -> Iterator[str]:
    if not report.gaps:
        yield _item("Uncovered", "Nothing.")
        return
    places = counted(len(report.gaps), "place")
    yield _item("Uncovered", f"{metres(report.plan.uncovered_m)} in {places}:")
    for gap in report.gaps[:_MOST_ITEMS]:
        where = f"{metres(gap.length_m)} of {gap.path}"
        if report.plan.site.surveyed:
            where += f", starting {metres(gap.from_m)} along it"
        yield f"  {where}: {gap.words}."
    yield from _rest(len(report.gaps), _MOST_ITEMS)
    if report.plan.out_of_sight and len(report.gaps) > _MOST_ITEMS:
        totals_m: dict[str, float] = defaultdict(float)
        for gap in report.gaps:
            kind = reason_kind(gap.words) if "survey" in gap.why else "cameras down"
            totals_m[kind] += gap.length_m
        kinds = sorted(totals_m, key=totals_m.__getitem__, reverse=True)
        yield _item(
            "By reason", "; ".join(f"{kind}, {metres(totals_m[kind])}" for kind in kinds) + "."
        )


def _detector(plan: Plan) -> Iterator[str]:
    if not (dwells_s := short_dwells(plan)):
        return
    words = [
        f"Frigate needs a still picture for about {FRIGATE_DWELL_S:g} s, or it may find nobody."
    ]
    if brief := [name for name, dwell_s in dwells_s.items() if dwell_s]:
        words.append(f"The dwell is shorter on {_names(brief)}.")
    if sweeping := [name for name, dwell_s in dwells_s.items() if not dwell_s]:
        words.append(
            f'Give {_names(sweeping)} the pattern "step" or "tour", since a sweep never stops.'
        )
    yield _item("Warning", " ".join([*words, f"Set dwell_s = {FRIGATE_DWELL_S:g} or more."]))


def _privacy(report: PlanReport) -> Iterator[str]:
    """Every crossing is named, however many there are: somebody has to answer for each."""
    if not (report.plan.site.privacy_zones and report.plan.models):
        return
    if not report.crossings:
        yield _item("Privacy", "No move of these routes crosses a privacy zone.")
        return
    yield _item(
        "Privacy",
        f"A zone passes through the picture in {counted(len(report.crossings), 'quick move')}, "
        "for which no way round was found. Mask the zone in the camera itself, or move the camera:",
    )
    for camera, zone, start, end in report.crossings:
        yield f"  {camera} crosses {zone}, from {direction(*start)} to {direction(*end)}."


def _unused_looks(report: PlanReport) -> Iterator[str]:
    for unused in report.unused_looks[:_MOST_ROWS]:
        name = look_name(unused.look, report.plan.site.cameras[unused.camera])
        yield _item("Unused look", f"{unused.camera}, {name}. {unused.why}")
    yield from _rest(len(report.unused_looks), _MOST_ROWS)


def _headings(plan: Plan, headings: Headings) -> Iterator[str]:
    yield _item("Headings", "Pan travel cuts views short. Turn these heads on their poles:")
    for turn in headings.turns[:_MOST_ITEMS]:
        now_deg = plan.site.cameras[turn.camera].settings.heading_deg
        setting = f"heading_deg = {turn.heading_deg:g} (now {now_deg:g})"
        yield f"  {turn.camera}: {setting}. {_gain(turn)}"
    yield from _rest(len(headings.turns), _MOST_ITEMS)
    after = headings.plan
    yield (
        f"  Then the longest lap is {seconds(after.worst_lap_s)} (now {seconds(plan.worst_lap_s)}) "
        f"and {metres(after.uncovered_m)} is uncovered (now {metres(plan.uncovered_m)})."
    )
    after_m, now_m = (metres(without_backup_m(tile_ground(each))) for each in (after, plan))
    if after_m != now_m:
        yield f"  The ground with no backup is then {after_m} (now {now_m})."


def _gain(turn: Turn) -> str:
    if turn.covers_more:
        return f"It would see {metres(turn.alone_m)} more that no other camera sees."
    return f"It could share or back up {metres(turn.shared_m)} more of the others' ground."


def _target(plan: Plan, loss: Loss, target: Target) -> Iterator[str]:
    yield _item("Target", f"A lap of {seconds(target.lap_s)}.")
    yield from _verdicts(plan, loss, target)
    if found := target.addition:
        place = found.place
        keys = position(plan.site, found.camera.foot)
        if not found.camera.profile.pan.continuous:
            keys["heading_deg"] = found.camera.settings.heading_deg
        yield _item(
            "One more camera",
            f"The best of {counted(target.places_tried, 'place')} for one like {place.like} is "
            f"{_where(place)}:",
        )
        yield "  " + ", ".join(f"{key} = {value}" for key, value in keys.items())
        yield from _verdicts(found.plan, found.loss, judge(found.plan, found.loss, target.lap_s))
        if not target.shortens:
            yield "  Other ground is just as slow, so one is not enough. Add it and plan again."
    elif target.met_after_loss is False:
        places = counted(target.places_tried, "place")
        yield _item("One more camera", f"It helps in none of {places}. Try faster cameras.")


def _where(place: Place) -> str:
    if place.point:
        return f"the point {place.point}"
    if place.from_like:
        return f"{metres(place.along_m)} from {place.like} along {place.path}"
    along = f"{metres(place.along_m)} along {place.path}"
    return f"{along}, and {metres(place.aside_m)} back from it" if place.aside_m else along


def _verdicts(plan: Plan, loss: Loss, target: Target) -> Iterator[str]:
    """A lap says nothing of ground that is never seen, so that stands beside each."""
    words = {True: "met", False: "NOT met", None: "undecided"}
    lap = f"the longest lap is {seconds(plan.worst_lap_s)}"
    yield f"  Every camera up: {words[target.met]}{_unseen(plan, target.met)}; {lap}."
    unseen = _unseen(loss.plan, target.met_after_loss)
    yield f"  Any one lost:    {words[target.met_after_loss]}; without {_loss(loss, unseen)}."
    if widest := widest_loss(plan):
        camera, uncovered_m = widest
        if metres(uncovered_m) != metres(loss.plan.uncovered_m):
            yield f"{'':19}Without {camera}, {metres(uncovered_m)} is never seen."


def _unseen(plan: Plan, met: bool | None) -> str:
    if not plan.uncovered_m:
        return ""
    return f", {'but' if met else 'and'} {metres(plan.uncovered_m)} is never seen"
