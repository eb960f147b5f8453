"""A verdict as the document that `sweepmesh status --json` prints. `docs/interfaces.md` has it."""

from collections.abc import Iterator

from sweepmesh.console.health.cameras import CameraRecord
from sweepmesh.console.health.coverage import StripCover
from sweepmesh.console.health.needs import Need
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.periods import describe_period
from sweepmesh.console.health.pictures import picture_fields
from sweepmesh.console.health.pieces import Json as Json
from sweepmesh.console.health.pieces import Piece, extent_of_pieces, listed, totals
from sweepmesh.console.health.planned import lacks_survey
from sweepmesh.console.health.strip_index import on_paths
from sweepmesh.console.health.verdict import Verdict, Wait
from sweepmesh.console.health.wording import describe_spot
from sweepmesh.site.extent import Extent, extent_of
from sweepmesh.site.intervals import Stretch, joined, without
from sweepmesh.site.model import Site

_NO_EXTRA = totals("extra", Extent()) | totals("declined", Extent())


def summarise(heard: Observations, verdict: Verdict, now: float) -> Json:
    site, wait = heard.site, verdict.longest_wait
    cameras = {name: _camera(heard, name, record, now) for name, record in verdict.cameras.items()}
    uncovered = list(_uncovered(site, verdict.covers))
    planned = extent_of_pieces(site, (piece for piece in uncovered if piece[1]["planned"]))
    lost = extent_of_pieces(site, (piece for piece in uncovered if not piece[1]["planned"]))
    in_doubt = joined(
        stretch
        for found in verdict.covers
        for part in found.unchecked
        for stretch in on_paths(found.planned.strip, *part)
    )
    unchecked = heard.ground if lacks_survey(site) else extent_of(site, in_doubt)
    stand_ins = list(_stand_ins(heard, verdict.covers, now))
    return {
        "format": 1,
        "site": site.name,
        "connected": heard.connected,
        "brokers": [
            {"url": b.url, "connected": b.up, "problem": b.problem, "revision": b.revision}
            for b in heard.brokers
        ],
        "health": verdict.health,
        "problems": [problem.text for problem in verdict.problems],
        "needs": {need.place.id: _need(heard.site, need) for need in verdict.needs},
        **describe_period(heard),
        "simulated": any(camera["simulated"] for camera in cameras.values()),
        "worst_lap_s": max((c["lap_s"] for c in cameras.values() if c["lap_s"]), default=None),
        "unseen_s": wait and round(wait.unseen_s, 2),
        "unseen_at": wait and _place(site, wait),
        "unseen_where": wait and describe_spot(site, wait.path, wait.along_m),
        "late_after_s": verdict.late_after_s,
        "survey_missing": lacks_survey(site),
        **totals("ground", heard.ground),
        **totals("uncovered", planned.plus(lost).plus(unchecked)),
        **totals("out_of_reach", planned),
        **totals("unwatched", lost),
        **totals("unchecked", unchecked),
        **totals("stand_in", extent_of_pieces(site, stand_ins)),
        **totals("unmeasured", _unmeasured(heard)),
        "result": heard.result,
        "uncovered": listed(site, uncovered),
        "unchecked": listed(site, ((stretch, {}) for stretch in in_doubt)),
        "stand_ins": listed(site, stand_ins),
        "cameras": cameras,
        "edges": [_strip(found) for found in verdict.covers],
    }


def _need(site: Site, need: Need) -> Json:
    return {
        "name": need.place.name,
        "max_wait_s": need.max_wait_s,
        "wait_s": need.wait_s and round(need.wait_s, 2),
        "promised_s": need.promised_s,
        "cover": need.cover and round(need.cover, 4),
        "met": need.met,
        "why": need.why,
        "intruder_m_s": need.place.intruder_m_s,
        "slips": listed(site, ((slip, {}) for slip in joined(need.slips))),
    }


def _camera(heard: Observations, camera_id: str, record: CameraRecord, now: float) -> Json:
    state = record.live_state
    covered = _covered(heard, camera_id, record) if state else Extent()
    return {
        "online": record.online,
        "status": record.status,
        "detail": record.detail,
        "lap_s": state.lap_s if state else 0.0,
        "unseen_s": state and state.unseen_s,
        "length_m": covered.m,
        "area_m2": covered.m2,
        "silent_s": None if record.heard_at is None else round(now - record.heard_at, 2),
        "uptime_s": state and round(state.uptime_s, 2),
        "revision": record.state and record.state.revision,
        "period": record.state and record.state.period,
        "version": record.state and record.state.version,
        "simulated": heard.simulated(camera_id, record),
        "fixed": camera_id in heard.cameras and heard.site.cameras[camera_id].profile.is_fixed,
        "confirms_position": state and state.confirms_position,
        "home_cuts": state and state.home_cuts,
        "slowdown": state.slowdown if state and state.version else None,
        "brokers": heard.brokers.of_camera(camera_id) if record.online else [],
        "twin": record.twin is not None,
        "in_site": camera_id in heard.cameras,
        "result": record.state and record.state.result,
        **_extra_and_declined(heard.site, record),
        **picture_fields(record),
        "moves": record.state and record.state.moves,
        "strain": state and state.strain,
        "dropouts": record.count_dropouts(now).total() if record.has_dropped_out else 0,
        "flapping": record.flapping(now),
    }


