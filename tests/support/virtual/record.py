"""The record of a `VirtualFleet`, and its waits as the shafts alone tell them."""

from contextlib import contextmanager
from functools import cache

import numpy as np

from sweepmesh.console.record.recorder import Recorder
from sweepmesh.console.record.report.data import as_json
from sweepmesh.console.record.report.model import make_report
from sweepmesh.console.state_folder import StateFolder
from sweepmesh.mqtt.messages.codec import decode
from sweepmesh.mqtt.messages.commands import Reply
from tests.support.pinhole import Pinhole
from tests.support.virtual.console import watching
from tests.support.virtual.link import MemoryLink
from tests.support.virtual.loop import VirtualLoop

MARCH = 1_772_323_200  # 2026-03-01, at midnight in UTC
SAMPLE_S = 0.2


@contextmanager
def recording(cameras, folder, lap_s=None):
    """A console that keeps a record. Yields its `Fleet`, and a way to end it as `kill -9` does."""
    state, loop = StateFolder(folder), VirtualLoop(cameras.clock)
    with watching(cameras) as console:
        recorder = Recorder(console, state, lambda: lap_s, lambda: cameras.epoch + cameras.now)

        def hear(topic, payload, _):
            recorder.hear_reply(console.topics.split(topic)[0], decode(Reply, payload))

        def kill():
            recorder.path = folder / "nowhere/at/all"
            loop.kill()
            state.release("~record")

        replies = [console.topics.camera("+", "reply")]
        link = MemoryLink(cameras.broker, cameras.site.broker, "r", replies, hear, lambda _: None)
        loop.create_task(link.run())
        task = loop.create_task(recorder.run())
        task.add_done_callback(lambda done: done.cancelled() or done.result())
        try:
            yield console, kill
            loop.call_soon(task.cancel)
            cameras.run(0.01)
        finally:
            link.close()
            loop.shut_down()


def report_of(site, folder, start=None, end=None):
    return as_json(make_report(site, folder, start, end))


class ShaftWaits:
    """Follows domes that tour paths. It reads the site's text and the motors, and no message.

    A spot is seen while a camera with power holds a still picture of a whole person on it.
    """

    def __init__(self, cameras):
        self._cameras = cameras
        self._pinhole = pinhole = Pinhole(cameras.site.text, 1.0)
        self._covered = cache(
            lambda camera, pose: pinhole.covered(camera, *pinhole.picture(camera, *pose), 0.0)
        )
        self._points = {str(path): pinhole.paths == path for path in set(pinhole.paths)}
        self._seen_at = np.full(len(pinhole.points), cameras.now)
        self._poses = {}
        self.needs_s = {}  # by place; the story keeps these up to date
        self.dark = set()  # cameras that have power, and whose pictures do not count
        # By place and second of the wall clock: the longest wait then, and the need.
        self.seconds = {}
        cameras.clock.call_at(cameras.now, self._sample)

    def _sample(self):
        cameras, now = self._cameras, self._cameras.now
        for name, shafts in cameras.shafts.items():
            pose = tuple(round(value, 2) for value in shafts.pose(now))
            if pose == self._poses.get(name) and name in cameras.processes.keys() - self.dark:
                self._seen_at[self._covered(name, pose)] = now
            self._poses[name] = pose
        for place, need_s in self.needs_s.items():
            key = place, int(cameras.epoch + now)
            wait_s = float(now - self._seen_at[self._points[place]].min())
            self.seconds[key] = max((wait_s, need_s), self.seconds.get(key, (0.0, need_s)))
        cameras.clock.call_at(now + SAMPLE_S, self._sample)
