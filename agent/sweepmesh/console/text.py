"""A fleet's status in words, made from the document that `status --json` prints."""

import unicodedata

from sweepmesh.console import head_notes
from sweepmesh.console.health.cameras import Status
from sweepmesh.console.health.pieces import Json, extent_in
from sweepmesh.console.health.verdict import Health
from sweepmesh.console.health.wording import name_some
from sweepmesh.site.extent import Extent

_MAX_PROBLEMS = 10
_MAX_PLACES = 30
_WAITS = ("wait_s", "promised_s")


def printable(text: str) -> str:
    """Text from the network must not be able to steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def report(summary: Json) -> list[str]:
    """The first line stands alone, since it is all that some monitoring systems show."""
    start = f"{summary['health'].upper()} {summary['site']}"
    problems = list(summary["problems"])
    if not summary["connected"]:
        return [f"{start}: {printable(problems[0])}"]
    if len(problems) > _MAX_PROBLEMS:
        problems[_MAX_PROBLEMS:] = [f"... and {len(problems) - _MAX_PROBLEMS} more."]
    notes = [*problems, wait_line(summary), _unmeasured_line(summary), _simulated_line(summary)]
    notes += head_notes.note_lines(summary["cameras"])
    rows: list[tuple[str, ...]] = [
        ("CAMERA", "STATUS", "LAP", "WAIT", "SWEEPS", "UP", "VERSION", "REVISION", "")
    ]
    rows += [_row(camera_id, camera) for camera_id, camera in summary["cameras"].items()]
    headline = f"{start}: {', '.join(_facts(summary))}"
    indented = [f"  {printable(note)}" for note in notes if note]
    return [headline, *_needs_table(summary["needs"]), *indented, "", *_table(rows, range(2, 8))]


def _needs_table(needs: dict[str, Json]) -> list[str]:
    if not needs:
        return []
    shown = list(needs.values())
    if len(shown) > _MAX_PLACES:
        shown.sort(key=lambda need: ({False: 0, None: 1, True: 2}[need["met"]], -_strain(need)))
    rows: list[tuple[str, ...]] = [("PLACE", "NEED", "WAIT", "PROMISED", "COVER", "MET")]
    for need in shown[:_MAX_PLACES]:
        waits = ("-" if need[key] is None else f"{need[key]:.1f} s" for key in _WAITS)
        cover = "-" if need["cover"] is None else f"{int(100 * need['cover'] + 1e-6)}%"
        met = {True: "yes", False: f"NO: {need['why']}", None: need["why"]}[need["met"]]
        rows.append((printable(need["name"]), f"{need['max_wait_s']:g} s", *waits, cover, met))
    more = len(shown) - _MAX_PLACES
    rest = [f"... and {more} more places, none of them worse. --json has all."] if more > 0 else []
    return ["", *_table(rows, range(1, 5)), *rest, ""]


def _strain(need: Json) -> float:
    return float((need["wait_s"] or 0.0) / need["max_wait_s"])


def needs_words(summary: Json) -> str:
    """Empty on a site with no needs."""
    verdicts = [need["met"] for need in summary["needs"].values()]
    if not verdicts:
        return ""
    words = f"{verdicts.count(True)} of {len(verdicts)} needs met"
    return f"{words} ({verdicts.count(None)} not yet known)" if None in verdicts else words


def _facts(summary: Json) -> list[str]:
    cameras = summary["cameras"].values()
    sweeping = sum(camera["status"] == Status.SWEEPING for camera in cameras)
    if summary["health"] == Health.UNKNOWN:
        return ["not live", "waiting to hear from the cameras"]
    facts = [needs_words(summary)] if summary["needs"] else []
    if len(summary["periods"]) > 1:
        facts.append(f"period {period_words(summary)}")
    facts.append(f"{sweeping} of {len(cameras)} cameras sweeping")
    if summary["worst_lap_s"]:
        facts.append(f"longest lap {summary['worst_lap_s']:.1f} s")
    facts.append(uncovered_words(summary))
    if place := _longest_wait_place(summary):
        caveat = "" if place["measured"] else " (not measured)"
        facts.append(f"longest wait {summary['unseen_s']:.1f} s{caveat}")
    if simulated := sum(camera["simulated"] for camera in cameras):
        facts.append("SIMULATED" if simulated == len(cameras) else f"{simulated} SIMULATED")
    return facts


def period_words(summary: Json) -> str:
    remarks = ["by hand"] * summary["period_by_hand"] + ["changing"] * summary["period_changing"]
    return f"{summary['period']} ({', '.join(remarks)})" if remarks else str(summary["period"])


def uncovered_words(summary: Json) -> str:
    """The unseen ground and its share of the site, to stand beside any lap."""
    if summary["survey_missing"]:
        return "cover not known"
    uncovered, planned, lost, unchecked = (
        extent_in(summary, name) for name in ("uncovered", "out_of_reach", "unwatched", "unchecked")
    )
    if unchecked:
        words = f"cover of {unchecked} not known"
        return f"{lost} unwatched, {words}" if lost else words
    remarks = []
    if uncovered and not summary["ground_m2"]:  # a share of both paths and areas would mean little
        percent = 100 * uncovered.m / summary["ground_m"]
        remarks.append(f"{percent:.0f}% of the site" if percent >= 1 else "under 1% of the site")
    if planned:
        remarks.append(f"{planned if lost else 'all'} as planned")
    return f"{uncovered} uncovered ({', '.join(remarks)})" if remarks else f"{uncovered} uncovered"


def _longest_wait_place(summary: Json) -> Json | None:
    """With needs each place has its own wait, and the longest of all says little."""
    told_by_place = summary["needs"] and summary["health"] != Health.UNWATCHED
    return None if told_by_place else summary["unseen_at"]


def wait_line(summary: Json) -> str:
    """Empty if the wait is not known."""
    if not (place := _longest_wait_place(summary)):
        return ""
    caveat = "" if place["measured"] else " (not measured)"
    return f"The longest wait is {summary['unseen_s']:.1f} s{caveat}, {summary['unseen_where']}."


def _unmeasured_line(summary: Json) -> str:
    cameras = summary["cameras"].items()
    if silent := [name for name, camera in cameras if _measures_nothing(camera)]:
        return f"The wait is not measured by {name_some(silent)}, and is taken to be the lap."
    return ""


def _measures_nothing(camera: Json) -> bool:
    return camera["status"] == Status.SWEEPING and camera["version"] is None


def _simulated_line(summary: Json) -> str:
    if simulated := [name for name, camera in summary["cameras"].items() if camera["simulated"]]:
        return f"SIMULATED: no head moves at {name_some(simulated)}. Set a `profile` to drive one."
    return ""


def _row(camera_id: str, camera: Json) -> tuple[str, ...]:
    sweeping, online = camera["status"] == Status.SWEEPING, camera["online"]
    detail = camera["detail"]  # a node that has extra ground says so here
    extra, declined = extent_in(camera, "extra"), extent_in(camera, "declined")
    remarks = [
        "SIMULATED" if camera["simulated"] else "",
        "" if camera["in_site"] else "Not in this site.",
        "Flapping." if camera["flapping"] else "",
        f"Covers {extra} extra." if extra and not detail else "",
        f"Declines {declined}." if declined else "",
        *head_notes.remarks(camera),
        detail,
    ]
    cells = (
        camera_id,
        camera["status"],
        f"{camera['lap_s']:.1f} s" if sweeping else "-",
        f"{camera['unseen_s']:.1f} s" if sweeping and camera["unseen_s"] is not None else "-",
        str(Extent(camera["length_m"], camera["area_m2"])) if sweeping else "-",
        duration(camera["uptime_s"]) if online else "-",
        camera["version"] or "-",
        str(camera["revision"]) if online else "-",
        " ".join(filter(None, remarks)),
    )
    return tuple(map(printable, cells))


def duration(seconds: float) -> str:
    for unit, size_s in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds // size_s:.0f} {unit}"
    return f"{seconds:.0f} s"


def _table(rows: list[tuple[str, ...]], figures: range) -> list[str]:
    """The columns of `figures` are set to the right. rich is not in the base install."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = (" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        cells = enumerate(zip(row, gaps, strict=True))
        padded = (gap + cell if n in figures else cell + gap for n, (cell, gap) in cells)
        lines.append("  ".join(padded).rstrip())
    return lines


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(unicodedata.category(letter) == "Mn" for letter in text)
