"""A strip's hash is the same on every processor, and nodes that hold an old one fit in."""

import json
import os
import subprocess
import sys

import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__ as VECTOR_INSTRUCTIONS

from sweepmesh.site.digests import digest
from sweepmesh.site.load import parse_site
from sweepmesh.site.shapes import shapes_of_runs
from sweepmesh.site.strips import Run, Strip, Survey
from sweepmesh.survey.surveyor import Surveyor
from tests.support.sites import make_site
from tests.support.virtual import VirtualFleet
from tests.support.yard import yard

SITE = make_site({"a": (0, 9), "b": (40, 9)}, paths={"fence": [(0, 0), (40, 0)]})


def as_released(zero, to_m=40.0):
    """The site with its one strip, hashed as 0.2.0 did."""
    shape = digest([[("fence", SITE.drawn_paths[0].shape, zero, to_m)], 20.0], 8)
    strip = Strip("a~b", ("a", "b"), (Run("fence", zero, to_m),), 20.0, shape)
    return SITE.attach(Survey(SITE.survey_digest, (strip,), ()))


def test_the_sign_of_a_zero_does_not_reach_the_hash():
    plus, minus, other = (as_released(*ends).strips[0] for ends in ([0.0], [-0.0], [0.0, 39.0]))
    for zero in (0.0, -0.0, -1e-9):
        shapes = shapes_of_runs([Run("fence", zero, 40.0)], 20.0, SITE.path_shapes)
        assert shapes == [plus.shape, minus.shape] and plus.shape != minus.shape
    assert SITE.shapes_of(plus) == SITE.shapes_of(minus) == {plus.shape, minus.shape}
    assert not SITE.shapes_of(other) & SITE.shapes_of(plus)


@pytest.mark.parametrize("minus", ["a", "b"])
def test_neighbours_with_either_hash_share_their_strip(minus):
    with VirtualFleet(as_released(0.0)) as fleet:
        for name in "ab":
            fleet.launch(name, site=as_released(-0.0 if name == minus else 0.0))
        fleet.run(5)
        assert fleet.edge("a", "b")["status"] == fleet.edge("b", "a")["status"] == "agreed"
        assert not fleet.gaps()


def test_a_node_takes_the_hash_of_a_neighbour_that_knows_only_its_own():
    theirs = as_released(-0.0).strips[0].shape
    with VirtualFleet(as_released(0.0)) as fleet:
        fleet.start().run(2).kill("b")
        state = fleet.latest("b") | {"version": "0.2.0", "result": None}
        state["edges"][0]["shape"] = theirs
        fleet.broker.publish(fleet.topic("b", "state"), state)
        assert fleet.run(2).edge("a", "b")["shape"] == theirs
        assert fleet.latest("a")["result"] == fleet.site.survey.result_id


def test_a_survey_is_the_same_with_the_vector_instructions_off():
    poles = {f"c{n}": (25.0 * n, 10.0 + 3 * (n % 2)) for n in range(4)}
    paths = {"fence": [(0.0, 0.0), (90.0, 0.0)], "track": [(13.0, -6.0), (70.0, -9.0)]}
    kinds = [{"profile": "onvif", "pattern": "tour", "range_m": 45}, {"profile": "pelco-d"}]
    texts = [yard(poles, paths, defaults) for defaults in kinds]
    script = (
        "import json, sys; from sweepmesh.site.load import parse_site\n"
        "from sweepmesh.survey.surveyor import Surveyor\n"
        "sites = map(parse_site, json.load(sys.stdin))\n"
        "print(json.dumps([Surveyor(site).survey(site).to_json() for site in sites]))"
    )
    env = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(VECTOR_INSTRUCTIONS)}
    done = subprocess.run(
        [sys.executable, "-c", script],
        input=json.dumps(texts),
        env=env,
        capture_output=True,
        text=True,
        check=True,
    )
    for site, text in zip(map(parse_site, texts), json.loads(done.stdout), strict=True):
        here, there = Surveyor(site).survey(site), Survey.from_json(text)
        assert here.result_id == there.result_id
        assert [strip.shape for strip in here.strips] == [strip.shape for strip in there.strips]
