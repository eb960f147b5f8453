"""Seeded storms on a site with needs, in which what a console says is held against the shafts.

To replay one with its story: python -m tests.support.virtual.promises SEED
"""

import sys
from typing import NamedTuple

import numpy as np

from sweepmesh.plan import make_plan
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import watching
from tests.support.virtual.pictures import Pictures
from tests.support.virtual.schedules import Schedule, revisions

NEEDS_S = {"fence": 25.0, "v1": 9.0}
_ASK_S = 0.5
_SAMPLING_S = 0.2  # the shafts are read ten times a second, at each end of a wait


class Outcome(NamedTuple):
    story: list
    problems: list
    met_share: float  # of the verdicts during the storm


def with_needs(text):
    for path, wait_s in NEEDS_S.items():
        text = text.replace(f'id = "{path}"', f'id = "{path}"\nmax_wait_s = {wait_s}')
    return text


def record_verdicts(fleet, console):
    """A list that grows: (time, {place: whether its need is met})."""
    verdicts = []

    def ask():
        needs = console.summary()["needs"]
        verdicts.append((fleet.now, {place: need["met"] for place, need in needs.items()}))
        fleet.clock.call_at(fleet.now + _ASK_S, ask)

    ask()
    return verdicts


def broken_promises(pictures, verdicts, start):
    """Each wait that was already past its need at a moment when that was said to be met."""
    paths, judged = pictures.pinhole.paths, pictures.visible(pictures.pinhole.cameras)
    found = []
    for points, since, until in pictures.waits(start):
        for place, need_s in NEEDS_S.items():
            here = since[((paths == place) & judged)[points]]
            late_from = here.min(initial=np.inf) + need_s + _SAMPLING_S
            if said := [at for at, met in verdicts if late_from < at < until and met[place]]:
                wait_s = until - here.min()
                found.append(f"said met at {said[0]:.1f}, but {place} waited {wait_s:.1f} s")
    return found


def run_needs_schedule(seed):
    first, _, _, commented = revisions()
    texts = [with_needs(text) for text in (first, commented)]
    texts.append(texts[0].replace("[defaults]", "[defaults]\ndwell_s = 1.5"))
    with VirtualFleet(texts[0], seed) as fleet, watching(fleet.start()) as console:
        start, verdicts = fleet.now, record_verdicts(fleet, console)
        schedule = Schedule(fleet.run(40), seed, texts)
        schedule.storm(90, gap_s=12)
        stormy = [met for _, found in verdicts for met in found.values()]
        schedule.calm(leave=())
        calm_at = fleet.run(90).now
        fleet.run(50)
        problems = broken_promises(Pictures(fleet), verdicts, start)
        if not all(all(met.values()) for at, met in verdicts if at > calm_at):
            problems.append(f"unmet afterwards: {console.summary()['needs']}")
        plan = make_plan(fleet.site)
        for camera, shafts in fleet.shafts.items():
            planned = plan.route(camera).moves_per_day * 50 / 86_400
            made = sum(at > calm_at for at, _ in shafts.commands)
            if made > 1.2 * planned + 3 or len(fleet.states(camera, calm_at)) > 1.2 * 50:
                problems.append(f"{camera} is not at rest: {made} moves, for {planned:.0f} planned")
        return Outcome(schedule.story, problems, stormy.count(True) / len(stormy))


if __name__ == "__main__":
    outcome = run_needs_schedule(int(sys.argv[1]))
    print(*outcome.story, *outcome.problems, sep="\n")
