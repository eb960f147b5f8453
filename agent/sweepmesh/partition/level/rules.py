"""What a camera does with its cuts when it wakes."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sweepmesh.mqtt.messages.state import Offer
from sweepmesh.partition.cuts.offers import take_m
from sweepmesh.site.file.schema import Rule
from sweepmesh.site.model import Site


class CutView(NamedTuple):
    """One cut, as the camera that has just woken knows it. Public: see `docs/python.md`."""

    alpha: float  # this camera's part of the strip
    length_m: float  # of the strip
    mine_m: float  # the paper's L, for this camera and for its neighbour
    theirs_m: float
    step: float
    low: float  # the bounds on alpha
    high: float
    camera: str
    neighbour: str
    strip: str
    neighbours: int  # with which this camera now shares ground that can change hands


UpdateRule = Callable[[CutView], float]  # gives the new alpha


@dataclass(frozen=True)
class Policy:
    rule: Rule = "level"
    step: float = 0.0  # of rule paper, in 1/m²; 0 leaves it to `step_between`
    relay: bool = True  # of rule level; benchmarks turn it off to compare
    # Whether some chain of neighbours may lead back to its start. Only then can an error in relayed
    # offers come round again, and guarding against that makes a long fence a third slower.
    cycles: bool = True
    cameras: int = 0  # in the site, for `step_between`
    update: UpdateRule | None = None  # in the simulator, in place of that of rule paper


def policy_of(site: Site, rule: Rule | None = None, step: float | None = None) -> Policy:
    """The site's own choice, unless overridden."""
    # On a surveyed site a node has only its own strips, so the policy must not depend on them.
    if (rule or site.negotiation.rule) == "paper":
        step = step or site.negotiation.step or (0.0 if site.surveyed else _step_for_edges(site))
        return Policy("paper", step, relay=False, cameras=len(site.cameras))
    if site.surveyed:
        return Policy()
    return Policy(cycles=has_cycle({camera: site.neighbours(camera) for camera in site.cameras}))


def has_cycle(neighbours: Mapping[str, Collection[str]]) -> bool:
    """Take away cameras with at most one neighbour for as long as there are any."""
    counts = {camera: len(others) for camera, others in neighbours.items()}
    ends = [camera for camera, count in counts.items() if count <= 1]
    for camera in ends:
        for other in neighbours[camera]:
            counts[other] -= 1
            if counts[other] == 1:
                ends.append(other)
    return len(ends) < len(counts)


def level(
    floor_s: float, pace_s_m: float, neighbours: Sequence[tuple[float, Offer]]
) -> list[float]:
    """How much of each (slack, offer) to keep, so that all who can stand at one lap do.

    `floor_s` is my lap if I keep none. The higher the common lap, the more the others take and
    the lower mine falls, so the two cross once; between knots both are straight.
    """

    def excess_s(lap_s: float) -> float:
        kept_m = sum([slack_m - take_m(offer, lap_s) for slack_m, offer in neighbours])
        return floor_s + pace_s_m * kept_m - lap_s

    # Bisect for the two knots between which the excess falls through zero.
    knots_s = sorted([knot.lap_s for _, offer in neighbours for knot in offer])
    low, high = -1, len(knots_s)
    low_excess_s = high_excess_s = 0.0
    while high - low > 1:
        middle = (low + high) // 2
        if (found_s := excess_s(knots_s[middle])) > 0:
            low, low_excess_s = middle, found_s
        else:
            high, high_excess_s = middle, found_s
    if low < 0:  # beyond the knots nothing more changes hands
        lap_s = knots_s[0]
    elif high == len(knots_s):
        lap_s = knots_s[-1]
    else:
        width_s = knots_s[high] - knots_s[low]
        lap_s = knots_s[low] + width_s * low_excess_s / (low_excess_s - high_excess_s)
    return [slack_m - take_m(offer, lap_s) for slack_m, offer in neighbours]


def paper(alpha: float, length_m: float, mine_m: float, theirs_m: float, step: float) -> float:
    """Algorithm 2's update of one α, before it is held to its bounds."""
    return alpha - step * length_m * (mine_m - theirs_m)


def _theorem_4_step(lipschitz_m2: float, cameras: int, strips: int) -> float:
    """A step just inside Theorem 4's bound, 1 / (K (1 + τ + τ |E|)).

    Waits run from 0.5 to 1.5 intervals, so between two of a camera's wakeups each other camera
    wakes at most three times: τ = 3 n.
    """
    tau = 3 * cameras
    return 0.99 / (lipschitz_m2 * (1 + tau + tau * strips))


def _step_for_edges(site: Site) -> float:
    """One step for all the cuts, as in the paper.

    K is the largest eigenvalue of AᵀA, and a node has no linear algebra. By Gershgorin's theorem it
    is at most the largest sum of length² over the shared edges of two neighbours.
    """
    shared = [edge for edge in site.edges if all(end in site.cameras for end in edge.between)]
    squares: Counter[str] = Counter()
    for edge in shared:
        squares.update(dict.fromkeys(edge.between, edge.length_m**2))
    lipschitz_m2 = max((sum(squares[end] for end in edge.between) for edge in shared), default=1)
    return _theorem_4_step(lipschitz_m2, len(site.cameras), len(shared))


def step_between(lengths_m: Iterable[float], cameras: int) -> float:
    """The step for one pair of neighbours, given the shared strips of first one and then the other.

    Each pair puts its own sum of length² for K. That is the paper's method with each α rescaled,
    which brings K to 1 at most. No two cameras share more than one strip, which bounds |E|.
    """
    squares_m2 = math.fsum(length_m**2 for length_m in lengths_m)
    return _theorem_4_step(squares_m2, cameras, cameras * (cameras - 1) // 2)
