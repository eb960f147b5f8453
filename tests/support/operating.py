"""A node with no broker or head, and spoiled messages to try on it."""

import asyncio
import json
import random
import time
from concurrent.futures import Future
from types import SimpleNamespace
from unittest.mock import patch

from sweepmesh.mqtt.messages.codec import encode
from sweepmesh.mqtt.messages.view import View
from sweepmesh.mqtt.topics import Topics
from sweepmesh.node.runtime import Runtime
from sweepmesh.node.service_registry import create_services
from sweepmesh.sweep.routes.route import RoutePlanner


def as_bytes(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


class _Timer:
    def __init__(self, at_s, callback):
        self.at_s, self.callback = at_s, callback

    def cancel(self):
        self.callback = lambda: None


class Bench:
    """Stands in for the agent and its event loop, and records what the services do to it."""

    def __init__(self, site, camera_id, state_dir=None, retained_park=None, motion=None):
        self.state_dir, self.port, self.revision = state_dir, None, 0
        self.site, self.camera_id = site, camera_id
        self.planner = RoutePlanner(site, camera_id)
        self.topics = Topics(site.name)
        self.instance, self.uptime_s = "now", 100.0
        self.runtime = Runtime(clock=lambda: time.monotonic())  # a test may replace it
        self.held = self.fault = self.pose = self.periods = self.pictures = None
        self.holds, self.yielding = 0, False
        self.sent, self.motion = [], motion or SimpleNamespace(held=None)
        self.retained_park = retained_park
        self._timers = []
        self.services = [s for s in create_services(self) if ".revisions." not in s.__module__]
        self.tell("start")
        if retained_park:
            self.hear(self.topics.camera(camera_id, "parked"), retained_park, retained=True)
        self.tell("disconnected")
        self.holds = 0

    def tell(self, event, *arguments):
        """Call one method of every service, as the agent would."""
        with patch.object(asyncio, "get_running_loop", lambda: self):
            for service in self.services:
                getattr(service, event)(*arguments)

    def routes(self):
        return {topic: service for service in self.services for topic in service.topics()}

    def run_in_executor(self, executor, function, *arguments):
        done = Future()
        done.set_result(function(*arguments))
        return done

    def publish(self, topic, message, qos=0, retain=False):
        message = message and json.loads(encode(message))
        if topic.endswith("/parked"):
            self.retained_park = message
        else:
            self.sent.append((topic, message, retain))

    def hold(self, pose, reason, detail=""):
        self.held, self.pose, self.motion.held = reason, pose, pose
        self.holds += 1

    def reclaim(self):
        self.yielding = False

    def resume(self):
        self.held = None

    def call_later(self, delay_s, callback):
        self._timers.append(_Timer(self.uptime_s + delay_s, callback))
        return self._timers[-1]

    def run(self, seconds):
        self.uptime_s += seconds
        for timer in [*self._timers]:
            if timer.at_s <= self.uptime_s:
                self._timers.remove(timer)
                with patch.object(asyncio, "get_running_loop", lambda: self):
                    timer.callback()

    def hear(self, topic, message, retained=False):
        """What it publishes in return."""
        before = len(self.sent)
        with patch.object(asyncio, "get_running_loop", lambda: self):
            self.routes()[topic].receive(topic, as_bytes(message), retained)
        return [message for _, message, _ in self.sent[before:]]

    def order(self, action, retained=False, **keys):
        order = {"id": f"n{len(self.sent)}", "instance": "now", "uptime_s": self.uptime_s}
        topic = self.topics.command(self.camera_id)
        replies = self.hear(topic, {**order, "action": action, **keys}, retained)
        return replies[0] if replies else None

    def sight(self, retained=False, **keys):
        alerts = self.hear(self.topics.sighting(self.camera_id), keys, retained)
        return alerts[0] if alerts else None

    def view(self, edge=None, along_m=None, pose=None, after_s=0.25):
        self.run(after_s)
        pose = pose or self.planner.pose_at(edge, along_m)
        angles = (*pose.angles, *self.planner.mount.direction(pose))
        self.tell("viewed", View(1, *angles, True, edge, along_m, None, None, None, []))


def spoiled(message, seed, count=300):
    """Payloads that are no JSON, and copies of `message` with one value gone wrong."""
    yield from (b"\xff\xfe", b"null", b"[]", b"7", b"{", b"[" * 10**5, b" " * 10**6)
    odd = [
        None,
        True,
        -1,
        0,
        1e-320,
        1e15,
        1e308,
        10**400,
        float("nan"),
        float("inf"),
        "",
        "\ud800",
    ]
    odd += ["x" * 5000, "\x1b[2J", [], [[]], [1, 2], {}]
    rng = random.Random(seed)
    for _ in range(count):
        copy = inner = json.loads(json.dumps(message))
        while True:
            key = rng.choice(list(inner) if isinstance(inner, dict) else range(len(inner)))
            if not (inner[key] and isinstance(inner[key], dict | list) and rng.random() < 0.9):
                break
            inner = inner[key]
        inner[key] = rng.choice(odd)
        yield as_bytes(copy)
