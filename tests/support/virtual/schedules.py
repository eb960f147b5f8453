"""Seeded schedules of faults and pushes for whole agents, and the checks that each must pass.

To replay one with its story: python -m tests.support.virtual.schedules SEED
"""

import random
import sys

from tests.support.compounds import compound_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.pictures import Pictures

_NOTICED_S = 5.0  # by then, everybody who can hear knows that a camera has gone
_STORM_S = 40.0


def revisions():
    """One compound, and changes to it that give its ground to other cameras."""
    first = compound_text(3, 2, 1, block_m=60, port="127.0.0.1:1")
    return [
        first,
        first.replace("range_m = 160", "range_m = 100"),
        first.replace('id = "c1"', 'id = "c1"\nrange_m = 40'),
        first + "# only a comment\n",
    ]


class Schedule:
    def __init__(self, fleet, seed, texts):
        self.texts = texts
        self.fleet, self.rng, self.story = fleet, random.Random(seed), []
        self.sites = {0: fleet.site}  # by revision
        self.troubled = {}  # camera: how to mend it

    def storm(self, seconds, gap_s=2.5):
        end = self.fleet.now + seconds
        while self.fleet.now < end:
            self.fleet.run(self.rng.expovariate(1 / gap_s))
            self.rng.choice([self.harm] * 4 + [self.mend] * 2 + [self.push, self.upset_broker])()

    def _note(self, words):
        self.story.append(f"{self.fleet.now:8.2f} {words}")

    def harm(self):
        fleet = self.fleet
        sound = [camera for camera in fleet.site.cameras if camera not in self.troubled]
        if len(self.troubled) >= 3:
            return
        camera = self.rng.choice(sound)
        shafts = fleet.shafts[camera]
        name, harm, mend = self.rng.choice(
            [
                ("kill", fleet.kill, fleet.launch),
                ("power cut", lambda c: fleet.kill(c, silently=True), fleet.launch),
                ("freeze", fleet.freeze, fleet.thaw),
                ("cut off", fleet.cut_off, fleet.reconnect),
                ("hang", lambda c: fleet.cut_off(c, silently=True), fleet.reconnect),
                ("jam", lambda _: shafts.jam(), lambda _: shafts.jam(False)),
                ("decline", self._decline, lambda c: fleet.decline(c, [])),
            ]
        )
        self._note(f"{name} {camera}")
        self.troubled[camera] = (name, mend)
        harm(camera)

    def _decline(self, camera):
        strip = self.rng.choice(self.fleet.processes[camera].agent.site.strips_at[camera])
        self.fleet.decline(camera, strip.runs)

    def mend(self, camera=None):
        if self.troubled:
            camera = camera or self.rng.choice(sorted(self.troubled))
            self._note(f"mend {camera}")
            self.troubled.pop(camera)[1](camera)

    def push(self):
        if self.fleet.broker.up:
            n = self.rng.randrange(len(self.texts))
            self._note(f"push {n}")
            self.fleet.push(self.texts[n])
            self.sites[self.fleet.revision] = self.fleet.site

    def upset_broker(self):
        broker = self.fleet.broker
        if not broker.up:
            self._note("start the broker")
            broker.start()
        elif self.rng.random() < 0.4:
            self._note("stop the broker")
            broker.stop()
        else:
            broker.loss = self.rng.choice([0, 0.2])
            broker.delay_s = self.rng.choice([(0.001, 0.004), (0.02, 0.15)])
            self._note(f"loss {broker.loss}, delay {broker.delay_s}")

    def calm(self, leave=("kill", "power cut")):
        """Mend all but the faults to `leave`."""
        broker = self.fleet.broker
        broker.start()
        broker.loss, broker.delay_s = 0, (0.001, 0.004)
        for camera, (name, _) in sorted(self.troubled.items()):
            if name not in leave:
                self.mend(camera)


def claimed(pinhole, site, camera, state):
    """The points that a state says its camera covers."""
    if state["status"] != "sweeping":
        return pinhole.on([])
    strips = {strip.key: strip for strip in site.strips}
    runs = [run[:3] for run in state["extra"]]
    for edge in state["edges"]:
        runs += strips[edge["edge"]].runs_from(camera, 0.0, edge["reach_m"])
    with_ends = [(path, min(ends) - 1e-3, max(ends) + 1e-3) for path, *ends in runs]
    return pinhole.on(with_ends) & ~pinhole.on(state["declined"])


def dropped_ground(fleet, pinhole, sites):
    """Each time that a camera let go of ground which, as far as it could know, nobody else had.

    Going out and declining do not count: then the camera cannot watch that ground.
    """
    latest, found = {}, []  # by camera: (time, instance, points) of its recent states
    for at, topic, state in fleet.broker.messages:
        *_, camera, leaf = topic.split("/")
        if leaf != "state":
            continue
        site = sites[state["revision"]]
        points, history = claimed(pinhole, site, camera, state), latest.setdefault(camera, [])
        # After a long silence, nobody can tell when it let go.
        goes_on = (
            history and history[-1][1] == state["instance"] and at - history[-1][0] < _NOTICED_S
        )
        if goes_on and state["status"] == "sweeping":
            lost = history[-1][2] & ~points & ~pinhole.on(state["declined"])
            if lost.any():
                lost &= pinhole.on(run for strip in site.strips for run in strip.runs)
                lost &= pinhole.in_reach(camera, site.cameras[camera].settings.range_m)
                for other, states in latest.items():
                    for said_at, _, theirs in states if other != camera else ():
                        lost &= ~theirs | (said_at < at - _NOTICED_S)
                if lost.any():
                    found.append((round(at, 2), camera, int(lost.sum())))
        history.append((at, state["instance"], points))
        del history[: max(sum(said_at < at - _NOTICED_S for said_at, *_ in history) - 1, 0)]
    return found


def run_schedule(seed):
    """The story, and a list of what went wrong in it."""
    with VirtualFleet(revisions()[0], seed) as fleet:
        schedule = Schedule(fleet.start().run(6), seed, revisions())
        schedule.storm(_STORM_S)
        schedule.calm()
        fleet.run(25)
        living = [camera for camera in fleet.site.cameras if camera not in schedule.troubled]
        start, lap_s = fleet.now, max(fleet.latest(camera)["peak_lap_s"] for camera in living)
        fleet.run(1.5 * lap_s)
        pictures = Pictures(fleet)
        problems = [
            f"dropped {drop}" for drop in dropped_ground(fleet, pictures.pinhole, schedule.sites)
        ]
        wait_s = pictures.waits_s(start)[pictures.visible(living)].max()
        if wait_s > lap_s:
            problems.append(f"ground that a living camera can see waited {wait_s:.1f} s")
        for camera in living:
            state = fleet.latest(camera)
            if (state["status"], state["revision"]) != ("sweeping", fleet.revision):
                problems.append(f"{camera} is {state['reason']} at {state['revision']}")
            if state["extra"] and len(living) == len(fleet.site.cameras):
                problems.append(f"{camera} still has extra ground")
            problems += fleet.shafts[camera].violations
        return schedule.story, problems


if __name__ == "__main__":
    story, problems = run_schedule(int(sys.argv[1]))
    print(*story, *problems, sep="\n")
