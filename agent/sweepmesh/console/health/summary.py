"""A verdict as the document that `sweepmesh status --json` prints. `docs/operating.md` has it."""

from collections.abc import Iterator
from typing import Any

from sweepmesh.console.health.cameras import CameraRecord
from sweepmesh.console.health.coverage import StripCover
from sweepmesh.console.health.needs import Need
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.planned import lacks_survey
from sweepmesh.console.health.strip_index import on_paths
from sweepmesh.console.health.verdict import Verdict, Wait
from sweepmesh.site.intervals import Stretch, difference, intersection, joined, length_m, total_m
from sweepmesh.site.model import Site

Json = dict[str, Any]


def summarise(heard: Observations, verdict: Verdict, now: float) -> Json:
    site, wait = heard.site, verdict.longest_wait
    cameras = {name: _camera(heard, name, record, now) for name, record in verdict.cameras.items()}
    hidden_m = sum(p.to_m - p.from_m for p in site.survey.uncovered) if site.survey else 0.0
    with_gaps = [found for found in verdict.covers if found.gaps]
    gaps_m = sum((length_m(gap[:2] for gap in found.gaps) for found in with_gaps), hidden_m)
    lost_m = sum((found.lost_m for found in with_gaps), 0.0)
    unchecked = joined(
        stretch
        for found in verdict.covers
        for part in found.unchecked
        for stretch in on_paths(found.planned.strip, *part)
    )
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
        "needs": {need.place.id: _need(need) for need in verdict.needs},
        "simulated": any(camera["simulated"] for camera in cameras.values()),
        "worst_lap_s": max((c["lap_s"] for c in cameras.values() if c["lap_s"]), default=None),
        "unseen_s": wait and round(wait.unseen_s, 2),
        "unseen_at": wait and _place(site, wait),
        "late_after_s": verdict.late_after_s,
        "unmeasured_m": sum((ages.wait().unmeasured_m for ages in heard.ages.values()), 0.0),
        "ground_m": site.ground_m,
        "survey_missing": lacks_survey(site),
        "uncovered_m": site.ground_m if lacks_survey(site) else gaps_m + total_m(unchecked),
        "out_of_reach_m": max(gaps_m - lost_m, 0.0),
        "unwatched_m": lost_m,
        "unchecked_m": site.ground_m if lacks_survey(site) else total_m(unchecked),
        "stand_in_m": sum((piece["to_m"] - piece["from_m"] for piece in stand_ins), 0.0),
        "result": heard.result,
        "uncovered": list(_uncovered(site, with_gaps)),
        "unchecked": [stretch._asdict() for stretch in unchecked],
        "stand_ins": stand_ins,
        "cameras": cameras,
        "edges": [_strip(found) for found in verdict.covers],
    }


def _need(need: Need) -> Json:
    return {
        "name": need.place.name,
        "max_wait_s": need.max_wait_s,
        "wait_s": need.wait_s and round(need.wait_s, 2),
        "promised_s": need.promised_s,
        "cover": need.cover and round(need.cover, 4),
        "met": need.met,
        "why": need.why,
    }


def _camera(heard: Observations, camera_id: str, record: CameraRecord, now: float) -> Json:
    state = record.live_state
    extra = state.extra if state and record.patrols else []
    declined = [Stretch.between(*run) for run in state.declined] if state else []
    return {
        "online": record.online,
        "status": record.status,
        "detail": record.detail,
        "lap_s": state.lap_s if state else 0.0,
        "unseen_s": state and state.unseen_s,
        "length_m": _length_m(heard, camera_id, record) if state else 0.0,
        "silent_s": None if record.heard_at is None else round(now - record.heard_at, 2),
        "uptime_s": state and round(state.uptime_s, 2),
        "revision": record.state and record.state.revision,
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
        "extra": [run._asdict() for run in extra],
        "extra_m": total_m(Stretch.between(*run[:3]) for run in extra),
        "declined": [stretch._asdict() for stretch in declined],
        "declined_m": total_m(declined),
        "moves": record.state and record.state.moves,
        "strain": state and state.strain,
        "dropouts": record.count_dropouts(now).total() if record.has_dropped_out else 0,
        "flapping": record.flapping(now),
    }


def _length_m(heard: Observations, camera_id: str, record: CameraRecord) -> float:
    """Its reaches and its extra ground, less what it declines."""
    found_m = sum((said.reach_m for said in record.strips.values()), 0.0)
    for key in record.extra.keys() | record.declined.keys() if camera_id in heard.cameras else ():
        planned = heard.strips[key]
        said = record.report_on(planned)
        reach = [planned.from_first_end(camera_id, (0.0, said.reach_m))] if said else []
        found_m += length_m(difference(record.extra_on(key), reach))
        found_m -= length_m(intersection(reach, record.declined.get(key, ())))
    return found_m


def _place(site: Site, wait: Wait) -> Json:
    point = site.paths[wait.path].at(wait.along_m)
    return {
        "path": wait.path,
        "along_m": round(wait.along_m, 2),
        "x_m": round(point.x_m, 2),
        "y_m": round(point.y_m, 2),
        "measured": wait.measured,
    }


def _uncovered(site: Site, covers: list[StripCover]) -> Iterator[Json]:
    for found in covers:
        strip = found.planned.strip
        for gap in found.gaps:
            for stretch in on_paths(strip, gap.from_m, gap.to_m):
                yield stretch._asdict() | {"why": gap.why, "planned": gap.planned}
    for piece in site.survey.uncovered if site.survey else ():
        yield piece._asdict() | {"planned": True}


def _stand_ins(heard: Observations, covers: list[StripCover], now: float) -> Iterator[Json]:
    for found in covers:
        strip = found.planned.strip
        for camera_id, from_m, to_m in found.stand_ins:
            oldest = heard.ages[strip.key].wait([(from_m, to_m)]).oldest
            for stretch in on_paths(strip, from_m, to_m):
                yield stretch._asdict() | {
                    "camera": camera_id,
                    "for": [end for end in found.planned.visible if end != camera_id],
                    "unseen_s": oldest and round(max(now - oldest.at, 0.0), 2),
                    "measured": bool(oldest and oldest.measured),
                }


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
