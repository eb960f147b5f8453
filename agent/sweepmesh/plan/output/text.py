"""A report in words, for a terminal."""

import math
from collections import defaultdict
from collections.abc import Iterator

from sweepmesh.plan.advice.headings import Headings, Turn
from sweepmesh.plan.advice.places import Place, position
from sweepmesh.plan.advice.target import Target, judge
from sweepmesh.plan.findings.detectors import FRIGATE_DWELL_S, short_dwells
from sweepmesh.plan.findings.limits import LIMIT_WORDS, range_limit
from sweepmesh.plan.findings.loss import Loss, widest_loss
from sweepmesh.plan.findings.patches import patches
from sweepmesh.plan.findings.pieces import tile_ground, uncovered_ground, without_backup
from sweepmesh.plan.findings.unused_looks import look_name
from sweepmesh.plan.optimum import Plan
from sweepmesh.plan.output.layout import MOST_ITEMS, MOST_ROWS, and_the_rest, item, listed, table
from sweepmesh.plan.output.needs import lap, needs_notes, needs_table
from sweepmesh.plan.output.slips import slip_notes
from sweepmesh.plan.output.stills import still_notes
from sweepmesh.plan.report import PlanReport
from sweepmesh.plan.units import (
    amount,
    counted,
    direction,
    metres,
    seconds,
    share,
    square_metres,
    years,
)
from sweepmesh.site.intervals import TOLERANCE_M, Stretch, total_m
from sweepmesh.site.model import Site
from sweepmesh.survey.sight.visibility import reason_kind

CAMERA_HEADER = (
    *("Camera", "Lap", "Strain", "Looks", "Moves a day", "Life"),
    *("Sweeps", "Overhead", "Range", "Stopped by"),
)


def as_text(report: PlanReport) -> str:
    return "\n\n".join("\n".join(part) for part in sections(report) if part)


def sections(report: PlanReport) -> list[list[str]]:
    plan = report.plan
    parts = [[f"{plan.site.name}: {extent(plan)}"]]
    if report.needs:
        parts += [
            list(needs_table(report.needs)),
            [
                *needs_notes(plan, report.needs),
                *slip_notes(plan, report.needs, report.closing),
                *_sight(report),
            ],
        ]
    else:
        parts.append([*_headline(report), *_sight(report)])
    if plan.models:
        parts += [list(_cameras(report)), list(_findings(report))]
    parts += [list(_gaps(report)), list(_privacy(report)), list(_unused_looks(report))]
    parts.append([*_detector(plan), *still_notes(plan.site)])
    if report.headings:
        parts.append(list(_headings(plan, report.headings)))
    if report.target and report.needs:
        parts.append([_target_with_needs(plan, report.target)])
    elif report.target and report.worst_loss:
        parts.append(list(_target(plan, report.worst_loss, report.target)))
    return parts


def extent(plan: Plan) -> str:
    site = plan.site
    counts = [counted(len(site.cameras), "camera")]
    if (lines := len(site.paths) - len(site.lanes)) or not site.areas:
        counts.append(counted(lines, "path" if site.surveyed else "edge"))
    if site.areas:
        counts.append(counted(len(site.areas), "area"))
    if site.obstacles:
        counts.append(counted(len(site.obstacles), "obstacle"))
    if site.privacy_zones:
        counts.append(counted(len(site.privacy_zones), "privacy zone"))
    whole = ((key, 0.0, path.length_m) for key, path in site.paths.items())
    words = ", ".join([*counts, amount(site, whole)])
    return f"{words}; without {listed(plan.without)}" if plan.without else words


def _cameras(report: PlanReport) -> Iterator[str]:
    """The busiest first. Columns with nothing in them are left out."""
    plan = report.plan
    busiest = sorted(plan.models, key=lambda camera: -round(plan.loads_s[camera], 6))
    rows = [camera_row(report, camera) for camera in busiest[:MOST_ROWS]]
    yield from table(CAMERA_HEADER, rows, words=("Camera", "Stopped by"))
    yield from and_the_rest(len(busiest), MOST_ROWS)


