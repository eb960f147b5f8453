import pytest
from pytest import approx

from sweepmesh.plan import make_plan
from sweepmesh.plan.findings.loss import lose
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import as_json, make_report
from tests.support.sites import box, make_site

FENCE = {"fence": [(0, 0), (120, 0)]}


@pytest.mark.parametrize("mount", [{}, {"upside_down": True}, {"pan_sign": -1, "heading_deg": 20}])
def test_a_head_that_faces_away_from_its_path_is_turned_to_it(mount):
    def site(**keys):
        return make_site({"a": (60, 20, {"profile": "pwm-sg90", **mount, **keys})}, paths=FENCE)

    report = make_report(site())
    assert report.plan.uncovered_m > 100
    found = as_json(report)["headings"]
    assert found["heading_deg"] == {"a": approx(180, abs=1)}
    turned = make_report(site(heading_deg=found["heading_deg"]["a"]))
    assert (turned.plan.uncovered_m, found["uncovered_m"], turned.headings) == (0, 0, None)
    assert turned.plan.worst_lap_s == approx(found["worst_lap_s"])


def test_the_suggested_camera_keeps_out_of_buildings_and_does_what_is_promised():
    # The middle of the yard, where a camera would otherwise be best, is built over.
    paths = {"yard": [(0, 0), (120, 0), (120, 24), (0, 24), (0, 0)]}
    keys = {"paths": paths, "obstacles": {"hall": box(10, 4, 110, 20)}}
    cameras = {"a": (2, 2), "b": (118, 22)}
    report = make_report(make_site(cameras, **keys), target_s=100)
    added = as_json(report)["target"]["add"]
    assert not (9 < added["x_m"] < 111 and 3 < added["y_m"] < 21)
    built = make_report(make_site(cameras | {"new-1": (added["x_m"], added["y_m"])}, **keys))
    assert added["worst_lap_s"] == approx(built.plan.worst_lap_s)
    assert added["worst_lap_s"] < report.plan.worst_lap_s
    losses_s = [lose(built.plan, camera).worst_lap_s for camera in built.plan.models]
    assert added["worst_loss"]["worst_lap_s"] == approx(max(losses_s))


def test_each_idle_camera_is_explained():
    cameras = {
        "a": (30, 5),
        "b": (90, 5),
        "spare": (400, 5, {"speed_m_s": 0.001}),
        "indoors": (60, 40),
        "behind": (60, 51),
        "short": (0, 20, {"range_m": 9}),
        "away": (0, 20, {"profile": "pwm-sg90"}),
    }
    site = make_site(cameras, paths=FENCE, obstacles={"hall": box(20, 30, 100, 50)})
    report = make_report(site)
    words = ["quicker", "inside hall", "hidden", "range", "travel"]
    assert list(report.idle) == list(cameras)[2:]
    assert all(word in why for word, why in zip(words, report.idle.values(), strict=True))
    assert "indoors: it is inside hall" in as_text(report)
    assert make_plan(site).laps_s["indoors"] == 0


def test_of_the_places_that_meet_a_target_one_that_sees_more_ground_is_suggested():
    keys = {"paths": FENCE, "defaults": {"range_m": 75.0}}
    report = make_report(make_site({"a": (20, 6), "b": (30, 6)}, **keys), target_s=180)
    assert report.plan.uncovered_m > 1
    assert report.target.addition.plan.uncovered_m == 0
    assert report.target.addition.loss.plan.worst_lap_s <= 180


def test_a_camera_whose_ground_is_all_private_is_not_blamed_on_its_travel():
    privacy = {"garden": box(-50, -30, 170, -0.5)}
    report = make_report(make_site({"a": (60, 20)}, paths=FENCE, privacy=privacy))
    assert "privacy zone" in report.idle["a"]
