"""A lap that no partition of a site of edges can beat, whatever its heads."""

from collections.abc import Mapping
from dataclasses import replace

from sweepmesh.partition.solver.optimum import pose_problem, solve
from sweepmesh.plan.bounds.floor import least_pace_s_m, may_stand_still, still_m
from sweepmesh.site.laps import LapModel, Span
from sweepmesh.site.model import Site
from sweepmesh.sweep.motion.track import EdgeTrack
from sweepmesh.sweep.optics.aim import Mount


def edge_floor_s(site: Site, models: Mapping[str, LapModel]) -> float:
    """The best longest lap if stops and turns were free; or that of a camera with no choice."""
    free_m = {
        (edge.key, camera.id): still_m(EdgeTrack(camera, Mount(camera), edge))
        for camera in map(site.cameras.__getitem__, models)
        if may_stand_still(camera)
        for edge in site.edges_at[camera.id]
    }

    def paid_for(camera: str, span: Span) -> Span:
        """The edge without the ground that either end sees at no cost."""
        mine_m, theirs_m = (free_m.get((span.strip, end), 0.0) for end in (camera, span.to))
        length_m = max(span.length_m - mine_m - theirs_m, 0.0)
        limit_m = min(max(span.limit_m - mine_m, 0.0), length_m)
        return replace(span, length_m=length_m, limit_m=limit_m)

    lines = {
        camera: LapModel(
            camera,
            max(least_pace_s_m(site.cameras[camera]), 1e-9),
            0.0,
            tuple(paid_for(camera, span) for span in model.spans),
        )
        for camera, model in models.items()
    }
    choices = pose_problem(models)
    sharing = {choices.cameras[n] for n in (*choices.first.tolist(), *choices.second.tolist())}
    fixed_s = [
        model.timed_s({span.strip: span.limit_m for span in model.spans})
        for camera, model in models.items()
        if camera not in sharing and not site.has_needs  # with needs, a model times no lap
    ]
    return max([solve(pose_problem(lines)).lower_bound_s, *fixed_s])
