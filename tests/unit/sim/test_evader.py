"""The evader against cases that can be worked out on paper, and plans against the evader."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

from sweepmesh.cli.commands.simulate import command
from sweepmesh.sim.evader.field import Field
from sweepmesh.sim.evader.hiding import longest_hiding
from sweepmesh.sim.evader.pictures import Pictures
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.site.load import parse_site
from sweepmesh.site.strips import Margin
from tests.support.compounds import compound
from tests.support.pinhole import Pinhole
from tests.support.sites import fence, make_site
from tests.support.walkers import LOT, SPEED_M_S, WAIT_S, crossroads, crossroads_text


@pytest.mark.parametrize(("overlap_m", "escapes"), [(3.0, True), (5.0, False)])
def test_it_dodges_two_looks_only_if_it_can_cross_their_overlap_between_them(overlap_m, escapes):
    site = make_site({"a": (0, 9)}, paths={"fence": [(0, 0), (40, 0)]})
    field = Field(site, list(site.places.values()))
    x_m = field.points[:, 0]
    looks = x_m <= 20 + overlap_m / 2, x_m >= 20 - overlap_m / 2

    def in_view(from_s, to_s):  # each is held for 1 s, and a move takes 4.5 s
        held = [any((at - 5.5 * n) % 11 < 1 for at in (from_s, to_s)) for n in (0, 1)]
        return looks[0] & held[0] | looks[1] & held[1]

    from_s, to_s, walk = longest_hiding(field, 1.0, in_view, 60)
    assert to_s - from_s == (60 if escapes else approx(10, abs=0.4))
    times_s, points = map(np.array, zip(*walk, strict=True))
    assert (abs(np.diff(x_m[points])) <= np.diff(times_s) + 1e-6).all()
    assert not any(in_view(at, at)[point] for at, point in walk[1:-1])


def test_its_pictures_are_those_of_a_pinhole_behind_buildings():
    site = compound(3, 2, 1, 2, block_m=50)
    field, pinhole = Field(site, list(site.places.values())), Pinhole(site.text)
    pinhole.points, pictures, shown = field.points, Pictures(site, field), 0
    for bearing_deg in range(0, 360, 20):
        for zoom, elevation_deg in ((1, -20), (4, -6)):
            ours = pictures.shown("c0", bearing_deg, elevation_deg, zoom)
            width_deg = pinhole.picture("c0", 0, 0, zoom)[2]
            theirs = pinhole.covered("c0", bearing_deg, elevation_deg, width_deg, error_deg=0.0)
            assert (ours != theirs).sum() <= 2
            shown += ours.sum()
    assert shown > 300


def test_it_cannot_step_over_a_sweep():
    site = fence([30], defaults={"range_m": 100})
    site = replace(site, cameras={"c0": site.cameras["c0"]}, points={"c1": site.cameras["c1"].foot})
    (evasion,) = Trial(site, Setup(evader_m_s=5)).run().evasions
    assert evasion.longest_s == approx(60, abs=2) and evasion.promised_s is None


def test_margins_catch_a_walker_who_would_otherwise_outstay_the_wait():
    (caught,) = Trial(crossroads(LOT), Setup()).run().evasions
    assert caught.promised_s == WAIT_S and 5 < caught.longest_s <= WAIT_S
    (free,) = Trial(crossroads(LOT, intruder_m_s=0), Setup(evader_m_s=SPEED_M_S)).run().evasions
    assert free.promised_s is None and free.longest_s > WAIT_S


def test_a_survey_that_overstates_its_margins_fails_the_run():
    standing = crossroads(LOT, intruder_m_s=0).survey
    margins = {
        camera: {look.name: tuple(Margin(*run, WAIT_S) for run in look.runs) for look in looks}
        for camera, looks in standing.looks.items()
    }
    site = parse_site(crossroads_text(LOT))
    site = site.attach(replace(standing, digest=site.survey_digest, margins=margins))
    (failure,) = Trial(site, Setup()).run().failures
    assert failure.startswith("Someone at 1 m/s stayed unseen") and "promise 16 s" in failure


def test_the_command_reports_the_walk_and_draws_it(tmp_path):
    (site := tmp_path / "site.toml").write_text(fence([30, 40]).text)
    arguments = [str(site), "--evasion", str(tmp_path / "walk.svg"), "--intruders", "0"]
    assert "Add a speed" in str(CliRunner().invoke(command, arguments).exception)
    done = CliRunner().invoke(command, [*arguments, "--evader", "1.4", "--json"])
    (evasion,) = json.loads(done.stdout)["evasions"]
    assert evasion["walk"][-1][0] == approx(evasion["longest_s"], abs=0.01)
    assert ElementTree.parse(tmp_path / "walk.svg").find(".//*[@class='evasion']") is not None
