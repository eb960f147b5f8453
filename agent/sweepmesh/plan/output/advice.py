"""Advice on cameras to add or remove, in words and as JSON."""

import json
from collections.abc import Iterator
from typing import Any

from sweepmesh.plan.advice.adding import NewCamera
from sweepmesh.plan.advice.fleet import Advice
from sweepmesh.plan.advice.outcome import Outcome, is_met
from sweepmesh.plan.findings.pieces import uncovered_ground
from sweepmesh.plan.optimum import Plan
from sweepmesh.plan.output.layout import MOST_ITEMS, and_the_rest, item, listed
from sweepmesh.plan.output.needs import percent, wait
from sweepmesh.plan.units import amount, counted
from sweepmesh.site.extent import extent_of


def as_json(advice: Advice) -> dict[str, Any]:
    return {
        "add": [_new_camera(camera) for camera in advice.new],
        "remove": list(advice.remove),
        "met": advice.met,
        "periods": {period: _period(advice.after, period) for period in advice.after.plans},
    }


def _new_camera(camera: NewCamera) -> dict[str, Any]:
    found = {"x_m": round(camera.foot.x_m, 3), "y_m": round(camera.foot.y_m, 3)} | camera.keys
    if place := camera.on_edge:
        return found | {"edge": None if place.point else place.path, "point": place.point}
    return found


def _period(outcome: Outcome, period: str) -> dict[str, Any]:
    plan = outcome.plans[period]
    length_m, area_m2 = extent_of(plan.site, uncovered_ground(plan))
    needs = {
        name: {
            "max_wait_s": found.place.max_wait_s,
            "wait_s": found.wait_s,
            "cover": found.cover,
            "met": is_met(found),
        }
        for name, found in outcome.provisions[period].items()
    }
    return {"needs": needs, "uncovered_m": length_m, "uncovered_m2": area_m2}


def as_text(advice: Advice) -> str:
    lines = [item("Advice", _headline(advice))]
    for camera in advice.new:
        lines += ["", *_table(camera)]
    if advice.new or advice.remove:
        lines += ["", *_result(advice)]
    return "\n".join(lines)


def _headline(advice: Advice) -> str:
    places = counted(advice.places_tried, "place")
    if advice.new:
        words = f"Add {counted(len(advice.new), 'camera')}, at the best found of {places}. "
        words += "Any setting that is not shown comes from [defaults]."
        if not advice.met and len(advice.new) < advice.most_added:
            words += " No place was found where one more would help."
        return words
    if advice.remove:
        ends = any(name in advice.site.points for name in advice.remove)
        return (
            f"Remove {', '.join(advice.remove)}. That leaves "
            f"{counted(len(advice.site.cameras), 'camera')}, the fewest found, with less to spare "
            "if one fails." + (" Where an edge ends at one, make it a [[point]]." if ends else "")
        )
    if advice.most_added and advice.met:
        return "Every need is met already, so no camera is added."
    if advice.most_added:
        return (
            f"One more camera clearly helps in none of {places}. Allow other places with --poles, "
            "or put a better camera in [defaults]."
        )
    if advice.met:
        return "No camera was found that the needs can spare."
    unmet = listed(list(dict.fromkeys(found.place.name for _, found in advice.after.unmet)))
    return f"No camera can be spared, since needs are NOT met as it is: {unmet}. Try --add."


def _table(camera: NewCamera) -> Iterator[str]:
    yield "  [[camera]]"
    for key, value in camera.keys.items():
        yield f"  {key} = {json.dumps(value, ensure_ascii=False)}"
    if (place := camera.on_edge) and place.point:
        yield f"  # It takes the place of the point {place.point}."
    elif place:
        yield f"  # Split the edge {place.path} in two at it."


def _result(advice: Advice) -> Iterator[str]:
    after, several = advice.after, len(advice.after.plans) > 1
    verdict = f"Every need is met{' in every period' if several else ''}."
    if not after.met:
        verdict = f"Needs that are NOT met: {len(after.unmet)} (now {len(advice.before.unmet)})."
    yield item("Planned so", verdict)
    for period, found in after.unmet[:MOST_ITEMS]:
        place = found.place
        if place.max_wait_s and not found.in_time:
            gets = f"waits {wait(found.wait_s)} and needs {place.max_wait_s:g} s"
            gets += "" if found.covered else f", with {percent(found.cover)} covered"
        elif found.covered:
            gets = "is seen in time, but someone who moves could slip through"
        else:
            gets = f"is {percent(found.cover)} covered, and needs {percent(place.min_cover)}"
        yield f"  {place.name}{f' during {period}' if several else ''} {gets}."
    yield from and_the_rest(len(after.unmet), MOST_ITEMS)
    for n, (period, plan) in enumerate(after.plans.items()):
        words = f"{_uncovered(plan)} (now {_uncovered(advice.before.plans[period])})"
        yield item("" if n else "Never seen", words + (f" during {period}." if several else "."))


def _uncovered(plan: Plan) -> str:
    return amount(plan.site, uncovered_ground(plan))
