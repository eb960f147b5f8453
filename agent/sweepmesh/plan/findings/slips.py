"""Where someone who moves could slip through a plan."""

from collections import defaultdict
from collections.abc import Iterable

from sweepmesh.plan.findings.patches import Patch, patches
from sweepmesh.plan.findings.pieces import Piece, uncovered_ground
from sweepmesh.plan.optimum import Plan
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.model import Site


def slips_by_place(plan: Plan) -> dict[str, list[Stretch]]:
    """Ground with an `intruder_m_s` that no round is sure to catch them on, uncovered or not."""
    site = plan.site
    found = defaultdict(list)
    if site.walked:
        slips = [stretch for camera in plan.models for stretch in plan.route(camera).slips()]
        for stretch in joined([*slips, *uncovered_ground(plan)]):
            if stretch.path in site.walked:
                found[site.place_of[stretch.path].id].append(stretch)
    return found


def on_lines(site: Site, slips: Iterable[Stretch]) -> list[Stretch]:
    """Those on paths and edges."""
    return [slip for slip in slips if slip.path not in site.lanes]


def on_areas(site: Site, slips: Iterable[Stretch]) -> list[Patch]:
    """One for each area that has any."""
    return patches(site, (Piece(*slip, None, None, None) for slip in slips))
