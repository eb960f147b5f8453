import gc
import math
import os
import shlex
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sweepmesh.cli.options import PATH, Number, example, json_option, print_json, site_argument
from sweepmesh.cli.progress import mention_large_file, show_survey_progress, warn_if_large
from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.files import save
from sweepmesh.partition.level.rules import policy_of
from sweepmesh.sim.intruders import Waits
from sweepmesh.sim.plot import convergence_svg
from sweepmesh.sim.trace import Trace
from sweepmesh.sim.world import Network
from sweepmesh.site.file.schema import DEFAULT_PERIOD, Rule
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site
from sweepmesh.survey import with_survey

if TYPE_CHECKING:
    from sweepmesh.sim.trial import Outcome, Start, Trial

_CHANCE = Number(0, 1)
_PROGRESS_S = 2.0


@click.command(
    "simulate",
    short_help="Try a site on a virtual clock, with faults.",
    epilog=example(
        "sweepmesh simulate site.toml --faults 20 --loss 0.2 --seed 7 --plot laps.svg",
        "sweepmesh simulate site.toml --without gate --without dock",
        "sweepmesh simulate site.toml --start paper --trace trace.csv",
    ),
)
@site_argument
@click.option("--period", metavar="ID", default=DEFAULT_PERIOD, help="Simulate this period.")
@click.option(
    "--rule",
    type=click.Choice(["level", "paper"]),
    help="Negotiate by this rule instead of the one in the site file.",
)
@click.option(
    "--step", type=Number(0, 1e6, min_open=True), help="The step size of rule paper, in 1/m²."
)
@click.option(
    "--start",
    type=click.Choice(["middle", "paper"]),
    default="middle",
    help="Where the cuts start: at home or in the middle (the default), or at their lower bounds.",
)
@click.option("--seed", type=int, default=0, help="The same seed gives the same run.")
@click.option(
    "--latency-ms", type=Number(0, 60_000), default=2.0, help="The mean delay of a message."
)
@click.option("--loss", type=_CHANCE, default=0.0, help="The chance that a message is lost.")
@click.option("--repeat", type=_CHANCE, default=0.0, help="The chance that a message comes twice.")
@click.option("--reorder", type=_CHANCE, default=0.0, help="The chance that a message comes late.")
@click.option(
    "--faults",
    type=click.IntRange(0, 10**4),
    metavar="N",
    default=0,
    help="Add this many random faults once the fleet has settled.",
)
@click.option(
    "--without",
    metavar="ID",
    multiple=True,
    help="Kill this camera for good once the fleet has settled. Repeat the flag for more.",
)
@click.option(
    "--intruders",
    type=click.IntRange(0, 10**5),
    metavar="N",
    default=500,
    help="Time how long this many still intruders go unseen. The default is 500.",
)
@click.option(
    "--evader",
    "evader_m_s",
    type=Number(0, 50),
    metavar="SPEED",
    help="Find how long someone at this speed, in m/s, could hide. The default is intruder_m_s.",
)
@click.option("--evasion", type=PATH, metavar="FILE", help="Draw the evader's walk, as SVG.")
@click.option(
    "--seconds",
    type=Number(0.1, 1e9),
    help="Stop at this virtual time, even if the fleet has not settled.",
)
@click.option("--plot", type=PATH, metavar="FILE", help="Draw the longest lap over time, as SVG.")
@click.option(
    "--trace",
    "trace_file",
    type=PATH,
    metavar="FILE",
    help="Write every cut and every camera's lap over time, as CSV.",
)
@json_option
def command(
    site_file: Path,
    period: str,
    rule: Rule | None,
    step: float | None,
    start: "Start",
    seed: int,
    latency_ms: float,
    loss: float,
    repeat: float,
    reorder: float,
    faults: int,
    without: tuple[str, ...],
    intruders: int,
    evader_m_s: float | None,
    evasion: Path | None,
    seconds: float | None,
    plot: Path | None,
    trace_file: Path | None,
    as_json: bool,
) -> None:
    """Run the agents' own negotiation on a virtual clock and a faulty network, until it settles.

    The exit code is 1 if two cameras ever left a gap, if some ground waited far too long, or if
    the fleet never came to rest.
    """
    from sweepmesh.sim.evasion_map import evasion_svg
    from sweepmesh.sim.trial import Setup, Trial

    mention_large_file(site_file)
    site = load_site(site_file)
    period = site.during(period).period  # a typo need not wait for a survey
    warn_if_large(site)
    site = with_survey(site, show_survey_progress).during(period)
    for flag, path in (("--plot", plot), ("--trace", trace_file), ("--evasion", evasion)):
        if path and os.path.exists(path) and path.samefile(site_file):
            raise InputError(flag, f"is {path}, which is the site file. Choose another name.")
    if evasion and not (site.places and (site.walked if evader_m_s is None else evader_m_s)):
        raise InputError("--evasion", "has no evader to draw. Add a speed, such as --evader 1.4.")
    lost = tuple(dict.fromkeys(site.camera(camera).id for camera in without))
    if len(lost) == len(site.cameras):
        raise InputError("--without", "names every camera. Leave at least one.")
    policy = policy_of(site, rule, step)
    if step and policy.rule != "paper":
        raise InputError("--step", f"is {step:g}, but rule level has no step. Add --rule paper.")
    if policy.rule == "paper" and not (step or site.negotiation.step or seconds):
        click.echo(
            "Rule paper's safe step is so small that a large site can take hours. "
            "Give a larger --step, or stop early with --seconds.",
            err=True,
        )
    network = Network(latency_ms / 1000, loss, repeat, reorder)
    setup = Setup(policy, network, start, seed, faults, intruders, seconds or math.inf, lost)
    setup = replace(setup, evader_m_s=evader_m_s)
    progress = _Progress()
    trial = Trial(site, setup, progress)
    if trace_file:
        progress.trace = Trace(trial.site, trial.world, trial.longest_need_s)
    gc.freeze()  # a large fleet lasts to the end, so the collector need not keep walking it
    outcome = trial.run()
    if as_json:
        print_json({"format": 1, "rule": policy.rule, "seed": seed, **asdict(outcome)})
    else:
        click.echo(_report(site, outcome, trial.goal))
    if plot:
        save(
            plot,
            convergence_svg(
                site.name, trial.history, trial.optimum_s, trial.goal, trial.longest_need_s
            ),
        )
    if evasion:
        save(evasion, evasion_svg(site, outcome.evasions))
    if trace_file and progress.trace:
        save(trace_file, progress.trace.finish())
    if outcome.failures:
        replay = [
            "sweepmesh",
            *sys.argv[1:],
            *([] if "--seed" in sys.argv else ["--seed", str(seed)]),
        ]
        raise SweepmeshError(f"{' '.join(outcome.failures)} To replay:\n  {shlex.join(replay)}")


