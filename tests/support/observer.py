"""A console on a clock that a test turns, and the messages that its cameras would send."""

from dataclasses import asdict

from sweepmesh.console.health.fleet import Fleet
from sweepmesh.mqtt.messages.state import EdgeState, State
from sweepmesh.sweep.routes.route import lap_models
from tests.support.operating import as_bytes

VIEW = {"format": 1, "moving": True, "edge": "c0~c1", "swept": [["c0~c1", 0, 1]]} | dict.fromkeys(
    ["pan_deg", "tilt_deg", "bearing_deg", "elevation_deg", "along_m", "x_m", "y_m", "z_m"], 1
)


class Observer:
    """A connected `Fleet`. Its cameras run `site`, unless `run` gives them another."""

    def __init__(self, site, judged_by=None):
        self.now = 0.0
        self.models, self.sites = {}, {}
        self.run(site)
        self.fleet = Fleet(judged_by or site, lambda: self.now)
        self.fleet.set_connected(True)

    def run(self, site, *cameras):
        for camera, model in lap_models(site).items():
            if camera in cameras or not cameras:
                self.models[camera], self.sites[camera] = model, site
        return self

    def say(self, camera, leaf, message, retained=False):
        self.fleet.receive(self.fleet.topics.camera(camera, leaf), as_bytes(message), retained)

    def state(self, camera, share=0.5, reason=None, ages=None, released=False, **keys):
        """It sweeps `share` of each edge, or as much as its limit allows.

        `ages` gives them by edge; any other ground was seen a second ago.
        `released` leaves out the fields that the first release did not send.
        """
        model, edges = self.models[camera], []
        for s in model.spans:
            reach_m = 0.0 if reason else min(s.length_m * (share if s.shared else 1), s.limit_m)
            figures = (s.length_m, share, reach_m, s.limit_m, s.blind_m, 0.0)
            version = (1, 0, 0.5) if s.shared else None
            edges.append(EdgeState(s.strip, s.to, *figures, "agreed", s.shape, version))
            if not released:
                edges[-1].max_reach_m = s.max_reach_m
                edges[-1].ages = (ages or {}).get(s.strip, [(s.length_m, 1.0, True)])
        lap_s = 0.0 if reason else model.bound_s(sum(edge.reach_m for edge in edges))
        status = "out" if reason else "sweeping"
        state = State(1, (1, 1), 1, status, reason, lap_s, lap_s, 2.0, 0.0, 0.0, edges, {})
        if not released:
            state.version, state.unseen_s, state.peak_lap_s = "9.9", 1.0, lap_s
            site = self.sites[camera]
            state.simulated = site.cameras[camera].profile.ideal
            state.survey = site.survey and site.survey.digest
            state.result = site.survey and site.survey.result_id
        return {**asdict(state), "instance": camera, **keys}

    def beat(self, *cameras, retained=False, **keys):
        for camera in cameras or self.models:
            self.say(camera, "state", self.state(camera, **keys), retained)
        return self

    def wait(self, seconds, *speaking, **keys):
        for _ in range(seconds):
            self.now += 1
            if speaking:
                self.beat(*speaking, **keys)
            self.fleet.tick()
        return self

    def summary(self, *keys):
        """The whole document, or the values of some of its keys."""
        summary = self.fleet.summary()
        return tuple(summary[key] for key in keys) if keys else summary

    def health(self):
        return self.summary()["health"]

    def problems(self):
        return " ".join(self.summary()["problems"])

    def statuses(self):
        return [camera["status"] for camera in self.summary()["cameras"].values()]

    def events(self, kind):
        return [(event.level, event.camera) for event in self.fleet.events if event.kind == kind]
