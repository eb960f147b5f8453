"""The services that every node runs, and those that only some sites need."""

from sweepmesh.node.revisions.old_shapes import OldShapes
from sweepmesh.node.revisions.recovery import Recovery
from sweepmesh.node.revisions.service import Revisions
from sweepmesh.node.services.base import Node, Service
from sweepmesh.node.services.commands import Commands
from sweepmesh.node.services.holds import Holds
from sweepmesh.node.services.home_assistant import HomeAssistant
from sweepmesh.node.services.sightings import Sightings
from sweepmesh.node.services.snapshots import Snapshots


def create_services(node: Node) -> list[Service]:
    holds = Holds(node)  # first, so that its retained message comes ahead of a large revision
    snapshots = Snapshots(node)
    revisions = Revisions(node)
    return [
        holds,
        Commands(node, holds, snapshots),
        snapshots,
        Sightings(node, holds),
        HomeAssistant(node, holds),
        revisions,
        Recovery(node, revisions),
        OldShapes(node, revisions),
    ]


def add_optional(node: Node, services: list[Service]) -> list[Service]:
    """Add those that the site now calls for, as it may after a push. Returns what is new."""
    return [*_add_periods(node, services), *_add_pictures(node, services)]


def _add_pictures(node: Node, services: list[Service]) -> list[Service]:
    if node.pictures or not (node.site.pictures.check or node.site.sightings.detector_url):
        return []
    from sweepmesh.node.pictures.service import Pictures

    sightings = next(each for each in services if isinstance(each, Sightings))
    node.pictures = pictures = Pictures(node, sightings)
    services.append(pictures)
    return [pictures]


def _add_periods(node: Node, services: list[Service]) -> list[Service]:
    if node.periods or not node.site.written.periods:
        return []
    from sweepmesh.node.periods.service import Periods

    revisions = next(each for each in services if isinstance(each, Revisions))
    node.periods = periods = Periods(node, revisions)
    services.append(periods)
    return [periods]
