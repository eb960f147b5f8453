"""The answer for a site with needs, in words: the verdict, a row for each place, and remedies."""

import math
from collections.abc import Iterator

from sweepmesh.plan.findings.needs import Answer, Needs, Provision
from sweepmesh.plan.optimum import Plan
from sweepmesh.plan.output.layout import MOST_ITEMS, MOST_ROWS, and_the_rest, item, listed, table
from sweepmesh.plan.units import counted, seconds
from sweepmesh.site.file.schema import CameraTable
from sweepmesh.site.places import Place
from sweepmesh.site.stills import still_dwell_s

HEADER = ("Place", "Needs", "Gets", "Cover", "After the worst loss", "Need")


def verdict(needs: Needs) -> str:
    unmet = sum(not answer.now.met for answer in needs.answers.values())
    if unmet:
        total = counted(len(needs.answers), "need")
        return f"{unmet:,} of {total} {'is' if unmet == 1 else 'are'} NOT met."
    return {
        True: "Every need is met, even after any one camera is lost.",
        False: "Every need is met, but not if the wrong camera is lost.",
        None: "Every need is met.",
    }[needs.met_after_loss]


def in_order(needs: Needs) -> list[Answer]:
    """Failures first, and otherwise as in the site file."""
    return sorted(needs.answers.values(), key=lambda answer: answer.now.met)


def row(answer: Answer) -> list[str]:
    now = answer.now
    return [
        now.place.name,
        asked(now.place),
        wait(now.wait_s),
        percent(now.cover),
        _after_loss(answer),
        _met(now),
    ]


def _met(now: Provision) -> str:
    """The other columns show why, unless slips are the only reason."""
    if now.met:
        return "met"
    return "NOT met: could slip by" if now.in_time and now.covered else "NOT met"


def asked(place: Place) -> str:
    speed = f" at {place.intruder_m_s:g} m/s" if place.intruder_m_s else ""
    return f"{place.max_wait_s:g} s{speed}"


def wait(wait_s: float | None) -> str:
    """Rounded up, so that a wait which is too long never reads as the need itself."""
    return "never" if wait_s is None else f"{_rounded_up(wait_s):,.1f} s"


def _rounded_up(wait_s: float) -> float:
    return math.ceil(wait_s * 10 - 1e-3) / 10  # a round is timed to microseconds


def percent(cover: float) -> str:
    """Rounded down, for the same reason."""
    return f"{math.floor(cover * 1000 + 1e-6) / 10:g}%"


def _after_loss(answer: Answer) -> str:
    after = answer.after_loss
    if after is None:
        return ""
    if after.wait_s is None:
        return f"unseen without {answer.lost}" if answer.now.cover else "unseen"
    words = wait(after.wait_s)
    if percent(after.cover) != percent(answer.now.cover):
        words += f", {percent(after.cover)}"
    elif after.slips and after.in_time and not answer.now.slips:
        words += ", with slips"
    if answer.now.met:
        return words if after.met else f"{words}: NOT met without {answer.lost}"
    same = words == wait(answer.now.wait_s)
    return words if same else f"{words} without {answer.lost}"


def lap(plan: Plan, camera: str) -> str:
    """With needs, a camera that has one look holds it for good, so its lap means nothing."""
    if plan.site.has_needs and (route := plan.route(camera)).visits and not route.moves_per_day:
        return "still"
    return seconds(plan.laps_s[camera])


def needs_table(needs: Needs) -> Iterator[str]:
    rows = [row(answer) for answer in in_order(needs)[:MOST_ROWS]]
    yield from table(HEADER, rows, words=("Place", "After the worst loss", "Need"))
    yield from and_the_rest(len(needs.answers), MOST_ROWS)


def needs_notes(plan: Plan, needs: Needs) -> Iterator[str]:
    yield item("Needs", verdict(needs))
    failing = [answer for answer in needs.answers.values() if not answer.now.met]
    if any(not answer.now.in_time for answer in failing):
        yield item("", _whether_possible(plan))
    for answer in failing[:MOST_ITEMS]:
        if not answer.now.in_time:
            yield item("Too slow", _quicker(plan, answer.now))
        if not answer.now.covered:
            yield item("Too little seen", _wider(plan, answer))
    yield from and_the_rest(len(failing), MOST_ITEMS)
    if inferred := [place for place in plan.site.places.values() if place.wait_is_inferred]:
        yield item(
            "No wait given",
            f"{listed([place.name for place in inferred])}: taken to need "
            f"{inferred[0].max_wait_s:g} s, the longest that any place asks for. Set max_wait_s "
            "there, or under [needs].",
        )
    if not needs.every_loss:
        yield item(
            "Losses tried",
            f"Only that of {listed(list(needs.losses))}, because the site is large. "
            "Try others with --without.",
        )


def _whether_possible(plan: Plan) -> str:
    floor = math.floor(plan.strain_floor * 100) / 100
    if floor > 1:
        return (
            "The waits cannot be met with these cameras: however they share this ground, some "
            f"place waits at least {floor:g} times as long as it may."
        )
    return "No plan was found that is in time everywhere. That does not prove that there is none."


def _shorter_dwell(plan: Plan, settings: CameraTable) -> str:
    stills = plan.site.pictures.check or plan.site.sightings.detector_url
    if stills and settings.dwell_s == still_dwell_s(settings):
        return f"lower its snapshot_s (now {settings.snapshot_s:g}) if its snapshots are quicker"
    return f"shorten its dwell_s (now {settings.dwell_s:g})"


def _quicker(plan: Plan, now: Provision) -> str:
    assert now.camera and now.wait_s and now.place.max_wait_s
    camera, route = plan.site.cameras[now.camera], plan.route(now.camera)
    settings, looks = camera.settings, len({visit.look for visit in route.visits})
    remedies = [f"add a camera that can take some of the ground of {camera.id}"]
    if camera.tours:
        busy = f"{camera.id} has {counted(looks, 'look')} to visit"
        remedies.append(_shorter_dwell(plan, settings))
        if camera.profile.moves_freely:
            remedies.append("lower density_px_m so that fewer looks will do")
    else:
        busy = f"{camera.id} takes that long to sweep its ground"
        if settings.pattern == "step":
            remedies.append(_shorter_dwell(plan, settings))
        else:
            remedies.append(f"raise its speed_m_s (now {settings.speed_m_s:g})")
    over_s = _rounded_up(now.wait_s - now.place.max_wait_s)
    return (
        f"{now.place.name} waits {wait(now.wait_s)}, which is {over_s:,.1f} s "
        f"too long, because {busy}. To mend it, {', '.join(remedies)}, or accept "
        f"max_wait_s = {math.ceil(now.wait_s)}."
    )


def _wider(plan: Plan, answer: Answer) -> str:
    now = answer.now
    why = f" The largest gap: {answer.gaps[0].words}." if answer.gaps else ""
    bring_back = f"bring back {listed(plan.without)}, " if plan.without else ""
    accept = math.floor(now.cover * 100) / 100
    otherwise = f"accept min_cover = {accept:g}" if accept else "take the place out of the site"
    if now.place.intruder_m_s:
        otherwise = "set intruder_m_s = 0 there, which lets min_cover forgive a gap"
    return (
        f"{now.place.name} is {percent(now.cover)} covered, and needs "
        f"{percent(now.place.min_cover)}.{why} To mend it, {bring_back}add or move a camera so "
        f"that it sees the rest, or {otherwise}."
    )
