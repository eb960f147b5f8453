"""The search for the fewest of a site's cameras that still meet its needs."""

import math
from itertools import combinations

import numpy as np

from sweepmesh.plan.advice.cover import CoverEstimate
from sweepmesh.plan.advice.outcome import Outcome
from sweepmesh.plan.advice.resurvey import Resurvey
from sweepmesh.plan.advice.trials import Progress, affordable_trials, tried
from sweepmesh.plan.findings.loss import lose
from sweepmesh.site.model import Site

_MOST_SETS = 2000  # of one size, whose cover is estimated
_TRIALS = 3  # times `affordable_trials`: most trials fail in their first period


class Removing:
    """Cameras go one by one, the least useful first. Then smaller sets of any cameras are tried."""

    def __init__(self, site: Site, now: Outcome, progress: Progress | None) -> None:
        self._site, self._now, self._progress = site, now, progress
        self._trials = _TRIALS * affordable_trials(site)
        # The period that is hardest to meet is tried first.
        self._periods = sorted(now.plans, key=lambda period: -(now.plans[period].strain or 0.0))
        self._resurveys = {p: Resurvey(now.plans[p]) for p in self._periods if site.surveyed}
        self._estimate = CoverEstimate(self._resurveys) if site.surveyed else None
        self._seen = self._estimate.seen_by_each() if self._estimate else {}

    def search(self) -> list[tuple[str, ...]]:
        """Sets of cameras that a rough plan can spare, each larger than the one before."""
        found: list[tuple[str, ...]] = [()]
        outcome = self._now
        order = sorted(self._site.cameras, key=self._use)

        def without_one_more(camera: str) -> Outcome | None:
            return self._without(outcome, found[-1], camera)

        for camera, after in tried(order, without_one_more, self._progress):
            found.append((*found[-1], camera))
            outcome = after
        while (more := self._any_set(order, len(found[-1]) + 1)) is not None:
            found.append(more)
        return found[1:]

    def _use(self, camera: str) -> float:
        if self._estimate:
            return round(self._estimate.share(self._seen[camera]), 6)
        return sum(plan.length_m(camera) for plan in self._now.plans.values())

    def _any_set(self, order: list[str], size: int) -> tuple[str, ...] | None:
        if size < 2 or math.comb(len(order), size) > _MOST_SETS:
            return None
        sets = [gone for gone in combinations(order, size) if self._still_covered(gone)]
        sets.sort(key=lambda gone: sum(map(self._use, gone)))
        for gone in sets[: self._trials if self._estimate else None]:
            if self._trials > 0 and self._without(self._now, (), *gone):
                return gone
        return None

    def _still_covered(self, gone: tuple[str, ...]) -> bool:
        if len(gone) == len(self._site.cameras):
            return False
        left = [seen for camera, seen in self._seen.items() if camera not in gone]
        return not (self._estimate and self._estimate.missing(np.logical_or.reduce(left)))

    def _without(self, before: Outcome, gone: tuple[str, ...], *more: str) -> Outcome | None:
        """`before` lacks `gone`. None if it cannot spare `more` too."""
        if not self._still_covered((*gone, *more)):
            return None
        plans, charged = {}, False
        for period in self._periods:
            plan = before.plans[period]
            for camera in more:  # if the others simply take over, no new survey is needed
                plan = lose(plan, camera)
            enough = Outcome({period: plan}).met
            if not (enough or charged):
                self._trials, charged = self._trials - 1, True
            if not enough and self._resurveys and self._trials >= 0:
                plan = self._resurveys[period].of(plan).plan_with({}, rough=True, spare_down=True)
                enough = Outcome({period: plan}).met
            if not enough:
                return None
            plans[period] = plan
        return Outcome(plans)
