"""All that a node works out before it changes to another revision of its site. This blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

from sweepmesh.mqtt.messages.revision import StripKeepers, keepers_of
from sweepmesh.node.revisions.given_up import given_up
from sweepmesh.node.router import Assignment, Planned
from sweepmesh.partition.level.rules import policy_of
from sweepmesh.partition.standby import ground_of
from sweepmesh.site.intervals import Stretch, common, joined, without
from sweepmesh.site.model import Site
from sweepmesh.site.same_ground import same_ground
from sweepmesh.sweep.routes.route import RoutePlanner


@dataclass(frozen=True)
class Changeover:
    planned: Planned
    kept: list[StripKeepers]  # its old ground that now belongs to others
    visited: list[Stretch]  # all of its old ground, where the new site has it
    same_strips: bool  # its cuts can stay as they are, so negotiation need not begin again


def first_route(site: Site, camera_id: str, kept: Sequence[StripKeepers]) -> Planned:
    """At its limits."""
    return Assignment(_planner(site, camera_id, kept), {}, ground_of(kept)).plan()


def prepare(old: Assignment, site: Site, keepers: Sequence[StripKeepers]) -> Changeover:
    """`keepers` says who has which ground, where one camera's part of a survey cannot."""
    old_site, camera_id = old.planner.site, old.planner.camera.id
    strips = keepers or keepers_of(site)
    others = (strip for strip in strips if strip.cameras and camera_id not in strip.cameras)
    # Extra ground that is still its duty goes on as that, and does not count as given away.
    duties = [run for strip in site.strips_at[camera_id] for run in strip.runs]
    lines = site.survey.standby if site.survey else ()
    duties += [line.run for line in lines if camera_id in line.standbys]
    held = common(_moved(old_site, old.extra, site), [Stretch.between(*run) for run in duties])
    kept = given_up(old_site, without(old.ground, _moved(site, held, old_site)), site, others)
    planner = _planner(site, camera_id, kept)
    same_strips = planner.model.spans == old.planner.model.spans
    same_strips &= policy_of(site) == policy_of(old_site)
    reach_m, extra = old.reach_m if same_strips else {}, joined([*ground_of(kept), *held])
    declined = _moved(old_site, old.declined, site)
    assignment = Assignment(planner, reach_m, extra, declined, trial=old.trial)
    return Changeover(assignment.plan(), kept, _moved(old_site, old.ground, site), same_strips)


def _moved(old: Site, ground: Sequence[Stretch], new: Site) -> list[Stretch]:
    return joined(match.new for match in same_ground(old, ground, new))


def _planner(site: Site, camera_id: str, kept: Sequence[StripKeepers]) -> RoutePlanner:
    if survey := site.written.survey:
        _ = survey.result_id  # it is remembered, and too slow for the event loop
    return RoutePlanner(site, camera_id, [run for strip in kept for run in strip.runs])