def _extra_and_declined(site: Site, record: CameraRecord) -> Json:
    state = record.live_state
    extra: list[Piece] = [
        (Stretch.between(*run[:3]), {"age_s": run.age_s, "measured": run.measured})
        for run in (state.extra if state and record.patrols else ())
    ]
    declined: list[Piece] = [(Stretch.between(*run), {}) for run in state.declined] if state else []
    if not (extra or declined):
        return {"extra": [], "declined": [], **_NO_EXTRA}
    return {
        "extra": listed(site, extra),
        "declined": listed(site, declined),
        **totals("extra", extent_of_pieces(site, extra)),
        **totals("declined", extent_of_pieces(site, declined)),
    }


def _covered(heard: Observations, camera_id: str, record: CameraRecord) -> Extent:
    """Its reaches and its extra ground, less what it declines."""
    assert record.state
    if not (heard.site.lanes or record.extra or record.declined):
        return Extent(sum((said.reach_m for said in record.strips.values()), 0.0))
    ground: list[Stretch] = []
    unplaced_m = 0.0
    for key, said in record.strips.items():
        if key in heard.strips and record.report_on(heard.strips[key]):
            runs = heard.strips[key].strip.runs_from(camera_id, 0.0, said.reach_m)
            ground += [Stretch.between(*run) for run in runs]
        else:
            unplaced_m += said.reach_m
    for key in record.extra if camera_id in heard.cameras else ():
        strip = heard.strips[key].strip
        ground += [stretch for part in record.extra_on(key) for stretch in on_paths(strip, *part)]
    declined = (Stretch.between(*run) for run in record.state.declined)
    return extent_of(heard.site, without(ground, declined)).plus(Extent(unplaced_m))


def _unmeasured(heard: Observations) -> Extent:
    guessed = (
        stretch
        for ages in heard.ages.values()
        if ages.wait().oldest_unmeasured
        for seen in ages.stretches()
        if not seen.measured
        for stretch in on_paths(ages.planned.strip, seen.from_m, seen.to_m)
    )
    return extent_of(heard.site, guessed)


def _place(site: Site, wait: Wait) -> Json:
    point, in_area = site.paths[wait.path].at(wait.along_m), wait.path in site.lanes
    return {
        "path": site.place_of[wait.path].id,
        "along_m": None if in_area else round(wait.along_m, 2),
        "x_m": round(point.x_m, 2),
        "y_m": round(point.y_m, 2),
        "measured": wait.measured,
    }


def _uncovered(site: Site, covers: list[StripCover]) -> Iterator[Piece]:
    for found in covers:
        for gap in found.gaps:
            for stretch in on_paths(found.planned.strip, gap.from_m, gap.to_m):
                yield stretch, {"why": gap.why, "planned": gap.planned}
    if site.survey and not lacks_survey(site):
        for path, from_m, to_m, why in site.survey.uncovered:
            yield Stretch(path, from_m, to_m), {"why": why, "planned": True}


def _stand_ins(heard: Observations, covers: list[StripCover], now: float) -> Iterator[Piece]:
    for found in covers:
        strip = found.planned.strip
        for camera_id, from_m, to_m in found.stand_ins:
            oldest = heard.ages[strip.key].wait([(from_m, to_m)]).oldest
            fields = {
                "camera": camera_id,
                "for": [end for end in found.planned.visible if end != camera_id],
                "unseen_s": oldest and round(max(now - oldest.at, 0.0), 2),
                "measured": bool(oldest and oldest.measured),
            }
            yield from ((stretch, fields) for stretch in on_paths(strip, from_m, to_m))


def _strip(found: StripCover) -> Json:
    strip = found.planned.strip
    return {
        "edge": strip.key,
        "between": list(strip.between),
        "length_m": strip.length_m,
        "reach_m": found.reach_m,
        "blind_m": found.blind_m,
        "unseen": [list(stretch) for stretch in found.unseen],
        "mismatch": found.mismatch,
    }
