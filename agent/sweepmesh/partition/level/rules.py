"""What a camera does with its cuts when it wakes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sweepmesh.mqtt.messages.state import Offer
from sweepmesh.partition.cuts.offers import take_m
from sweepmesh.site.file.schema import Rule
from sweepmesh.site.model import Site


@dataclass(frozen=True)
class Policy:
    rule: Rule = "level"
    step: float = 0.0  # of rule paper
    relay: bool = True  # of rule level; benchmarks turn it off to compare


def policy_of(site: Site, rule: Rule | None = None, step: float | None = None) -> Policy:
    """The site's own choice, unless overridden."""
    if (rule or site.negotiation.rule) == "level":
        return Policy()
    return Policy("paper", step or site.negotiation.step or theorem_4_step(site), relay=False)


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

    knots = sorted([knot.lap_s for _, offer in neighbours for knot in offer])
    low, high = -1, len(knots)
    above_s = below_s = 0.0
    while high - low > 1:
        middle = (low + high) // 2
        if (found_s := excess_s(knots[middle])) > 0:
            low, above_s = middle, found_s
        else:
            high, below_s = middle, found_s
    if low < 0 or high == len(knots):  # beyond the knots nothing changes hands
        lap_s = knots[0 if low < 0 else -1]
    else:
        lap_s = knots[low] + (knots[high] - knots[low]) * above_s / (above_s - below_s)
    return [slack_m - take_m(offer, lap_s) for slack_m, offer in neighbours]


def paper(alpha: float, length_m: float, mine_m: float, theirs_m: float, step: float) -> float:
    """Algorithm 2's update of one α, before it is held to its bounds."""
    return alpha - step * length_m * (mine_m - theirs_m)


def theorem_4_step(site: Site) -> float:
    """A step just inside Theorem 4's bound, 1 / (K (1 + τ + τ |E|)).

    K, the largest eigenvalue of AᵀA, is bounded from above by Gershgorin's theorem, since a node
    has no linear algebra. Waits run from 0.5 to 1.5 intervals, so between two of a camera's
    wakeups each other camera wakes at most three times: τ = 3 n.
    """
    shared = [edge for edge in site.edges if all(end in site.cameras for end in edge.between)]
    squares: Counter[str] = Counter()
    for edge in shared:
        squares.update(dict.fromkeys(edge.between, edge.length_m**2))
    lipschitz = max((sum(squares[end] for end in edge.between) for edge in shared), default=1)
    tau = 3 * len(site.cameras)
    return 0.99 / (lipschitz * (1 + tau + tau * len(shared)))
