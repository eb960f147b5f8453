"""The agents of a site, the faults that a story can give them, and what they published."""

import logging
import random
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sweepmesh.mqtt.messages.revision import next_number, pack
from sweepmesh.mqtt.topics import Topics
from sweepmesh.node.agent import Agent
from sweepmesh.node.revisions.saved import restore
from sweepmesh.node.runtime import Runtime
from sweepmesh.provision.survey_upload import survey_messages
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.load import parse_site
from sweepmesh.survey import with_survey
from tests.support.fleet import Published, gaps
from tests.support.virtual.head import Shafts, VirtualHead
from tests.support.virtual.link import MemoryBroker, MemoryLink
from tests.support.virtual.loop import Clock, VirtualLoop


class Process(NamedTuple):
    agent: Agent
    loop: VirtualLoop
    link: MemoryLink
    task: object


def _surveyed(site):
    return with_survey(parse_site(site) if isinstance(site, str) else site)


class VirtualFleet(Published):
    """Nothing runs until `start`. `site` is a Site, or the text of one."""

    def __init__(self, site, seed=0):
        self.site = self._installed = _surveyed(site)
        self.topics = Topics(self.site.name)
        self.clock, self.rng = Clock(), random.Random(seed)
        self.broker = MemoryBroker(self.clock, random.Random(seed))
        self.processes = {}  # those that live, by name
        self.shafts = {}
        self.outages = {}  # by camera: [from, to] of each time without power
        self.revision = 0
        self.epoch = 0.0  # the true date at which the story begins, in seconds since 1970
        self.clock_errors_s = {}  # by camera; the others have the true date
        self.unsynchronised = set()  # cameras that say that they do not know the time
        self._add_heads(self.site)
        self._ended = []
        self._folder = tempfile.TemporaryDirectory(dir=_quick_folder())
        self._logs = _Logs()

    def _add_heads(self, site):
        for name, camera in site.cameras.items():
            self.outages.setdefault(name, [[0.0, float("inf")]])
            if not camera.profile.ideal and name not in self.shafts:
                self.shafts[name] = Shafts(camera.profile, self.clock)

    # Time.

    @property
    def now(self):
        return self.clock.now

    def run(self, seconds):
        self.clock.run(seconds)
        return self

    def wait_for(self, condition, timeout_s=60, what=None):
        """The first true result of `condition`."""
        deadline = self.now + timeout_s
        while not (result := condition()):
            assert self.now < deadline, f"gave up waiting for {what or condition}"
            self.run(0.05)
        return result

    def seconds_until(self, condition, timeout_s=60):
        start = self.now
        self.wait_for(condition, timeout_s)
        return self.now - start

    # Processes.

    def start(self, *cameras):
        for camera in cameras or self.site.cameras:
            self.launch(camera)
        return self

    def launch(self, camera, name=None, site=None):
        """`name` tells a second process for one camera from the first. Both have the one head."""
        name, loop, links = name or camera, VirtualLoop(self.clock), []
        installed = self._installed if camera in self._installed.cameras else self.site
        site = _surveyed(site) if site else installed
        if site.survey:
            site = site.attach(site.survey.part_for(camera))
        site, revision = restore(site, camera, self.state_dir(name))
        shafts = self.shafts.get(camera)
        pilot_clock = shafts.now if shafts else self.clock

        def open_link(broker, _, *arguments, **keys):
            links.append(MemoryLink(self.broker, broker, name, *arguments, **keys))
            return links[0]

        def step(pilot):
            if (due := pilot.step(pilot_clock())) is not None:
                loop.call_at(max(due, pilot_clock()), step, pilot)

        runtime = Runtime(
            clock=self.clock,
            wall_clock=lambda: self.epoch + self.now + self.clock_errors_s.get(camera, 0),
            is_synchronised=lambda: camera not in self.unsynchronised,
            open_link=open_link,
            create_head=lambda *_: VirtualHead(shafts, name),
            fly=partial(loop.call_soon, step),
            pilot_clock=pilot_clock,
            rng=random.Random(self.rng.random()),
        )
        agent = Agent(
            site, camera, site.broker, None, self.state_dir(name), revision, runtime=runtime
        )
        task = loop.create_task(agent.run())
        task.add_done_callback(lambda done: done.cancelled() or done.result())
        self.processes[name] = Process(agent, loop, links[0], task)
        self.outages[camera][-1][1] = min(self.outages[camera][-1][1], self.now)
        return agent

    def state_dir(self, name):
        return Path(self._folder.name, name)

    def kill(self, name, silently=False):
        """Unless it goes `silently`, as in a power cut, the broker sends its will at once."""
        process = self._forget(name)
        if silently:
            process.link.go_silent()
        else:
            process.link.drop()

    def stop(self, name):
        """End it as systemd would."""
        process = self.processes[name]
        process.loop.call_soon(process.agent.stop)
        self.wait_for(process.task.done)
        self._forget(name)

    def _forget(self, name):
        process = self.processes.pop(name)
        process.loop.kill()
        self._ended.append(process)
        if name in self.outages:
            self.outages[name].append([self.now, float("inf")])
        return process

    def freeze(self, name):
        self.processes[name].loop.freeze()

    def thaw(self, name):
        self.processes[name].loop.thaw()

    def decline(self, name, runs):
        process = self.processes[name]
        process.loop.call_soon(process.agent.decline, [Stretch.between(*run) for run in runs])

    # The network. `broker` has more: `stop`, `start`, `loss`, `delay_s` and `blocked`.

    def cut_off(self, name, silently=False):
        """Take its link away. If that is done `silently`, the broker seems to it to hang."""
        self.broker.unreachable.add(name)
        link = self.processes[name].link
        link.hang() if silently else link.drop()

    def reconnect(self, name):
        self.broker.unreachable.discard(name)

    # What an operator does.

    def push(self, site):
        """Publish a revision and its survey. It does not wait."""
        self.site = _surveyed(site)
        self._add_heads(self.site)
        self.revision = next_number([self.revision])
        for topic, payload in survey_messages(self.site).items():
            self.broker.publish(topic, payload, retain=True)
        self.broker.publish(self.topics.site, pack(self.site, self.revision), retain=True)
        return self

    def command(self, camera, action, **keys):
        """Send a command, and return the reply."""
        state, name = self.latest(camera), f"n{self.rng.getrandbits(32)}"
        order = {"id": name, "instance": state["instance"], "uptime_s": state["uptime_s"]}
        self.broker.publish(self.topics.command(camera), {**order, "action": action, **keys})
        self.wait_for(lambda: self.latest(camera, "reply").get("id") == name, 10, "a reply")
        return self.latest(camera, "reply")

    # What was said.

    def latest(self, camera, leaf="state"):
        found = self.broker.latest(self.topic(camera, leaf))
        return found if isinstance(found, dict) else {}

    def states(self, camera, since=0.0):
        return [state for _, state in self.timed_states(camera, since)]

    def timed_states(self, camera, since=0.0):
        topic = self.topic(camera, "state")
        return [(at, said) for at, t, said in self.broker.messages if t == topic and at >= since]

    def gaps(self):
        return gaps(m for m in self.broker.messages if isinstance(m[2], dict))

    def log(self, camera):
        return "\n".join(words for name, words in self._logs.lines if name == f"sweepmesh.{camera}")

    def forget_past(self):
        """Drop all that is kept for a story to look back on, so that a long one can be weighed."""
        self.broker.forget_messages()
        self._logs.lines.clear()
        while self._ended:
            self._ended.pop().loop.shut_down()
        for outages in self.outages.values():
            del outages[:-1]
        for shafts in self.shafts.values():
            shafts.commands.clear()
            for motor in shafts.motors:
                motor.targets.clear()
                del motor._paths[:-3]

    def __enter__(self):
        logger = logging.getLogger("sweepmesh")
        self._level = logger.level
        logger.addHandler(self._logs)
        logger.setLevel(logging.INFO)
        logger.propagate = False
        return self

    def __exit__(self, *error):
        logger = logging.getLogger("sweepmesh")
        logger.removeHandler(self._logs)
        logger.setLevel(self._level)
        logger.propagate = True
        self.broker.stop()
        for process in (*self.processes.values(), *self._ended):
            process.loop.shut_down()
        self._folder.cleanup()


class _Logs(logging.Handler):
    def __init__(self):
        super().__init__()
        self.lines = []

    def emit(self, record):
        self.lines.append((record.name, record.getMessage()))


def _quick_folder():
    """Saved state is synced to its disk, which in memory costs nothing."""
    return "/dev/shm" if Path("/dev/shm").is_dir() else None
