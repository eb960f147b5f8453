"""Lines of keepers, judged by a pinhole camera that shares no code with the survey."""

from collections import Counter
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from sweepmesh.site.load import parse_site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.surveyor import Surveyor
from tests.support.compounds import compound_text
from tests.support.pinhole import Pinhole
from tests.support.sites import box, make_site

SWEEPING = {"profile": "pelco-d", "pattern": "one-way", "density_px_m": None, "speed_m_s": 4.0}
SITES = {
    "touring": compound_text(3, 2, 1),
    "sweeping": compound_text(2, 2, 1, 5, **SWEEPING),
    "mixed": compound_text(8, 2, 1).replace('id = "c2"', 'id = "c2"\npattern = "one-way"'),
    "privacy": compound_text(7, 1, 1, privacy={"house": box(20, -30, 50, -8, 6.0)}),
}


@cache
def example(name):
    site = parse_site(SITES[name])
    surveyor = Surveyor(site)
    survey = Survey.from_json(surveyor.survey(site, effort=0.03).to_json())
    return site.attach(survey), surveyor.visibility(site)


def keepers_at(survey, path, along_m):
    def holds(run):
        return run.path == path and min(run[1:]) < along_m < max(run[1:])

    ends = [end for s in survey.strips if any(map(holds, s.runs)) for end in s.between if end]
    return ends + [camera for s in survey.standby if holds(s.run) for camera in s.standbys]


def assert_full_lines(site, visibility):
    seen = {c.id: set(visibility.seen_by(n).tolist()) for n, c in enumerate(visibility.cameras)}
    for spot in range(len(visibility.spans)):
        path, from_m, to_m = visibility.run(spot, spot)
        watchers = {camera for camera in seen if spot in seen[camera]}
        keepers = keepers_at(site.survey, path, (from_m + to_m) / 2)
        assert len(keepers) == len(set(keepers) & watchers) == min(len(watchers), 4)


@pytest.mark.parametrize("name", SITES)
def test_every_spot_however_short_is_kept_by_all_who_see_it_up_to_four(name):
    assert_full_lines(*example(name))


@pytest.mark.parametrize("name", ["touring", "privacy"])
def test_after_any_three_losses_the_next_keeper_has_a_look_that_holds_a_whole_person(name):
    site, _ = example(name)
    judge, survey = Pinhole(site.text), site.survey
    pictured = {}
    for camera in site.cameras:
        part = survey.part_for(camera)
        pictured[camera] = np.zeros(len(judge.points), bool)
        for look in part.standby_looks.get(camera, ()):
            angles = look.bearing_deg, look.elevation_deg, look.hfov_deg
            assert judge.covered(camera, *angles)[judge.on(look.runs)].all()
            assert not judge.zones_shown(camera, *angles) and not look.home
            pictured[camera] |= judge.on(look.runs)
        assert (
            pictured[camera] >= judge.on(s.run for s in part.standby if camera in s.standbys)
        ).all()
        pictured[camera] |= judge.on(r for s in part.strips for r in s.runs)
    assert survey.standby
    could = {
        camera: np.any(
            [judge.covered(camera, k.bearing_deg, k.elevation_deg, k.hfov_deg) for k in looks], 0
        )
        & judge.on(r for s in survey.strips for r in s.runs)
        for camera, looks in survey.looks.items()
    }
    for living in combinations(site.cameras, len(site.cameras) - 3):
        missed = np.any([could[c] for c in living], 0) & ~np.any([pictured[c] for c in living], 0)
        assert missed.mean() < 0.005  # the survey doubts the ends of views, and the judge does not


@pytest.mark.parametrize("name", SITES)
def test_a_standby_run_says_where_it_lies_on_its_strip(name):
    site, _ = example(name)
    strips = {strip.key: strip for strip in site.strips}
    for standby in site.survey.standby:
        strip, run = strips[standby.strip], standby.run
        assert (standby.shape, standby.between) == (strip.shape, strip.between)
        parts = strip.runs_from(strip.between[0], standby.start_m, standby.start_m + run.length_m)
        longest = max(parts, key=lambda part: part.length_m)
        assert longest.path == run.path and longest[1:] == approx(run[1:], abs=1e-5)


def test_the_ground_of_two_lost_cameras_is_spread_over_the_others_in_long_runs():
    far = {f"far{n}": (100.0 * n, 90) for n in range(3)}
    keys = {"speed_m_s": 0.2}
    poles = {"a": (50, 5), "b": (150, 5)} | {name: (*place, keys) for name, place in far.items()}
    poles["a"] += ({"speed_m_s": 50},)
    poles["b"] += ({"speed_m_s": 50},)
    site = make_site(poles, paths={"fence": [(0, 0), (200, 0)]})
    runs = [s for s in Surveyor(site).survey(site).standby if s.strip == "a~b"]
    first_m = Counter()
    for standby in runs:
        first_m[standby.standbys[0]] += standby.run.length_m
    assert set(first_m) == set(far) and max(first_m.values()) <= 0.55 * first_m.total()
    assert len(runs) <= 10


def test_ground_goes_to_another_backup_when_the_best_has_too_many_strips():
    posts = {f"p{n}": (10.0 * n + 5, 1, {"range_m": 4}) for n in range(70)}
    towers = {"quick": (350, 50, {"speed_m_s": 5}), "slow": (350, 900, {"speed_m_s": 0.01})}
    site = make_site(posts | towers, paths={"fence": [(0, 0), (700, 0)]})
    survey = Surveyor(site).survey(site, effort=0.02)
    assert all(all(strip.between) for strip in survey.strips)
