"""Which of a camera's ground a new revision gives to other cameras. Pure."""

from collections.abc import Iterable

from sweepmesh.mqtt.messages.revision import StripKeepers
from sweepmesh.site.intervals import Stretch, common
from sweepmesh.site.model import Site
from sweepmesh.site.same_ground import same_ground
from sweepmesh.site.strips import Run

_SHORTEST_M = 0.01  # less comes from rounding


def given_up(
    old: Site, swept: Iterable[Stretch], new: Site, others: Iterable[StripKeepers]
) -> list[StripKeepers]:
    """Each of the `others` that has some of the ground `swept` in `old`, with only those runs."""
    others = list(others)
    paths = {run.path for strip in others for run in strip.runs}
    ground = [match.new for match in same_ground(old, swept, new, paths)]
    found = []
    for strip in others:
        theirs = [Stretch.between(*run) for run in strip.runs]
        if shared := common(theirs, ground, _SHORTEST_M):
            found.append(strip._replace(runs=tuple(Run(*stretch) for stretch in shared)))
    return found
