"""How well a site meets its needs in all its periods, in figures by which changes are compared."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from sweepmesh.plan.findings.needs import Provision, provisions
from sweepmesh.plan.optimum import Plan, make_plan
from sweepmesh.site.intervals import total_m
from sweepmesh.site.model import Site

# A camera costs a pole, so it is advised only for one of these gains, or for a need that it meets.
_CLEAR_COVER = 0.005  # as a share of a place
_CLEAR_SHARE = 0.05  # of all lateness, or of the ground where someone could slip through


def is_met(found: Provision) -> bool:
    """In a period with no waits, only cover is asked for."""
    return found.met if found.place.max_wait_s else found.covered


@dataclass(frozen=True)
class Outcome:
    plans: Mapping[str, Plan]  # by period

    @cached_property
    def provisions(self) -> dict[str, dict[str, Provision]]:
        """By period and place."""
        return {period: provisions(plan) for period, plan in self.plans.items()}

    @cached_property
    def unmet(self) -> list[tuple[str, Provision]]:
        """Each with its period."""
        return [(period, found) for period, found in self._all if not is_met(found)]

    @property
    def _all(self) -> list[tuple[str, Provision]]:
        return [(p, found) for p, places in self.provisions.items() for found in places.values()]

    @property
    def met(self) -> bool:
        return not self.unmet

    @property
    def failing(self) -> list[str]:
        """The periods with a need that is not met."""
        return list(dict.fromkeys(period for period, _ in self.unmet))

    @property
    def missing_cover(self) -> float:
        return sum(max(found.place.min_cover - found.cover, 0.0) for _, found in self.unmet)

    @property
    def slipping_m(self) -> float:
        """Of ground on which someone who moves might not be seen."""
        return sum(total_m(found.slips) for _, found in self.unmet)

    def strains(self, period: str) -> dict[str, float]:
        plan = self.plans[period]
        return {camera: plan.route(camera).strain or 0.0 for camera in plan.models}

    @cached_property
    def lateness(self) -> float:
        """Every late camera counts, so that relieving one of two is a gain."""
        strains = (s for period in self.failing for s in self.strains(period).values())
        return sum(strain**2 - 1 for strain in strains if strain > 1)

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is better. Ground that is never seen is worse than ground that is seen late."""
        unseen = sum(1 - found.cover for _, found in self._all)
        strain = max(plan.strain or 0.0 for plan in self.plans.values())
        faults = (
            round(self.missing_cover, 2),
            round(self.lateness, 3),
            round(self.slipping_m),
            len(self.unmet),
        )
        return *faults, round(unseen, 3), round(strain, 6)

    def is_clearly_better_than(self, other: "Outcome") -> bool:
        gain = other.missing_cover - self.missing_cover
        if abs(gain) >= _CLEAR_COVER:
            return gain > 0
        sooner = self.lateness < (1 - _CLEAR_SHARE) * other.lateness
        surer = self.slipping_m < (1 - _CLEAR_SHARE) * other.slipping_m
        return sooner or surer or len(self.unmet) < len(other.unmet)


def outcome_of(site: Site) -> Outcome:
    """`site` is as written, with its survey if it needs one."""
    return Outcome({period: make_plan(site.during(period)) for period in site.period_ids})
