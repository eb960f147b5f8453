"""The routes that a site's heads would run. Plans for different losses share most of them."""

from collections.abc import Mapping, Sequence

from sweepmesh.site.intervals import Stretch
from sweepmesh.site.model import Site
from sweepmesh.sweep.routes.route import Route, RoutePlanner


class Routes:
    """Each is worked out only when it is asked for. `planners` are any that exist already."""

    def __init__(self, site: Site, planners: Mapping[str, RoutePlanner] | None = None) -> None:
        self._site, self._planners = site, dict(planners or {})
        self._routes: dict[object, Route] = {}

    def of(self, camera: str, reach_m: Mapping[str, float], extra: Sequence[Stretch]) -> Route:
        key = (camera, *reach_m.values(), *extra)
        if key not in self._routes:
            if camera not in self._planners:
                self._planners[camera] = RoutePlanner(self._site, camera)
            self._routes[key] = self._planners[camera].plan_lazily(reach_m, extra)
        return self._routes[key]