def camera_row(report: PlanReport, camera_id: str) -> list[str]:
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
    strain = plan.route(camera_id).strain if report.needs else None
    life = plan.life_years(camera_id)
    wears = report.needs or not camera.profile.ideal
    return [
        camera_id,
        lap(plan, camera_id),
        "" if strain is None else f"{strain:.2f}",
        str(len(report.tours[camera_id])) if camera.tours else "",
        f"{plan.route(camera_id).moves_per_day:,.0f}" if wears else "",
        "" if life is None else years(life),
        _swept(report, camera_id),
        seconds(overhead_s) if overhead_s else "",
        source + metres(camera.range_m) if math.isfinite(camera.range_m) else "",
        ", ".join(stops) if model.spans or model.extra_m else idle,
    ]


def _swept(report: PlanReport, camera: str) -> str:
    if not report.plan.site.areas:
        return metres(report.plan.length_m(camera))
    return amount(report.plan.site, (p[:3] for p in report.ground if p.camera == camera))


def _uncovered(plan: Plan) -> str:
    return amount(plan.site, uncovered_ground(plan))


def _uncovered_without(plan: Plan, camera: str) -> str:
    return amount(plan.site, [*uncovered_ground(plan), *without_backup(tile_ground(plan), camera)])


def _share_uncovered(plan: Plan, of: str = "") -> str:
    """Metres and square metres make no one share."""
    if plan.site.areas:
        return _uncovered(plan)
    return f"{share(plan.uncovered_m, plan.site.ground_m)}{of} ({_uncovered(plan)})"


def _headline(report: PlanReport) -> Iterator[str]:
    """The lap, and beside it the ground that the lap says nothing about."""
    plan = report.plan
    if not plan.worst_lap_s:
        yield "No camera has any ground to sweep." if plan.models else "No camera is up."
    else:
        worst, floor = seconds(plan.worst_lap_s), seconds(plan.lower_bound_s)
        bound = f"No way of sharing the ground can do better than {floor}."
        if not plan.optimal:
            bound = f"It is the best found; the proven floor is {floor}."
        if report.gaps:
            unseen = _share_uncovered(plan, " of the site")
            yield item("Longest lap", f"{worst}, but {unseen} is never seen.")
            yield item("", f"On the rest, {bound[0].lower()}{bound[1:]}")
        else:
            yield item("Longest lap", f"{worst}. {bound} All the ground is covered.")
        if report.nearest_lap_s is not None:
            words = _compared(plan, report.nearest_lap_s)
            yield item("Nearest camera", f"{words}, if each spot went to its nearest camera.")


