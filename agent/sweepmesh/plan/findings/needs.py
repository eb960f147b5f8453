"""What each place needs beside what a plan gives it, with every camera up and after a loss."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sweepmesh.plan.findings.limits import PathGap
from sweepmesh.plan.findings.loss import Loss, lose
from sweepmesh.plan.findings.slips import slips_by_place
from sweepmesh.plan.optimum import Plan
from sweepmesh.site.intervals import TOLERANCE_M, Stretch, total_m
from sweepmesh.site.places import Place

# Each loss is planned in full. On a larger site, only the one that strains the fleet most is.
MOST_LOSSES = 100
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Provision:
    """What one plan gives one place."""

    place: Place
    wait_s: float | None  # the longest on its covered ground; None if it has none
    camera: str | None  # the one that gives that wait
    cover: float
    slips: Sequence[Stretch] = ()  # where someone who moves must be seen, and might not be

    @property
    def strain(self) -> float:
        assert self.place.max_wait_s
        return (self.wait_s or 0.0) / self.place.max_wait_s

    @property
    def in_time(self) -> bool:
        return self.strain <= 1 + _ROUNDING

    @property
    def covered(self) -> bool:
        return self.cover >= self.place.min_cover - _ROUNDING

    @property
    def met(self) -> bool:
        return self.in_time and self.covered and not self.slips


@dataclass(frozen=True)
class Answer:
    now: Provision
    lost: str | None  # the camera whose loss is worst for this place; None if none is up
    after_loss: Provision | None
    gaps: list[PathGap]  # longest first


@dataclass(frozen=True)
class Needs:
    answers: dict[str, Answer]  # by place
    losses: dict[str, Plan]  # the plan without each camera that was tried
    every_loss: bool  # whether that is all of them

    @property
    def met(self) -> bool:
        return all(answer.now.met for answer in self.answers.values())

    @property
    def slips(self) -> list[Stretch]:
        return [slip for answer in self.answers.values() for slip in answer.now.slips]

    @property
    def met_after_loss(self) -> bool | None:
        """None if the losses that were tried leave it met, but there are others."""
        provisions = (answer.after_loss for answer in self.answers.values())
        if not (self.met and all(after and after.met for after in provisions)):
            return False
        return True if self.every_loss else None


def judge_needs(
    plan: Plan,
    gaps: Sequence[PathGap],
    worst: Loss | None,
    progress: Callable[[int, int], None] | None = None,
) -> Needs:
    losses = {worst.camera: worst.plan} if worst else {}
    if len(plan.models) <= MOST_LOSSES:
        for n, camera in enumerate(plan.models):
            if progress:
                progress(n, len(plan.models))
            losses[camera] = losses.get(camera) or lose(plan, camera)
        if progress and plan.models:
            progress(len(plan.models), len(plan.models))
    after = {camera: provisions(without) for camera, without in losses.items()}
    gaps_in = defaultdict(list)
    for gap in gaps:
        gaps_in[plan.site.place_of[gap.path].id].append(gap)
    answers = {}
    for place, now in provisions(plan).items():
        harms = {camera: _harm(found[place]) for camera, found in after.items()}
        lost = max(harms, key=harms.__getitem__, default=None)
        answers[place] = Answer(now, lost, after[lost][place] if lost else None, gaps_in[place])
    return Needs(answers, losses, every_loss=len(losses) == len(plan.models))


def _harm(provision: Provision) -> tuple[float, ...]:
    """Too little cover is worse than too long a wait. If the need is met, less cover is worse."""
    unseen, strain = round(1 - provision.cover, 6), round(provision.strain, 6)
    slips_m = round(total_m(provision.slips), 3)
    return (0.0 if provision.covered else unseen, max(strain, 1.0), slips_m, unseen, strain)


def provisions(plan: Plan) -> dict[str, Provision]:
    """By place, on a site with needs."""
    longest_s: dict[str, float] = {}
    givers: dict[str, str] = {}
    for camera in plan.models:
        for place_id, wait_s in plan.route(camera).waits_s.items():
            if place_id not in longest_s or wait_s > longest_s[place_id]:
                longest_s[place_id], givers[place_id] = wait_s, camera
    uncovered_m, slips = _uncovered_by_path_m(plan), slips_by_place(plan)
    found = {}
    for place in plan.site.places.values():
        # The lanes of an area count by their width.
        widths = {path: plan.site.width_m(path) or 1.0 for path in place.paths}
        whole = sum(width * plan.site.paths[path].length_m for path, width in widths.items())
        unseen = sum(width * uncovered_m[path] for path, width in widths.items())
        cover = 1 - unseen / whole if whole - unseen > TOLERANCE_M else 0.0
        given = longest_s.get(place.id), givers.get(place.id)
        found[place.id] = Provision(place, *given, cover, slips.get(place.id, ()))
    return found


def _uncovered_by_path_m(plan: Plan) -> defaultdict[str, float]:
    found: defaultdict[str, float] = defaultdict(float)
    for piece in plan.out_of_sight:
        found[piece.path] += piece.to_m - piece.from_m
    for strip in plan.site.strips:
        for from_m, to_m in plan.unseen(strip):
            for run in strip.runs_from(strip.between[0], from_m, to_m):
                found[run.path] += run.length_m
    return found
