"""Two domes on one fence, for stories about their pictures."""

import base64

from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.lenses import fit_lenses
from tests.support.virtual.pictures import Pictures

ALARM_S = 12
DOME = {"profile": "onvif", "port": "127.0.0.1:1", "pattern": "tour", "hfov_deg": 35}
DOME |= {"height_m": 4, "resolution_px": [2560, 1440], "density_px_m": 40}
CHECK = f"[pictures]\ncheck = true\nlearn_s = 10\nalarm_after_s = {ALARM_S}\n"
GARDEN = '[[privacy]]\nid = "garden"\noutline = [[5, 40], [15, 40], [15, 50], [5, 50]]\n'
NIGHT = '[[period]]\nid = "night"\n'


def fence_text(more="", west=None, check=CHECK, **keys):
    """Each dome has two looks of its own, and can see the other's ground too."""
    domes = {"west": (19, 14, west or {}), "east": (21, 14)}
    paths = {"fence": [(0, 0), (40, 0)]}
    return site_text(domes, paths=paths, defaults=DOME | keys) + "\n" + check + more


class TwoDomes(VirtualFleet):
    def __init__(self, text, *with_lenses):
        super().__init__(text)
        self.lenses = fit_lenses(self, *with_lenses or ["west"])
        self.lens = self.lenses["west"]

    def learn(self):
        self.start().until("good", *self.lenses)
        return self

    def until(self, picture, *cameras, timeout_s=90):
        def all_say_so():
            return all(self.latest(name).get("picture") == picture for name in cameras or ["west"])

        return self.seconds_until(all_say_so, timeout_s)

    def said_since(self, start, key="picture"):
        return {state[key] for state in self.states("west", start)}

    def files(self):
        return {p.name: p.read_bytes() for p in self.state_dir("west").glob("*~pictures/*.look")}

    def kept(self, name):
        reply = self.command("west", "picture", picture=name)
        if reply["outcome"] != "done":
            return reply["detail"]
        messages = self.run(0.5).broker.messages
        pieces = [m[2] for m in messages if m[1] == self.topics.snapshot("west")]
        return b"".join(base64.b64decode(p["data"]) for p in pieces if p["id"] == reply["id"])

    def waits_s(self, by, ground=None):
        """At the shafts of one camera, over two of its laps."""
        lap_s, pictures = self.run(2).latest(by)["lap_s"], Pictures(self)
        start = self.run(lap_s).now
        waits_s = pictures.waits_s(start, self.run(2 * lap_s).now, by=[by])
        return waits_s[pictures.pinhole.on(ground)] if ground else waits_s
