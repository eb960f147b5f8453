"""A site's needs, as the search uses them.

The search lowers each camera's *load*, which it calls its lap. With no needs it is the lap. With
needs it is the camera's strain times the site's longest need, so that load is just enough.
"""

import numpy as np

from sweepmesh.site.model import Site
from sweepmesh.survey.arrays import Floats
from sweepmesh.survey.sight.path_line import PathLine

ROOMY_STRAIN = 0.93  # this leaves the margin that rest keeps, for any need of over 4 s


def longest_need_s(site: Site) -> float:
    """It is 0 on a site with no needs."""
    return max((place.max_wait_s or 0.0 for place in site.places.values()), default=0.0)


def needs_at(site: Site, ground: PathLine, places_m: Floats) -> Floats:
    by_path_s = np.array([site.place_of[name].max_wait_s or 0.0 for name in ground.names])
    needs_s: Floats = by_path_s[ground.path_at(places_m)]
    return needs_s
