"""A folder that would undo a push, or that a node could not start from, is not sent."""

import pytest

from sweepmesh.errors import InputError
from sweepmesh.mqtt.messages.revision import pack, stamp_of
from sweepmesh.provision.build import provision
from sweepmesh.provision.layout import Layout
from sweepmesh.site.hardware.profile import shipped_profiles
from sweepmesh.site.load import load_site, parse_site
from sweepmesh.upgrade.payload import Payloads
from tests.support.observer import Observer
from tests.support.secure import line_of
from tests.support.yard import yard


def site(east_m):
    text = line_of({"a": 0, "b": east_m}, defaults={"profile": "../My head.toml", "port": "/dev/x"})
    return parse_site(text, files={"../My head.toml": shipped_profiles()["pelco-d"].read_text()})


def payloads(source, folder):
    provision(source, folder)
    copy = load_site(folder / "operator/site.toml")
    return Payloads(Layout(folder), copy), copy


def running(copy, pushed, later_by, on_broker=True):
    observer, number = Observer(pushed, judged_by=copy), stamp_of(copy) + later_by
    if on_broker:
        observer.fleet.receive(observer.fleet.topics.site, pack(pushed, number), True)
    return observer.beat(revision=number).fleet


def test_a_folder_must_not_be_older_than_the_site_that_runs(tmp_path):
    folder, copy = payloads(site(40), tmp_path)
    folder.check_not_stale(running(copy, site(40), later_by=5))
    folder.check_not_stale(running(copy, site(50), later_by=-5))
    with pytest.raises(InputError, match=r"would undo that push.*sweepmesh provision"):
        folder.check_not_stale(running(copy, site(50), later_by=5))
    with pytest.raises(InputError, match="the broker does not have"):
        folder.check_not_stale(running(copy, site(40), later_by=5, on_broker=False))


@pytest.mark.parametrize("name", ["client.key", "site.toml", "survey-part.json"])
def test_a_camera_s_folder_must_be_whole(tmp_path, name):
    folder, _ = payloads(parse_site(yard()), tmp_path)
    (tmp_path / "cameras/west" / name).unlink()
    folder.check_camera("mid")
    with pytest.raises(InputError, match="sweepmesh provision"):
        folder.check_camera("west")
