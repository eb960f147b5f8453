"""Small sites on which someone who moves must be seen."""

from functools import cache

from sweepmesh.site.load import parse_site
from sweepmesh.survey import with_survey
from tests.support.compounds import TOURING
from tests.support.sites import box, site_text

SPEED_M_S, WAIT_S = 1.0, 16
_DOMES = TOURING | {"density_px_m": 200}
LOT = """
[[area]]
id = "lot"
outline = [[30.0, 3.0], [44.0, 3.0], [44.0, 11.0], [30.0, 11.0]]
"""


def crossroads_text(area="", poles=None, **needs):
    """A fence with a corner, a road that crosses it, and a shed that hides some from one pole."""
    poles = poles or {"a": (-12, -24), "b": (30, -30), "c": (84, 14)}
    paths = {"fence": [(0, 0), (60, 0), (60, 24)], "road": [(24, -8), (24, 14)]}
    needs = {"max_wait_s": WAIT_S, "intruder_m_s": SPEED_M_S} | needs
    shed = {"shed": box(66, 16, 68, 18, 5.0)}
    return site_text(poles, paths=paths, obstacles=shed, defaults=_DOMES, needs=needs) + area


@cache
def crossroads(area="", **needs):
    return with_survey(parse_site(crossroads_text(area, **needs)))
