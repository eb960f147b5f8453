"""Seeded schedules of failures. They overlap freely, and every one of them ends."""

from collections.abc import Callable

from sweepmesh.partition.negotiator import GRACE_S
from sweepmesh.sim.world import World

MEAN_SPACING_S = 2.0
_REPEATED = 0.1  # the chance that a fault which can repeat does
_LONGEST_REPEATING_S = 150.0

Repair = Callable[[], None]


def schedule(world: World, count: int, log: list[str]) -> float:
    """Plan `count` faults, to be told to `log` as they happen. Returns when the last is over."""
    rng, start_s, end_s = world.rng, 0.0, 0.0
    for _ in range(count):
        start_s += rng.expovariate(1 / MEAN_SPACING_S)
        fault = rng.choice(_FAULTS)
        # Shorter than a round trip, than the silence that means death, or longer than either.
        lasts_s = rng.choice([0.02, 2.0, 8.0]) * rng.uniform(0.1, 1.5)
        if fault is _broker and rng.random() < 0.1:
            lasts_s += GRACE_S
        starts_s = [start_s]
        if fault in _REPEATABLE and rng.random() < _REPEATED:
            # A fault that keeps coming back, more often than once a lap, is what starves ground.
            lasts_s, every_s = rng.uniform(0.1, 1.0), rng.uniform(4, 12)
            repeats = int(min(5 * world.worst_lap_s, _LONGEST_REPEATING_S) / every_s)
            starts_s += [start_s + every_s * (n + 1) for n in range(repeats)]
        _plan(world, fault, starts_s, lasts_s, log)
        end_s = max(end_s, starts_s[-1] + lasts_s)
    return end_s


def _plan(
    world: World, fault: "Fault", starts_s: list[float], lasts_s: float, log: list[str]
) -> None:
    camera = world.rng.choice([name for name, unit in world.units.items() if not unit.lost])

    def begin(tell: bool = False) -> None:
        words, repair = fault(world, camera)
        world.later(lasts_s, repair)
        if tell:
            words = f"{world.now:.2f} s: {words} for {lasts_s:.2f} s"
            if len(starts_s) > 1:
                words += f", {len(starts_s)} times, every {starts_s[1] - starts_s[0]:.1f} s"
            log.append(words)

    world.later(starts_s[0], lambda: begin(tell=True))
    for start_s in starts_s[1:]:
        world.later(start_s, begin)


def _crash(world: World, camera: str) -> tuple[str, Repair]:
    rng, core = world.rng, world.units[camera].core
    boots, positions = (core.boot[0], core.positions) if core else (0, {})
    saved = rng.choice(["its", "stale", "no"])
    if saved == "stale":
        boots, positions = rng.randrange(boots + 1), {strip: rng.random() for strip in positions}
    elif saved == "no":
        boots, positions = 0, {}
    killed = rng.random() < 0.5
    world.stop(camera, will=killed)
    words = f"{camera}, with {saved} saved state, {'is killed' if killed else 'loses power'}"
    return words, lambda: world.start(camera, boots, positions)


def _freeze(world: World, camera: str) -> tuple[str, Repair]:
    world.set_frozen(camera, True)
    return f"{camera} freezes", lambda: world.set_frozen(camera, False)


def _stall(world: World, camera: str) -> tuple[str, Repair]:
    world.set_reason(camera, "fault")
    return f"the head of {camera} stalls", lambda: world.set_reason(camera, None)


def _late_will(world: World, camera: str) -> tuple[str, Repair]:
    return f"an old will of {camera} is held back", lambda: world.send_will(camera)


def _broker(world: World, camera: str) -> tuple[str, Repair]:
    world.set_broker(False)
    return "the broker is down", lambda: world.set_broker(True)


def _one_way(world: World, camera: str) -> tuple[str, Repair]:
    links = [(camera, other.model.camera) for other in world.units[camera].listeners]
    return f"{camera} is deaf to a neighbour", _cut(world, world.rng.sample(links, bool(links)))


def _partition(world: World, camera: str) -> tuple[str, Repair]:
    return "the network is split in two", _cut(world, _links_apart(world, [{0}, {1}]))


def _broker_split(world: World, camera: str) -> tuple[str, Repair]:
    """Of two brokers, some cameras keep only the first and some only the second."""
    links = _links_apart(world, [{0}, {1}, {0, 1}])
    for name in dict(links):  # its will comes from the broker that it lost
        world.send_will(name)
    return "the cameras are split between two brokers", _cut(world, links)


def _links_apart(world: World, choices: list[set[int]]) -> list[tuple[str, str]]:
    """Each camera is put on some networks. These pairs then have none in common."""
    networks = {name: world.rng.choice(choices) for name in world.units}
    return [
        (name, other.model.camera)
        for name, unit in world.units.items()
        for other in unit.listeners
        if not networks[name] & networks[other.model.camera]
    ]


def _cut(world: World, links: list[tuple[str, str]]) -> Repair:
    def set_deaf(deaf: bool) -> None:
        for camera, to in links:
            world.set_deaf(camera, to, deaf)

    set_deaf(True)
    return lambda: set_deaf(False)


Fault = Callable[[World, str], tuple[str, Repair]]
_FAULTS: list[Fault] = [
    _crash,
    _crash,
    _crash,
    _freeze,
    _stall,
    _late_will,
    _broker,
    _one_way,
    _partition,
    _broker_split,
]
_REPEATABLE = (_crash, _stall)
