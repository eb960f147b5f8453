"""In words: where someone who moves could slip through, and what would close it."""

from collections.abc import Iterator, Sequence

from sweepmesh.plan.advice.slips import Trial
from sweepmesh.plan.findings.needs import Needs, Provision
from sweepmesh.plan.findings.slips import on_areas, on_lines
from sweepmesh.plan.optimum import Plan
from sweepmesh.plan.output.layout import MOST_ITEMS, and_the_rest, item, listed
from sweepmesh.plan.units import amount, counted
from sweepmesh.site.geometry import place_in_words
from sweepmesh.site.model import Site


def slip_notes(plan: Plan, needs: Needs, trials: Sequence[Trial]) -> Iterator[str]:
    site = plan.site
    slipping = [answer.now for answer in needs.answers.values() if answer.now.slips]
    for now in slipping[:MOST_ITEMS]:
        yield item("Could slip by", _where(site, now))
    yield from and_the_rest(len(slipping), MOST_ITEMS)
    if slipping:
        yield item("To close it", " ".join(_remedies(plan, slipping, trials)))
    elif site.walked:
        yield item(
            "Someone moving",
            "Anyone who stays on a place with an intruder_m_s for its wait, at up to that speed, "
            "is seen. Someone who crosses it sooner may not be.",
        )


def _where(site: Site, now: Provision) -> str:
    words = (
        f"{now.place.name}: someone at {now.place.intruder_m_s:g} m/s is not sure to be seen on "
        f"{amount(site, now.slips)}"
    )
    if lines := on_lines(site, now.slips):
        path, from_m, to_m = max(lines, key=lambda slip: slip.length_m)
        middle = site.paths[path].at((from_m + to_m) / 2)
        words += (
            f", in {counted(len(lines), 'piece')}. The longest is {from_m:,.0f} to {to_m:,.0f} m"
        )
        words += " from its start, at "
    else:
        middle = on_areas(site, now.slips)[0].middle
        words += ". The largest part is about "
    return f"{words}{place_in_words(site.origin, middle.x_m, middle.y_m)}."


def _remedies(plan: Plan, slipping: Sequence[Provision], trials: Sequence[Trial]) -> Iterator[str]:
    site = plan.site
    sweeping = [c for c in plan.models if not site.cameras[c].tours and plan.route(c).slips()]
    if sweeping:
        yield f'Only still looks catch someone who moves: give {listed(sweeping)} pattern = "tour".'
    if plan.without:
        yield f"Bring back {listed(plan.without)}."
    if not all(now.covered for now in slipping):
        yield "They could wait on uncovered ground, so a camera must see all of it."
    closing = [_setting(site, trial) for trial in trials if trial.closes]
    if closing:
        yield f"A quick trial left no slip with {', or with '.join(closing)}."
    if failing := [_setting(site, trial) for trial in trials if not trial.closes]:
        yield f"No quick trial closed them with {', or with '.join(failing)}."
    if not trials and any(camera.tours for camera in site.cameras.values()):
        yield "Try a lower intruder_m_s or density_px_m, or a longer max_wait_s."
    if not closing:
        yield "Another camera that sees a slip and the ground on both sides of it may help."
    yield "--svg and --geojson draw every slip."


def _setting(site: Site, trial: Trial) -> str:
    values = set(trial.values.values())
    if len(values) == 1 and len(trial.values) == len(site.places):
        return f"{trial.key} = {values.pop():g}"
    each = [f"{value:g} on {site.places[place].name}" for place, value in trial.values.items()]
    return f"{trial.key} = {listed(each)}"