class _Progress:
    def __init__(self) -> None:
        self._next = time.monotonic() + _PROGRESS_S
        self.trace: Trace | None = None

    def __call__(self, trial: "Trial") -> None:
        if self.trace:
            self.trace.record()
        if time.monotonic() >= self._next:
            self._next = time.monotonic() + _PROGRESS_S
            now_s, worst_s = trial.history[-1]
            words = f"longest lap {worst_s:.2f} s, {trial.goal} {trial.optimum_s:.2f} s"
            if need_s := trial.longest_need_s:
                words = f"strain {worst_s / need_s:.2f}, planned {trial.optimum_s / need_s:.2f}"
            click.echo(f"{now_s:.1f} s simulated: {words}", err=True)


def _report(site: Site, outcome: "Outcome", goal: str) -> str:
    near = "never"
    if outcome.wakeups_to_1pct is not None:
        near = (
            f"after {outcome.seconds_to_1pct:.2f} s, {outcome.wakeups_to_1pct:.1f} wakeups a camera"
        )
    ending = "settled" if outcome.settled else "not settled"
    rows = {
        "Longest lap": f"{outcome.worst_lap_s:.2f} s ({goal} {outcome.optimum_s:.2f} s)",
        "Within 1%": near,
        "Simulated": f"{outcome.seconds:.1f} s, {outcome.messages} messages, {ending}",
        "Gaps": str(outcome.gaps),
        "Intruders, settled": _waits(outcome.intruders),
        "Intruders, earlier": _waits(outcome.handover_intruders),
    }
    if outcome.strain is not None:
        rows = {"Strain": f"{outcome.strain:.2f} (planned {outcome.planned_strain:.2f})", **rows}
    laps = "laps" if outcome.strain is None else "times the allowed wait"
    if outcome.extra_m:
        covers = (f"{camera} covers {metres:.1f} m" for camera, metres in outcome.extra_m.items())
        rows["Standing in"] = ", ".join(covers)
    if outcome.worst_wait_laps is not None:
        rows["Worst wait"] = (
            f"{outcome.worst_wait_laps:.2f} {laps} while a keeper of the spot patrolled, "
            f"{outcome.worst_held_wait_laps:.2f} while one had taken it on"
        )
    lines = (f"{name:<20}{words}" for name, words in rows.items())
    return "\n".join([*outcome.faults, *_needs(site, outcome), *lines, *_evasions(site, outcome)])


def _evasions(site: Site, outcome: "Outcome") -> Iterator[str]:
    from sweepmesh.plan.output.layout import listed
    from sweepmesh.sim.evasion_map import in_words

    for evasion in outcome.evasions:
        names = [site.places[place].name for place in evasion.places]
        where = f" on {listed(names)}" if len(names) < len(site.places) else ""
        yield f"{'Longest evasion':<20}{in_words(site, evasion)}{where}"


def _needs(site: Site, outcome: "Outcome") -> Iterator[str]:
    """A row for each place on the settled fleet, failures first."""
    from sweepmesh.plan.output.layout import MOST_ROWS, and_the_rest, table
    from sweepmesh.plan.output.needs import asked, percent, wait

    rows = [
        [
            site.places[place].name,
            asked(site.places[place]),
            wait(found.promised_s),
            "" if found.wait_s is None else wait(found.wait_s),
            percent(found.cover),
            "met" if found.met else "NOT met",
        ]
        for place, found in sorted(outcome.needs.items(), key=lambda each: each[1].met)
    ]
    if rows:
        header = ["Place", "Needs", "Promised", "Worst intruder", "Cover", "Need"]
        yield from table(header, rows[:MOST_ROWS], words=("Place", "Need"))
        yield from [*and_the_rest(len(rows), MOST_ROWS), ""]


def _waits(waits: Waits) -> str:
    words = f"{waits.count} placed"
    if waits.worst_wait_s is not None:
        words += f", seen within {waits.worst_wait_s:.2f} s, {waits.mean_wait_s:.2f} s on average"
    return words + (f"; {waits.never_seen} on uncovered ground" if waits.never_seen else "")