def _sight(report: PlanReport) -> Iterator[str]:
    """What would let the cameras see more, and what the plan takes on trust."""
    plan = report.plan
    if report.headings and (left_m := report.headings.plan.uncovered_m) < plan.uncovered_m - 0.05:
        turns = [f"{t.camera} to {t.heading_deg:g}°" for t in report.headings.turns]
        left = _share_uncovered(report.headings.plan) if left_m else "nothing"
        yield item(
            "To see more", f"Turn {listed(turns)} (heading_deg). That leaves {left} uncovered."
        )
    if unlimited := report.unlimited_views_m:
        camera = max(unlimited, key=unlimited.__getitem__)
        yield item(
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
    for n, (camera, why) in enumerate(list(report.idle.items())[:MOST_ITEMS]):
        yield item("" if n else "Idle", f"{camera}: {why}.")
    yield from and_the_rest(len(report.idle), MOST_ITEMS)
    if plan.extra:
        covers = [f"{camera} ({amount(plan.site, plan.extra[camera])})" for camera in plan.extra]
        words = f"Where both an owner and its backup are down, these take over: {listed(covers)}."
        yield item("Standbys", words)
    if not plan.worst_lap_s or not loss:
        return
    if report.middle_lap_s is not None:
        yield item("Cut in middle", f"{_compared(plan, report.middle_lap_s)}.")
    if plan.bottleneck:  # there is none if every camera stands still
        yield item("Bottleneck", f"{listed(plan.bottleneck)}.")
    if report.needs:
        after = f"{loss.plan.strain:.2f} (now {plan.strain:.2f})"
        yield item("Worst loss", f"Without {loss.camera} the greatest strain is {after}.")
    elif loss.upper_bound_s <= plan.worst_lap_s * (1 + 1e-6):
        yield item("Worst loss", "No one loss makes the longest lap longer.")
    else:
        yield item("Worst loss", f"Without {_loss(loss)}.")
    if report.widest_loss:
        camera, _ = report.widest_loss
        yield item(
            "Widest loss", f"Without {camera}, {_uncovered_without(plan, camera)} is uncovered."
        )
    if alone_m := report.no_backup_m:
        part = "" if plan.site.areas else f", {share(alone_m, plan.site.ground_m)} of the site"
        yield item("No backup", f"{amount(plan.site, without_backup(report.ground))}{part}.")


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
        yield item("Uncovered", "Nothing.")
        return
    site, found = report.plan.site, list(_gap_lines(report))
    yield item("Uncovered", f"{_uncovered(report.plan)} in {counted(len(found), 'place')}:")
    yield from found[:MOST_ITEMS]
    yield from and_the_rest(len(found), MOST_ITEMS)
    if report.plan.out_of_sight and len(found) > MOST_ITEMS:
        by_kind: dict[str, list[Stretch]] = defaultdict(list)
        for gap in report.gaps:
            kind = reason_kind(gap.words) if "survey" in gap.why else "cameras down"
            by_kind[kind].append(Stretch(gap.path, gap.from_m, gap.to_m))
        kinds = sorted(by_kind, key=lambda kind: -total_m(by_kind[kind]))
        totals = "; ".join(f"{kind}, {amount(site, by_kind[kind])}" for kind in kinds)
        yield item("By reason", f"{totals}.")


def _gap_lines(report: PlanReport) -> Iterator[str]:
    """Those of paths first. In an area, all the ground that is missed for one reason is one."""
    site = report.plan.site
    for gap in report.gaps:
        if gap.path not in site.lanes:
            start = f", starting {metres(gap.from_m)} along it" if site.surveyed else ""
            yield f"  {metres(gap.length_m)} of {gap.path}{start}: {gap.words}."
    for patch in patches(site, (piece for piece in report.ground if piece.why)):
        keys = position(site, patch.middle)
        at = ", ".join(f"{key} = {value}" for key, value in keys.items() if key != "z_m")
        yield f"  {square_metres(patch.size_m2)} of {patch.area.id}, near {at}: {patch.why}."


def _detector(plan: Plan) -> Iterator[str]:
    if not (dwells_s := short_dwells(plan)):
        return
    words = [
        f"Frigate needs a still picture for about {FRIGATE_DWELL_S:g} s, or it may find nobody."
    ]
    if brief := [name for name, dwell_s in dwells_s.items() if dwell_s]:
        words.append(f"The dwell is shorter on {listed(brief)}.")
    if sweeping := [name for name, dwell_s in dwells_s.items() if not dwell_s]:
        words.append(
            f'Give {listed(sweeping)} the pattern "step" or "tour", since a sweep never stops.'
        )
    yield item("Warning", " ".join([*words, f"Set dwell_s = {FRIGATE_DWELL_S:g} or more."]))


def _privacy(report: PlanReport) -> Iterator[str]:
    """Every crossing is named, however many there are: somebody has to answer for each."""
    if not (report.plan.site.privacy_zones and report.plan.models):
        return
    yield from _masks(report.plan.site)
    if not report.crossings:
        masked = any(camera.settings.masks for camera in report.plan.site.cameras.values())
        which = " that its camera does not mask" if masked else ""
        yield item("Privacy", f"No move of these routes crosses a privacy zone{which}.")
        return
    yield item(
        "Privacy",
        f"A zone passes through the picture in {counted(len(report.crossings), 'quick move')}, "
        "for which no way round was found. Mask the zone in the camera itself, or move the camera:",
    )
    for camera, zone, start, end in report.crossings:
        yield f"  {camera} crosses {zone}, from {direction(*start)} to {direction(*end)}."


def _masks(site: Site) -> Iterator[str]:
    if cameras := [camera for camera in site.cameras.values() if camera.settings.masks]:
        zones = list(dict.fromkeys(zone for camera in cameras for zone in camera.settings.masks))
        yield item(
            "Masks",
            f"The plan trusts {listed([camera.id for camera in cameras])} to mask {listed(zones)}. "
            "sweepmesh cannot check a mask, so look at each camera's own picture. A mask may also "
            "blank someone who stands in front of its zone, on ground that counts as covered here.",
        )


def _unused_looks(report: PlanReport) -> Iterator[str]:
    for unused in report.unused_looks[:MOST_ROWS]:
        name = look_name(unused.look, report.plan.site.cameras[unused.camera])
        yield item("Unused look", f"{unused.camera}, {name}. {unused.why}")
    yield from and_the_rest(len(report.unused_looks), MOST_ROWS)


def _headings(plan: Plan, headings: Headings) -> Iterator[str]:
    yield item("Headings", "Pan travel cuts views short. Turn these heads on their poles:")
    for turn in headings.turns[:MOST_ITEMS]:
        now_deg = plan.site.cameras[turn.camera].settings.heading_deg
        setting = f"heading_deg = {turn.heading_deg:g} (now {now_deg:g})"
        yield f"  {turn.camera}: {setting}. {_gain(plan.site, turn)}"
    yield from and_the_rest(len(headings.turns), MOST_ITEMS)
    after = headings.plan
    pace = f"longest lap is {seconds(after.worst_lap_s)} (now {seconds(plan.worst_lap_s)})"
    if plan.site.has_needs:
        pace = f"greatest strain is {after.strain:.2f} (now {plan.strain:.2f})"
    yield (f"  Then the {pace} and {_uncovered(after)} is uncovered (now {_uncovered(plan)}).")
    after_m, now_m = (
        amount(plan.site, without_backup(tile_ground(each))) for each in (after, plan)
    )
    if after_m != now_m:
        yield f"  The ground with no backup is then {after_m} (now {now_m})."


def _gain(site: Site, turn: Turn) -> str:
    gain_m = turn.alone_m if turn.covers_more else turn.shared_m
    more = "more" if site.areas else f"{metres(gain_m)} more"  # the metres would count lanes
    if turn.covers_more:
        return f"It would see {more} that no other camera sees."
    return f"It could share or back up {more} of the others' ground."


def _target(plan: Plan, loss: Loss, target: Target) -> Iterator[str]:
    yield item("Target", f"A lap of {seconds(target.lap_s)}.")
    yield from _verdicts(plan, loss, target)
    if found := target.addition:
        place = found.place
        keys = position(plan.site, found.camera.foot)
        if not found.camera.profile.pan.continuous:
            keys["heading_deg"] = found.camera.settings.heading_deg
        yield item(
            "One more camera",
            f"The best of {counted(target.places_tried, 'place')} for one like {place.like} is "
            f"{_where(plan.site, place)}:",
        )
        yield "  " + ", ".join(f"{key} = {value}" for key, value in keys.items())
        yield from _verdicts(found.plan, found.loss, judge(found.plan, found.loss, target.lap_s))
        if not target.shortens:
            yield "  Other ground is just as slow, so one is not enough. Add it and plan again."
    elif target.met_after_loss is False:
        places = counted(target.places_tried, "place")
        yield item("One more camera", f"It helps in none of {places}. Try faster cameras.")


def _target_with_needs(plan: Plan, target: Target) -> str:
    words = {True: "met", False: "NOT met", None: "undecided"}
    return item(
        "Target",
        f"A lap of {seconds(target.lap_s)} is {words[target.met]} with every camera up (the "
        f"longest is {seconds(plan.worst_lap_s)}), and {words[target.met_after_loss]} with any one "
        "lost. Heads rest for as long as the needs allow, so to see ground more often, lower its "
        "max_wait_s.",
    )


def _where(site: Site, place: Place) -> str:
    if place.path in site.lanes:
        return f"on or beside {site.place_of[place.path].id}"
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
            yield f"{'':19}Without {camera}, {_uncovered_without(plan, camera)} is never seen."


def _unseen(plan: Plan, met: bool | None) -> str:
    if not plan.uncovered_m:
        return ""
    return f", {'but' if met else 'and'} {_uncovered(plan)} is never seen"
