import pytest

from sweepmesh.errors import InputError
from sweepmesh.hosting.up.agents import check_own_head, choose_cameras
from tests.support.sites import fence, make_site


def pair(first, second):
    return make_site({"a": (0, 0, first), "b": (30, 0, second)}, [("a", "b")])


@pytest.mark.parametrize(
    "keys", [{"profile": "onvif", "port": "dome.test"}, {"profile": "pca9685"}]
)
def test_the_second_camera_on_one_head_is_refused_only_on_the_same_machine(keys):
    site = pair(keys, keys)
    check_own_head(site, "a", ["a", "b"])
    check_own_head(site, "b", ["b"])
    with pytest.raises(InputError, match="same head as camera 'a'"):
        check_own_head(site, "b", ["a", "b"])


def test_a_recorder_has_several_heads_on_one_port():
    keys = {"profile": "onvif", "port": "recorder.test"}
    site = pair(*(keys | {"driver": {"media_profile": token}} for token in "12"))
    check_own_head(site, "b", ["a", "b"])


def test_a_site_that_is_too_large_can_still_be_run_in_part():
    site = fence([10] * 300)
    assert choose_cameras(site, ["c7", "c2", "c7"]) == ["c2", "c7"]
    with pytest.raises(InputError, match="has 301 cameras to run"):
        choose_cameras(site, [])
