import pytest

from sweepmesh.console.text import report
from sweepmesh.survey import with_survey
from tests.support.given_looks import BULLET, PATHS
from tests.support.observer import Observer
from tests.support.sites import fence, make_site

SITE = fence([40], defaults={"profile": "pelco-d"})
SOUND = {"confirms_position": True, "home_cuts": True, "slowdown": 1.0}


@pytest.mark.parametrize(
    ("key", "value", "sentence", "remark"),
    [
        ("confirms_position", False, "cannot confirm its position at c1.", "not confirmed."),
        ("home_cuts", False, "no home cuts at c1, so rule `level`", "No home cuts."),
        ("slowdown", 1.4, "slower than its profile at c1.", "laps take 40% longer."),
    ],
)
def test_status_marks_that_camera_alone_and_stays_ok(key, value, sentence, remark):
    observer = Observer(SITE).beat(**SOUND)
    sound = report(observer.summary())
    summary = observer.beat("c1", **SOUND | {key: value}).summary()
    *notes, _, _, first, second = lines = report(summary)
    assert (summary["health"], summary["cameras"]["c1"][key]) == ("ok", value)
    assert len(lines) == len(sound) + 1 and sentence in notes[-1]
    assert first == sound[-2] and second.endswith(remark)


def test_nothing_is_claimed_of_a_released_node_or_of_a_camera_that_is_gone():
    observer = Observer(SITE).beat("c0", released=True).beat("c1", slowdown=2.0, home_cuts=False)
    for camera in observer.wait(10, "c0", released=True).summary()["cameras"].values():
        assert [camera[key] for key in SOUND] == [None] * 3


def test_a_fixed_camera_that_is_only_believed_is_not_confirmed():
    keys = {"profile": "fixed", "looks": [BULLET]}
    site = with_survey(make_site({"bullet": (50, 14, keys)}, paths={"gate": PATHS["gate"]}))
    lines = report(Observer(site).beat(confirms_position=False).summary())
    assert any("The fixed camera is not confirmed at bullet." in line for line in lines)
    assert lines[-1].endswith("Not confirmed.") and "jam" not in " ".join(lines)
