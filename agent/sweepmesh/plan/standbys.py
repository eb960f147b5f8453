"""The extra ground that standby keepers cover while some cameras are down.

This is where `partition/standby.py` comes to rest: a run whose strip has lost both ends is covered
by the first of its standbys that is up.
"""

from collections.abc import Collection, Mapping

from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.laps import LapModel
from sweepmesh.site.model import Site
from sweepmesh.site.strips import StandbyRun
from sweepmesh.sweep.routes.route import RoutePlanner

ExtraGround = Mapping[str, list[Stretch]]  # by camera, for those that have some


def standby_runs(site: Site) -> tuple[StandbyRun, ...]:
    return site.survey.standby if site.survey else ()


def covering(run: StandbyRun, up: Collection[str]) -> str | None:
    """The standby that covers a run; None if an end of its strip does, or nobody can."""
    if any(end in up for end in run.between):
        return None
    return next((camera for camera in run.standbys if camera in up), None)


def extra_ground(site: Site, up: Collection[str]) -> ExtraGround:
    found: dict[str, list[Stretch]] = {}
    for run in standby_runs(site):
        if camera := covering(run, up):
            found.setdefault(camera, []).append(Stretch.between(*run.run))
    return {camera: joined(stretches) for camera, stretches in found.items()}


def with_extra(
    site: Site, models: Mapping[str, LapModel], counted: ExtraGround | None = None
) -> dict[str, LapModel]:
    """The models of the cameras that are up, each counting its extra ground.

    `counted` is the extra ground that they count already.
    """
    updated = dict(models)
    for camera, extra in extra_ground(site, models).items():
        if extra != (counted or {}).get(camera):
            updated[camera] = RoutePlanner(site, camera).model_with(extra)
    return updated
