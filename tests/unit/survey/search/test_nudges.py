from sweepmesh.site.load import parse_site
from sweepmesh.survey.search.warm_start.nudges import nudged
from sweepmesh.survey.surveyor import Surveyor
from tests.support.compounds import TOURING
from tests.support.sites import site_text


def dome_at(x_m, y_m):
    paths = {"fence": [(-40, 30), (40, 30), (40, 70)]}
    site = parse_site(site_text({"dome": (x_m, y_m)}, paths=paths, defaults=TOURING))
    return site.cameras["dome"], Surveyor(site).sight(site.cameras["dome"])


def test_most_looks_that_lose_ground_to_a_small_move_get_it_all_back_with_a_nudge():
    (_, before), (camera, after) = dome_at(0, 0), dome_at(0.07, -0.07)
    assert (before.pieces == after.pieces).all()
    poses, mended = before.candidates.poses, []
    for pose, old, now in zip(poses, before.candidates.masks, after.covered_by(poses), strict=True):
        if old & ~now:
            masks = after.covered_by(nudged(camera, after, [pose]))
            mended.append(any(not old & ~mask for mask in masks))
    assert len(mended) >= 10 and sum(mended) >= 0.7 * len(mended)
