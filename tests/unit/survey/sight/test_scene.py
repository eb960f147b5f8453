"""The array forms of framing, against the plain one that nodes use."""

import os
import random
import subprocess
import sys

import numpy as np
import pytest

from sweepmesh.survey.arrays import to_flags
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.optics.framing import Framing
from tests.support.compounds import TOURING
from tests.support.sites import box, make_site, site_text

WINDING = {"lane": [(n * 2.3 - 30, 12 + 5 * (n % 3), n % 4 / 5) for n in range(30)]}


def sight_on(paths, **keys):
    site = make_site({"a": (0, 0)}, paths=paths, defaults=TOURING, **keys)
    return site, Surveyor(site).sight(site.cameras["a"])


def test_a_pose_covers_the_pieces_that_a_node_would_say():
    site, sight = sight_on(WINDING)
    rng, camera = random.Random(0), site.cameras["a"]
    poses = [Pose(rng.uniform(-70, 70), rng.uniform(-30, -5), 3 ** rng.random()) for _ in range(25)]
    framing, covered = Framing(camera), 0
    places = [site.paths["lane"].section(*piece) for piece in sight.pieces.tolist()]
    for pose, mask in zip(poses, sight.covered_by(poses), strict=True):
        assert to_flags(mask, len(places)).tolist() == [framing.covers(pose, p) for p in places]
        covered += mask.bit_count()
    assert covered > 100


def test_candidates_are_found_only_when_asked_for_and_then_cover_all_that_is_seen():
    _, sight = sight_on(WINDING)
    assert "candidates" not in vars(sight)
    masks = sight.candidates.masks
    assert np.any([to_flags(mask, len(sight.pieces)) for mask in masks], axis=0).all()
    assert sight.covered_by(sight.candidates.poses) == masks
    assert not [mask for mask in masks for other in masks if mask & other == mask != other]


def test_a_pose_that_shows_a_zone_covers_nothing():
    site, sight = sight_on(WINDING, privacy={"z": box(-2, 40, 2, 44, 2.0)})
    pose = Mount(site.cameras["a"]).pose(0, -20)
    assert sight.covered_by([pose]) == [0] != sight_on(WINDING)[1].covered_by([pose])


@pytest.mark.slow
def test_what_a_camera_sees_is_the_same_to_the_last_bit_without_vector_instructions():
    drawn = {"obstacles": {"o": box(3, 5, 4, 6)}, "privacy": {"z": box(-2, 40, 2, 44, 2.0)}}
    text = site_text({"a": (0, 0)}, paths=WINDING, defaults=TOURING, **drawn)
    script = (
        "import sys; from sweepmesh.site.load import parse_site;"
        "from sweepmesh.survey.surveyor import Surveyor;"
        "site = parse_site(sys.stdin.read()); sight = Surveyor(site).sight(site.cameras['a']);"
        "looks = sight.candidates;"
        "print(sight.clear.tolist(), sight.seen.tolist(), looks.poses, looks.masks,"
        " sight.sky.half_pictures_deg(looks.poses).tolist())"
    )
    vector = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))
    plain = {"NPY_DISABLE_CPU_FEATURES": vector, "OPENBLAS_CORETYPE": "NEHALEM"}
    run = [sys.executable, "-c", script]
    usual, other = (
        subprocess.check_output(run, input=text, text=True, env=os.environ | more)
        for more in ({}, plain)
    )
    assert usual == other and "-0.0," not in usual and len(usual) > 5000
