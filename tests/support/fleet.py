"""Real `sweepmesh run` processes, and what they publish."""

import math
import signal
from itertools import pairwise

from sweepmesh.plan import make_plan
from sweepmesh.site.load import load_site
from tests.support import commands, wait_for
from tests.support.broker import Listener
from tests.support.released import COMMIT, checkout

_optima = {}


def _optimum_s(site, without):
    if (site.text, without) not in _optima:
        _optima[site.text, without] = make_plan(site, without).worst_lap_s
    return _optima[site.text, without]


def gaps(messages):
    """Each moment at which two cameras' latest states left ground between them."""
    latest, found = {}, []
    for at, topic, state in messages:
        *_, camera, leaf = topic.split("/")
        if leaf == "state":
            sweeping = state["status"] == "sweeping"
            latest[camera] = {edge["edge"]: edge for edge in state["edges"] if sweeping}
            for key, mine in latest[camera].items():
                if theirs := latest.get(mine["to"], {}).get(key):
                    most_m = min(mine["length_m"], mine["limit_m"] + theirs["limit_m"])
                    if mine["reach_m"] + theirs["reach_m"] < most_m - 1e-6:
                        found.append((at, key))
        elif leaf == "availability" and not state["online"]:
            latest.pop(camera, None)
    return found


class Published:
    """Questions about a fleet's latest states. A subclass has `site`, `latest` and `wait_for`."""

    def topic(self, camera, leaf):
        return f"sweepmesh/{self.site.name}/camera/{camera}/{leaf}"

    def edge(self, camera, towards):
        edges = self.latest(camera).get("edges", [])
        return next((edge for edge in edges if edge["to"] == towards), {})

    def is_settled(self, without=(), within=0.01):
        """Whether all others sweep, agree, and have their longest lap near the optimum."""
        states = [self.latest(camera) for camera in self.site.cameras if camera not in without]
        if not all(state.get("status") == "sweeping" for state in states):
            return False
        for edge in (edge for state in states for edge in state["edges"]):
            if edge["status"] not in ("own", "alone" if edge["to"] in without else "agreed"):
                return False
        worst_s = max(state["lap_s"] for state in states)
        return abs(worst_s / _optimum_s(self.site, tuple(without)) - 1) <= within

    def settle(self, without=()):
        """Closer than 1%, which a fleet can pass through on its way."""
        self.wait_for(lambda: self.is_settled(without, within=0.001), 90, "the fleet to settle")
        return self

    def covers_for(self, camera):
        """Whether each neighbour has published that it sweeps towards `camera` to its limit."""
        edges = [self.edge(other, camera) for other in self.site.neighbours(camera)]
        return all(e.get("status") == "alone" and e["reach_m"] == e["limit_m"] for e in edges)


class Fleet(Published):
    """Nothing runs until `start`. `site` is a Site, or the text of one."""

    wait_for = staticmethod(wait_for)

    def __init__(self, folder, site, broker):
        self.folder = folder
        self.broker = broker
        self.site_file = folder / "site.toml"
        self.site_file.write_text(getattr(site, "text", site))
        self.site = load_site(self.site_file)
        self.processes = {}
        self._all = []
        self.listener = Listener(broker.port)

    def start(self, *cameras):
        for camera in cameras or self.site.cameras:
            self.launch(camera)
        return self

    def launch(self, camera, *arguments, name=None, site_file=None, env=None, released=False):
        """`name` tells a second process for one camera from the first.

        `released` is the commit of a release for the node to run, or True for the first.
        """
        name = name or camera
        source = checkout(COMMIT if released is True else released) / "agent" if released else None
        command = ["run", site_file or self.site_file, "--camera", camera]
        command += ["--broker", self.broker.url, "--state-dir", self.state_dir(name), *arguments]
        with (self.folder / f"{name}.log").open("a") as log:
            self.processes[name] = commands.start(*command, stderr=log, env=env, source=source)
        self._all.append(self.processes[name])
        return self.processes[name]

    def state_dir(self, name):
        return self.folder / f"{name}.state"

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def kill(self, name):
        self.processes[name].kill()
        self.processes[name].wait()

    def stop(self, name):
        """End it as systemd would, and return its exit code."""
        self.processes[name].terminate()
        return self.processes[name].wait(30)

    def freeze(self, name):
        self.processes[name].send_signal(signal.SIGSTOP)

    def thaw(self, name):
        self.processes[name].send_signal(signal.SIGCONT)

    def latest(self, camera, leaf="state"):
        found = self.listener.latest.get(self.topic(camera, leaf))
        return found if isinstance(found, dict) else {}

    def states(self, camera):
        topic = self.topic(camera, "state")
        return [payload for _, found, payload in self.listener.messages if found == topic]

    def retained(self, topic):
        """What the broker gives a client that comes late."""
        with Listener(self.broker.port, topic) as late:
            wait_for(lambda: late.retained)
            return late.retained[topic]

    def gaps(self):
        """The listener misses messages while it reconnects, so each connection stands alone."""
        messages, times = list(self.listener.messages), [*self.listener.connected_at, math.inf]
        parts = ([m for m in messages if start <= m[0] < end] for start, end in pairwise(times))
        return [gap for part in parts for gap in gaps(part)]

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self._all:
            process.kill()
            process.wait()
        self.listener.close()
