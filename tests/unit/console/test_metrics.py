import re

import pytest
from pytest import approx

from sweepmesh.console import metrics
from tests.support import ROOT
from tests.support.observer import Observer
from tests.support.sites import fence, make_site


@pytest.fixture
def observer():
    return Observer(fence([40, 60]))


def samples(fleet):
    lines = (line for line in metrics.render(fleet).splitlines() if line[0] != "#")
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines)}


def test_metrics():
    site = make_site({"東門": (0, 0), "b": (40, 0)}, [("東門", "b")], name="north yard")
    observer = Observer(site).beat("東門", share=1.0).beat("b", reason="fault")
    found, labels = samples(observer.fleet), 'site="north yard"'
    assert found[f"sweepmesh_worst_lap_seconds{{{labels}}}"] == approx(80)
    assert found[f"sweepmesh_unseen_seconds{{{labels}}}"] == 1
    assert found[f"sweepmesh_late_after_seconds{{{labels}}}"] == approx(165)
    assert found[f"sweepmesh_healthy{{{labels}}}"] == 0
    assert found[f'sweepmesh_camera_length_meters{{{labels},camera="東門"}}'] == 40
    assert found[f'sweepmesh_camera_fault{{{labels},camera="b"}}'] == 1
    assert f'sweepmesh_camera_lap_seconds{{{labels},camera="b"}}' not in found
    observer.fleet.set_connected(False)
    assert not [name for name in samples(observer.fleet) if re.search("lap|online|unseen", name)]


def test_label_values_are_escaped(observer):
    for cameras in (observer.fleet.cameras, observer.fleet.site.cameras):
        cameras['a"\\\n'] = cameras["c0"]
    assert r'camera="a\"\\\n"}' in metrics.render(observer.fleet)


def test_the_manual_names_every_metric_and_no_other(observer):
    names = set(re.findall(r"# TYPE (\w+)", metrics.render(observer.fleet)))
    assert set(re.findall(r"sweepmesh_\w+", (ROOT / "docs/interfaces.md").read_text())) == names
