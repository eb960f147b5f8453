"""The simulator, for programs. `docs/python.md` says which of these names will keep working."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real

from sweepmesh.errors import InputError, shown
from sweepmesh.partition.level.rules import CutView, Policy, UpdateRule, policy_of
from sweepmesh.sim.trace import Row, Trace
from sweepmesh.sim.trial import Outcome, Setup, Start, Trial
from sweepmesh.sim.world import Network
from sweepmesh.site.file.schema import DEFAULT_PERIOD, Rule
from sweepmesh.site.model import Site
from sweepmesh.survey import with_survey

__all__ = ["CutView", "Run", "simulate"]


@dataclass(frozen=True)
class Run(Outcome):
    """The fields of `simulate --json`, and the rows of `simulate --trace`."""

    trace: list[Row]


def simulate(
    site: Site,
    *,
    rule: Rule | UpdateRule | None = None,
    step: float | None = None,
    start: Start = "middle",
    seed: int = 0,
    latency_ms: float = 2.0,
    loss: float = 0.0,
    repeat: float = 0.0,
    reorder: float = 0.0,
    faults: int = 0,
    without: Iterable[str] = (),
    intruders: int = 500,
    evader_m_s: float | None = None,
    seconds: float = math.inf,
    period: str = DEFAULT_PERIOD,
) -> Run:
    """Run a fleet until it settles. The arguments are the flags of `sweepmesh simulate`.

    Raises `InputError` for a wrong argument. A run that fails is returned, with its `failures`.
    """
    _check(Real, 0, 1, loss=loss, repeat=repeat, reorder=reorder)
    _check(Real, 0, 60_000, latency_ms=latency_ms)
    _check(Real, 0, 50, evader_m_s=evader_m_s or 0)
    _check(Real, 0, 1e6, step=step or 0)
    _check(Real, 0.1, math.inf, seconds=seconds)
    _check(Integral, 0, 10**4, faults=faults)
    _check(Integral, 0, 10**5, intruders=intruders)
    if start not in ("middle", "paper"):
        raise InputError("start", f'is {shown(start)}. Give "middle" or "paper".')
    names = [without] if isinstance(without, str) else without
    lost = tuple(dict.fromkeys(site.camera(camera).id for camera in names))
    if len(lost) == len(site.cameras):
        raise InputError("without", "names every camera. Leave at least one.")
    period = site.during(period).period  # a typo need not wait for a survey
    site = with_survey(site).during(period)
    network = Network(latency_ms / 1000, loss, repeat, reorder)
    setup = Setup(_policy(site, rule, step), network, start, seed, faults, intruders, seconds, lost)
    trial = Trial(site, replace(setup, evader_m_s=evader_m_s), lambda _: trace.record())
    trace: Trace = Trace(trial.site, trial.world, trial.longest_need_s)
    outcome = trial.run()
    return Run(**vars(outcome), trace=trace.rows())


def _check(kind: type, low: float, high: float, **values: float) -> None:
    for name, value in values.items():
        if not (isinstance(value, kind) and low <= value <= high):
            number = "a whole number" if kind is Integral else "a number"
            raise InputError(name, f"is {shown(value)}. Give {number} from {low:g} to {high:g}.")


def _policy(site: Site, rule: Rule | UpdateRule | None, step: float | None) -> Policy:
    """A rule of one's own takes the place of the paper's update, and all else stays the same."""
    if callable(rule):
        return replace(policy_of(site, "paper", step), update=_checked(rule))
    if rule not in (None, "level", "paper"):
        raise InputError("rule", f'is {shown(rule)}. Give "level", "paper" or a function.')
    policy = policy_of(site, rule, step)
    if step and policy.rule != "paper":
        raise InputError("step", f'is {step:g}, but rule level has no step. Add rule="paper".')
    return policy


def _checked(rule: UpdateRule) -> UpdateRule:
    def update(cut: CutView) -> float:
        alpha: object = rule(cut)
        if not (isinstance(alpha, Real) and math.isfinite(alpha)):
            problem = f"returned {shown(alpha)} for {shown(cut.strip)}. Return the new alpha."
            raise InputError("rule", problem)
        return float(alpha)

    return update
