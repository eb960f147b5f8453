"""A fleet in Prometheus's text format. A figure that is not known is left out, never given as 0."""

from collections.abc import Iterable, Iterator, Mapping

from sweepmesh.console.health.cameras import Status
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.verdict import Health

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})

# A value for the site, or one for each camera or place. The name of the metric says which.
Values = float | Mapping[str, float | None] | None


def render(fleet: Fleet) -> str:
    lines = []
    site = f'site="{fleet.site.name.translate(_ESCAPES)}"'
    for suffix, meaning, values in _families(fleet):
        name = f"sweepmesh_{suffix}"
        kind = "counter" if name.endswith("_total") else "gauge"
        lines += [f"# HELP {name} {meaning}", f"# TYPE {name} {kind}"]
        if isinstance(values, Mapping):
            label = suffix.partition("_")[0]
            lines += [
                f'{name}{{{site},{label}="{key.translate(_ESCAPES)}"}} {float(value)}'
                for key, value in values.items()
                if value is not None
            ]
        elif values is not None:
            lines.append(f"{name}{{{site}}} {float(values)}")
    return "\n".join(lines) + "\n"


def _families(fleet: Fleet) -> Iterator[tuple[str, str, Values]]:
    summary, cameras = fleet.summary(), fleet.all_cameras()
    whole = summary if fleet.known else {}
    ground = {} if summary["survey_missing"] else whole
    mismatched = sum(edge["mismatch"] for edge in summary["edges"]) if ground else None
    known = {name: record for name, record in cameras.items() if record.status != Status.UNKNOWN}
    states = {name: r.state for name, r in known.items() if r.online and r.state}

    def being(*statuses: Status) -> Values:
        return {name: record.status in statuses for name, record in known.items()}

    def of_each(key: str, names: Iterable[str]) -> Values:
        return {name: summary["cameras"][name][key] for name in names}

    def of_places(key: str) -> Values:
        return {place: need[key] for place, need in summary["needs"].items()}

    def pictured(word: str) -> Values:
        return {name: states[name].picture == word for name in states if judging[name]}

    judging = {name: state.picture in ("good", "blind", "moved") for name, state in states.items()}
    detects = fleet.site.sightings.detector_url
    failing = {name: bool(state.detector_problem) for name, state in states.items() if detects}
    sweepers = [name for name, record in known.items() if record.status == Status.SWEEPING]

    yield "broker_connected", "Whether this observer has the broker.", fleet.connected
    yield "healthy", "Whether sweepmesh status would exit 0.", summary["health"] == Health.OK
    yield "worst_lap_seconds", "The longest lap.", whole.get("worst_lap_s")
    yield "unseen_seconds", "The longest that covered ground has waited.", whole.get("unseen_s")
    yield "late_after_seconds", "The wait past which ground is late.", whole.get("late_after_s")
    yield "unmeasured_meters", "Ground whose wait is a guess.", ground.get("unmeasured_m")
    yield "ground_meters", "All the ground of the site.", summary["ground_m"]
    yield "uncovered_meters", "Ground not known to be watched.", ground.get("uncovered_m")
    yield (
        "out_of_reach_meters",
        "Ground that the plan leaves uncovered.",
        ground.get("out_of_reach_m"),
    )
    yield "unwatched_meters", "Planned ground that nobody covers.", ground.get("unwatched_m")
    yield "unchecked_meters", "Ground whose cover is not known.", whole.get("unchecked_m")
    yield "stand_in_meters", "Ground that only a stand-in covers.", ground.get("stand_in_m")
    yield "ground_square_meters", "All the areas of the site.", summary["ground_m2"]
    yield "uncovered_square_meters", "Area not known to be watched.", ground.get("uncovered_m2")
    yield "unwatched_square_meters", "Planned area that nobody covers.", ground.get("unwatched_m2")
    yield "mismatched_edges", "Edges about which site files disagree.", mismatched
    yield "ignored_messages_total", "Bad messages that this observer has had.", fleet.ignored
    yield "place_max_wait_seconds", "The longest wait that it may have.", of_places("max_wait_s")
    yield "place_wait_seconds", "Its longest wait in about the last round.", of_places("wait_s")
    yield "place_promised_seconds", "The wait that the rounds give it.", of_places("promised_s")
    yield "place_cover_ratio", "The share of it that is watched.", of_places("cover")
    yield "place_met", "Whether its need is met.", of_places("met")
    yield "camera_online", "Whether it is heard.", {n: record.online for n, record in known.items()}
    yield "camera_sweeping", "Whether it is on patrol.", being(Status.SWEEPING)
    yield "camera_fault", "Whether its head has a fault.", being(Status.FAULT)
    yield "camera_held", "Whether it is held or parked.", being(Status.HELD, Status.PARKED)
    yield "camera_twin", "Whether two nodes have its id.", {n: bool(known[n].twin) for n in known}
    yield "camera_lap_seconds", "Its lap.", of_each("lap_s", sweepers)
    yield "camera_unseen_seconds", "The longest wait on its ground.", of_each("unseen_s", sweepers)
    yield "camera_simulated", "Whether it moves no head.", of_each("simulated", known)
    yield "camera_length_meters", "The ground that it sweeps.", of_each("length_m", sweepers)
    yield "camera_extra_meters", "Its ground beyond its reaches.", of_each("extra_m", sweepers)
    yield "camera_declined_meters", "The ground that it declines.", of_each("declined_m", sweepers)
    yield "camera_blind", "Whether any of its looks is blind.", pictured("blind")
    yield "camera_moved", "Whether its pictures show that it was moved.", pictured("moved")
    yield "camera_pictures_checked", "Whether it judges its pictures.", judging
    yield "camera_detector_failing", "Whether its detector fails.", failing
    yield "camera_strain", "Its greatest wait over need, with no rest.", of_each("strain", sweepers)
    yield "camera_moves_total", "The moves that its head has ever made.", of_each("moves", known)
    yield "camera_dropouts", "Its dropouts in the last ten minutes.", of_each("dropouts", known)
    yield "camera_flapping", "Whether it keeps dropping out.", of_each("flapping", known)
    yield "camera_uptime_seconds", "Since it started.", {n: s.uptime_s for n, s in states.items()}
    yield "camera_revision", "Its site revision.", {n: s.revision for n, s in states.items()}
    ignored = {name: state.ignored for name, state in states.items()}
    yield "camera_ignored_messages_total", "Bad messages that it has had.", ignored
    sightings = {name: record.sightings for name, record in cameras.items()}
    yield "camera_sightings_total", "Its alerts since this observer started.", sightings
