"""Whether a site meets a wanted lap, and where one more camera would help most."""

from dataclasses import dataclass, replace
from itertools import islice

from sweepmesh.plan.advice.places import EdgePlaces, Place, SurveyedPlaces
from sweepmesh.plan.advice.trials import Progress, tried
from sweepmesh.plan.findings.loss import EFFORT, Loss, lose, worst_loss
from sweepmesh.plan.optimum import Plan
from sweepmesh.site.model import Camera

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Addition:
    place: Place
    camera: Camera
    plan: Plan  # with it
    loss: Loss


@dataclass(frozen=True)
class Target:
    lap_s: float
    met: bool
    met_after_loss: bool | None  # None if the target lies between the bounds
    places_tried: int = 0
    addition: Addition | None = None  # None if the target is met, or if every place does harm
    shortens: bool = False  # or else it relieves one of several places that are equally slow


def judge(plan: Plan, loss: Loss | None, target_s: float) -> Target:
    """The verdict is on laps alone: whoever shows it shows what is uncovered too."""
    if loss is None:
        return Target(target_s, False, False)
    most_s = target_s * (1 + _ROUNDING)
    met = plan.worst_lap_s <= most_s
    if loss.plan.worst_lap_s <= most_s < loss.upper_bound_s:
        return Target(target_s, met, None if met else False)
    return Target(target_s, met, met and loss.upper_bound_s <= most_s)


def judge_rounds(
    plan: Plan, longest_after_loss_s: float, every_loss: bool, target_s: float
) -> Target:
    """For a site with needs. Its heads rest, so another camera would not shorten their laps."""
    most_s = target_s * (1 + _ROUNDING)
    met = 0 < plan.worst_lap_s <= most_s
    if met and longest_after_loss_s <= most_s:
        return Target(target_s, True, True if every_loss else None)
    return Target(target_s, met, False)


def advise(
    plan: Plan,
    search: EdgePlaces | SurveyedPlaces,
    loss: Loss | None,
    target_s: float,
    progress: Progress | None = None,
) -> Target:
    """The verdict, and if it is no, the best of the places where a camera can change it."""
    verdict = judge(plan, loss, target_s)
    if loss is None or verdict.met_after_loss is not False:
        return verdict

    def rank(up: Plan, after_loss: Plan) -> tuple[float, ...]:
        # The target with every camera up comes first, then after a loss. Of the places that meet
        # both, one that leaves less unseen is better. Rounding keeps ties as ties.
        laps_s = round(up.worst_lap_s, 6), round(after_loss.worst_lap_s, 6)
        return *(max(s, target_s) for s in laps_s), round(up.uncovered_m, 1), *laps_s[::-1]

    places = list(islice(search.near_bottleneck(loss.plan if verdict.met else plan), search.most))

    def rough_rank(place: Place) -> tuple[float, ...] | None:
        _, up = search.plan_added(place, rough=True)
        return rank(up, lose(up, loss.camera)) if search.is_fair(up) else None

    ranked = sorted(tried(places, rough_rank, progress), key=lambda pair: pair[1])
    finalists = [place for place, _ in ranked[: search.finalists]]
    additions = []
    for place in finalists:
        camera, up = search.plan_added(place)
        worst = worst_loss(up, target_s, max(EFFORT // len(finalists), EFFORT // 10))
        assert worst  # the new camera is up
        additions.append(Addition(place, camera, up, worst))
    best = min(additions, key=lambda found: rank(found.plan, found.loss.plan), default=None)
    verdict, before = replace(verdict, places_tried=len(places)), rank(plan, loss.plan)[:2]
    if best is None or (after := rank(best.plan, best.loss.plan)[:2]) > before:
        return verdict
    return replace(verdict, addition=best, shortens=after < before)
