import shapely
from pytest import approx

from sweepmesh.plan.output.footprint import Footprints
from sweepmesh.site.strips import Look, Run
from tests.support.compounds import TOURING
from tests.support.sites import box, make_site

NORTH = Look("north", 0.0, -12.0, 57.0, 1.0, (Run("lane", 0.0, 10.0),))


def footprint(obstacles=None, **keys):
    defaults = {k: v for k, v in (TOURING | {"density_px_m": None} | keys).items() if v is not None}
    lane = {"lane": [(0, 30), (0, 40)]}
    site = make_site({"c": (0, 0)}, paths=lane, obstacles=obstacles, defaults=defaults)
    areas = Footprints(site).of(site.cameras["c"], NORTH)
    return shapely.MultiPolygon([(area[0], area[1:]) for area in areas])


def test_a_low_wall_casts_a_shadow_and_a_high_one_ends_the_view():
    near, far = sorted(footprint({"wall": box(-90, 19, 90, 20, 3.5)}).geoms, key=lambda p: p.area)
    assert (near.bounds[3], far.bounds[1]) == approx((19, 40))  # the lens is twice as high
    assert footprint({"wall": box(-90, 19, 90, 20)}).bounds[3] == approx(19)


def test_a_camera_on_a_wall_sees_away_from_it():
    assert footprint({"shed": box(-5, -8, 5, 0.2)}).area == approx(footprint().area)


def test_a_view_that_reaches_the_horizon_ends_at_the_range_or_just_past_its_ground():
    assert footprint().bounds[3] == approx(160)
    assert footprint(range_m=None).bounds[3] == approx(50)


def test_an_outline_that_touches_itself_hides_the_same_as_its_parts():
    pinched = [(-9, 20), (0, 22), (9, 20), (9, 24), (0, 22), (-9, 24)]
    halves = {"west": [(-9, 20), (0, 22), (-9, 24)], "east": [(9, 20), (0, 22), (9, 24)]}
    assert footprint({"sheds": pinched}).area == approx(footprint(halves).area)
