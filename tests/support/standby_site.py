"""A surveyed site with standbys, written out so that a test knows every figure."""

from sweepmesh.site.strips import Run, StandbyRun, Strip, Survey
from tests.support.sites import make_site

CAMERAS = {"a": (10, 20), "b": (40, 20), "c": (60, 20), "d": (90, 20)}
# The first strip runs backwards along the fence.
AB = Strip("a~b", ("a", "b"), (Run("fence", 60, 0),), 30, "ab")
CD = Strip("c~d", ("c", "d"), (Run("fence", 60, 100),), 20, "cd")


def standby_site(standby=(), strips=(AB, CD)):
    """a and b share the fence up to 60 m, and c and d the rest. c stands by for `standby`."""
    site = make_site(CAMERAS, paths={"fence": [(0, 0), (100, 0)]})
    runs = [StandbyRun("a~b", "ab", AB.between, 60 - run.from_m, run, ("c",)) for run in standby]
    return site.attach(Survey(site.survey_digest, strips, (), standby=tuple(runs)))
