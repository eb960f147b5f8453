"""One run of the simulator: start a fleet, let it settle, break it, and let it settle again."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from random import Random
from typing import Literal

from sweepmesh.partition.level.rules import Policy
from sweepmesh.partition.negotiator import SILENCE_S
from sweepmesh.partition.solver.optimum import Solution
from sweepmesh.plan.optimum import Plan, plan_with
from sweepmesh.sim import faults, intruders
from sweepmesh.sim.evasions import Evasion, evasions
from sweepmesh.sim.heads import SimulatedHead
from sweepmesh.sim.intruders import Waits
from sweepmesh.sim.needs import PlaceWaits, broken_promises, judge_places
from sweepmesh.sim.wait_audit import WaitAudit
from sweepmesh.sim.world import CoverLapse, Network, World
from sweepmesh.site.intervals import total_m
from sweepmesh.site.model import Site
from sweepmesh.survey import with_survey
from sweepmesh.sweep.routes.route import Route, RoutePlanner

NEAR = 0.01  # of the optimum: what `wakeups_to_1pct` counts to
SETTLED = 0.001
PATIENCE_S = 300.0  # with no better lap, before a run gives up
_WARM_UP_S = 60.0
_NOTICED_S = 2 * SILENCE_S  # by then every keeper has acted on a loss, even if no will came

Start = Literal["middle", "paper"]


@dataclass(frozen=True)
class Setup:
    policy: Policy = field(default_factory=Policy)
    network: Network = field(default_factory=Network)
    start: Start = "middle"
    seed: int = 0
    faults: int = 0
    intruders: int = 0
    seconds: float = math.inf  # on the virtual clock
    without: tuple[str, ...] = ()  # cameras to kill for good, once the fleet has settled
    live_heads: bool = False  # even if nothing is to fail: see `Trial._add_heads`
    evader_m_s: float | None = None  # by default each place's `intruder_m_s`; 0 for no evader


@dataclass(frozen=True)
class Outcome:
    worst_lap_s: float
    optimum_s: float
    settled: bool
    wakeups_to_1pct: float | None  # the mean over cameras, before any fault
    seconds_to_1pct: float | None
    seconds: float
    messages: int
    gaps: int
    first_gap: CoverLapse | None
    faults: list[str]
    intruders: Waits
    handover_intruders: Waits
    worst_wait_laps: float | None  # these three come from the audit of a run with faults
    worst_held_wait_laps: float | None
    understated_s: float | None
    failures: list[str]
    extra_m: dict[str, float]  # for each camera that ends with ground beyond its reaches
    needs: dict[str, PlaceWaits]  # by place; these three are only for a site with needs
    strain: float | None
    planned_strain: float | None
    evasions: list[Evasion]


class Trial:
    """`on_progress` is called with this trial, often.

    On a site with needs, `optimum_s` and `history` are loads: see `plan/optimum.py`.
    """

    def __init__(
        self, site: Site, setup: Setup, on_progress: Callable[["Trial"], None] = lambda _: None
    ) -> None:
        # The policy may overrule the site's rule, and the plan has to follow it.
        rule = site.negotiation.model_copy(update={"rule": setup.policy.rule})
        site = with_survey(replace(site, negotiation=rule))
        self.site, self.setup = site, setup
        self.planners = {camera: RoutePlanner(site, camera) for camera in site.cameras}
        self.history: list[tuple[float, float]] = []  # the time and the longest lap
        self._on_progress = on_progress
        models = {camera: planner.model for camera, planner in self.planners.items()}
        self._aim_at(plan_with(site, models))
        self.world = World(models, setup.policy, setup.network, Random(setup.seed))
        self.heads: dict[str, SimulatedHead] = {}
        self._audit: WaitAudit | None = None
        self._add_heads()
        positions = _paper_start(site) if setup.start == "paper" else None
        for camera in site.cameras:
            self.world.start(camera, positions=positions)

    def _add_heads(self) -> None:
        """While nothing fails, no standby acts and no ground has a long wait to hand on.

        So then only the heads that watch an intruder are run, afterwards, which is far quicker.
        """
        setup, breaks = self.setup, bool(self.setup.faults or self.setup.without)
        if breaks or setup.live_heads or setup.intruders:
            self.heads = {c: SimulatedHead(planner) for c, planner in self.planners.items()}
        if breaks or setup.live_heads:
            for camera, unit in self.world.units.items():
                unit.head = self.heads[camera]
            self.world.add_standbys(self.site, self.planners)
        if breaks:
            self._audit = WaitAudit(self.site, self.heads, Random(setup.seed))
            self.world.on_publish = self._audit.listen

    def _aim_at(self, plan: Plan) -> None:
        self._plan, self.optimum_s = plan, plan.worst_load_s
        self.longest_need_s = plan.longest_need_s
        # Without home cuts only the bounds have one optimum: on a cycle the timed laps may differ.
        self._bound_s = None
        if isinstance(plan.partition, Solution) and any(m.timing for m in plan.models.values()):
            self._bound_s = plan.partition.worst_lap_s

    @property
    def goal(self) -> str:
        """What to call `optimum_s`. The proof takes time, so it is only made if this is read."""
        return "optimum" if not self.site.has_needs and self._plan.optimal else "planned"

    def run(self) -> Outcome:
        world, setup = self.world, self.setup
        settled = self.settle(self.optimum_s)
        seconds, wakeups = world.reached or (None, None)
        log: list[str] = []
        if setup.faults or setup.without:
            settled = self._break_and_settle(log)
        audit = self._audit and self._audit.judge(world, self.history, settled)
        routes, lap_s, need_s = [], world.worst_lap_s, self.longest_need_s
        if need_s:
            routes = self._routes()
            lap_s = max((route.lap_s for route in routes), default=0.0)
        calm, busy, by_place = intruders.measure(
            self.site, self.heads, world, lap_s, setup.intruders
        )
        places = judge_places(self._plan, routes, by_place) if need_s else {}
        failures = list(audit.failures) if audit else []
        if gap := world.first_gap:
            failures.append(
                f"At {gap.time_s:.3f} s, the cameras left a gap of {gap.metres:.3g} m "
                f"on {gap.edge}."
            )
        if settled and world.standby_check:
            for strip, metres in list(world.standby_check.neglected_m().items())[:1]:
                failures.append(f"No standby took over about {metres:.3g} m of {strip}.")
        if not settled and world.now < setup.seconds:
            failures.append(f"The fleet did not settle, and got no better in {PATIENCE_S:g} s.")
        if (calm.worst_wait_s or 0) > lap_s * (1 + 1e-6):
            failures.append("An intruder waited longer than the longest lap.")
        failures += list(broken_promises(places))[:1]
        evaded = self._evasions(places)
        for evasion in [evasion for evasion in evaded if evasion.breaks_promise][:1]:
            failures.append(
                f"Someone at {evasion.speed_m_s:g} m/s stayed unseen for "
                f"{evasion.longest_s:.2f} s, though the cameras promise {evasion.promised_s:g} s."
            )
        return Outcome(
            worst_lap_s=lap_s,
            optimum_s=self._plan.worst_lap_s,
            settled=settled,
            wakeups_to_1pct=None if wakeups is None else wakeups / len(world.units),
            seconds_to_1pct=seconds,
            seconds=world.now,
            messages=world.messages,
            gaps=world.gaps,
            first_gap=world.first_gap,
            faults=log,
            intruders=calm,
            handover_intruders=busy,
            worst_wait_laps=audit.worst_wait_laps if audit else None,
            worst_held_wait_laps=audit.worst_held_wait_laps if audit else None,
            understated_s=audit.understated_s if audit else None,
            failures=failures,
            extra_m={c: total_m(u.extra) for c, u in world.units.items() if u.core and u.extra},
            needs=places,
            strain=need_s and world.worst_lap_s / need_s,
            planned_strain=self._plan.strain,
            evasions=evaded,
        )

    def _evasions(self, places: Mapping[str, PlaceWaits]) -> list[Evasion]:
        speed_m_s = self.setup.evader_m_s
        if not (self.site.walked if speed_m_s is None else speed_m_s):
            return []
        met = {place for place, found in places.items() if found.met}
        return evasions(self.site, self._routes(), met, speed_m_s, Random(self.setup.seed))

    def _routes(self) -> list[Route]:
        """Of the cameras that patrol now."""
        return [
            self.planners[camera].plan_lazily(unit.core.reach_m, unit.extra)
            for camera, unit in self.world.units.items()
            if unit.core and unit.timeline[-1].reaches is not None
        ]

    def _break_and_settle(self, log: list[str]) -> bool:
        world, setup = self.world, self.setup
        # Let the patrols find their rhythm first, so that the faults have one to break.
        self._run_until(world.now + min(2 * world.worst_lap_s, _WARM_UP_S))
        within = SETTLED
        if setup.without and world.now < setup.seconds:
            for camera in setup.without:
                log.append(f"{world.now:.2f} s: {camera} is killed for good")
                world.lose(camera)
            living = {camera: unit.model for camera, unit in world.units.items() if not unit.lost}
            self._aim_at(plan_with(self.site, living))
            if not isinstance(self._plan.partition, Solution):
                within = math.inf  # where trading ends depends on who wakes first
        self._run_until(world.now + faults.schedule(world, setup.faults, log))
        if setup.without or world.standby_check:
            self._run_until(world.now + _NOTICED_S)
        return self.settle(self.optimum_s, within)

    def settle(self, optimum_s: float, within: float = SETTLED) -> bool:
        """Run until the longest lap has stayed near the optimum for a second, and all rest."""
        world = self.world
        world.aim_for(optimum_s * (1 + NEAR))
        best_s, best_at, far_at = math.inf, world.now, world.now
        rule, wakeups = self.setup.policy.rule, world.wakeups
        while world.now < self.setup.seconds and world.now - best_at < PATIENCE_S:
            worst_s, goal_s = self._step(), optimum_s
            if self._bound_s is not None:
                worst_s, goal_s = world.worst_bound_s, self._bound_s
            if worst_s < best_s * (1 - 1e-9):
                best_s, best_at = worst_s, world.now
            # Rule paper only creeps nearer for ever, so it is not asked to rest.
            restless, wakeups = world.wakeups > wakeups and rule == "level", world.wakeups
            if restless or abs(worst_s - goal_s) > within * goal_s:
                far_at = world.now
            elif world.now - far_at >= 1:
                return True
        return False

    def _run_until(self, end_s: float) -> None:
        while self.world.now <= min(end_s, self.setup.seconds):
            self._step()

    def _step(self) -> float:
        world = self.world
        world.run(min(max(0.05, world.now / 1000), max(self.setup.seconds - world.now, 1e-9)))
        self.history.append((world.now, world.worst_lap_s))
        self._on_progress(self)
        return self.history[-1][1]


def _paper_start(site: Site) -> dict[str, float]:
    """Every α at its lower bound: the camera that comes first in the file has the least."""
    order = {camera: n for n, camera in enumerate(site.cameras)}
    return {
        strip.key: float(order[min(strip.between)] > order[max(strip.between)])
        for strip in site.strips
        if all(end in order for end in strip.between)
    }
