"""Verdicts on rendered pictures with a burned-in clock, and the ways to be fooled."""

import io
import math
from functools import cache
from itertools import count

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from sweepmesh.heads.emulators.conditions import Conditions
from sweepmesh.heads.emulators.imager import Imager
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.pictures.decoding import decode
from sweepmesh.pictures.frozen import FrozenWatch
from sweepmesh.pictures.judging import accept, check, judge
from sweepmesh.pictures.references import MOST_KEPT, MOST_STORED_BYTES, References
from sweepmesh.pictures.verdict import BadReferences, Finding, Turn, agreed_turn
from sweepmesh.sweep.optics.aim import Pose
from tests.support import spoilt_pictures as spoil

TILT_DEG = -35  # steep enough for a pan to roll the picture
SECONDS = count()


@cache
def view(pan_deg=0.0, tilt_deg=TILT_DEG, **conditions):
    data = Imager().snapshot(Scene(), Pose(pan_deg, tilt_deg), 60, Conditions(**conditions))
    return Image.open(io.BytesIO(data))


def shot(frame):
    """With fresh noise, and a clock."""
    second = next(SECONDS)
    frame = spoil.noisy(frame, np.random.default_rng(second))
    return decode(spoil.jpeg(spoil.captioned(frame, second)))


def learnt(frames, references=None, trusted=True):
    references = references or References(60, TILT_DEG)
    for frame in frames:
        references = check(shot(frame), references, trusted)[1]
    return references


@pytest.fixture(scope="module")
def known():
    return learnt([view()] * 4)


@pytest.mark.parametrize(
    ("conditions", "finding"),
    [
        ({}, Finding.GOOD),
        ({"infrared": True}, Finding.GOOD),
        ({"sprayed": True}, Finding.COVERED),
        ({"dark": True}, Finding.DARK),
        ({"fogged": True}, Finding.FOGGED),
        ({"blurred": True}, Finding.BLURRED),
        ({"blocked": ((0, 90),)}, Finding.HALF_COVERED),
        ({"knock_deg": (120, 0)}, Finding.COVERED),
    ],
)
def test_each_fault_is_named_though_the_clock_still_matches(known, conditions, finding):
    picture = shot(view(**conditions))
    verdict, after = check(picture, known, trusted=False)
    assert verdict.finding == finding
    assert verdict.blank == ("sprayed" in conditions or "dark" in conditions) or finding == "fogged"
    assert (after == known) == (finding != Finding.GOOD), "a flagged picture teaches nothing"


def test_half_cover_is_only_a_warning():
    assert {f for f in Finding if f.is_blind} == {"covered", "blurred", "dark", "fogged", "frozen"}


@pytest.mark.parametrize("turn_deg", [(1, 0), (0, -1), (-10, 4), (30, 0), (0, 15)])
def test_a_knock_is_measured_though_it_rolls_the_picture(known, turn_deg):
    verdict = judge(shot(view(knock_deg=turn_deg)), known)
    assert verdict.finding == Finding.MOVED
    assert math.dist(verdict.turn, turn_deg) < 0.3


def test_the_shift_of_an_infrared_filter_is_no_move_and_is_not_learnt(known):
    verdict, after = check(shot(view(infrared=True, knock_deg=(0, 0.66))), known, trusted=False)
    assert verdict.finding == Finding.GOOD and after == known


def test_dusk_is_no_fault(known):
    findings = {
        judge(shot(spoil.faded(view(), left, 0)), known).finding for left in (0.6, 0.3, 0.2)
    }
    assert findings == {Finding.GOOD}


def test_a_night_that_was_unlit_from_the_start_cannot_be_judged(known):
    references = learnt([view(dark=True)] * 2, known)
    assert judge(shot(view(dark=True)), references).finding == Finding.UNJUDGED
    assert judge(shot(view(sprayed=True)), references).finding == Finding.COVERED


def test_a_half_that_is_unlit_for_a_short_night_is_not_covered(known):
    night = spoil.half_covered(spoil.faded(view(), 0.5, 0), Image.new("L", (1, 1), 5), 0)
    references = learnt([view()] * 4 + [night], known)
    assert references.dependable[:, 0].sum() > 3
    assert judge(shot(night), references).finding == Finding.GOOD


def test_a_look_that_never_stays_the_same_says_so_and_raises_no_alarm():
    water = learnt(view(pan_deg) for pan_deg in (0, 90, 180, 270))
    for references in (water, learnt([view()] * 2), learnt([view(sprayed=True)] * 4)):
        verdict = judge(shot(view(sprayed=True)), references)
        assert not references.can_judge
        assert verdict.finding == Finding.UNJUDGED and verdict.reason


def test_a_trusted_night_that_is_nothing_like_the_day_is_known_afterwards(known):
    night = view(180)
    assert judge(shot(night), known).finding == Finding.COVERED
    both = learnt([night] * 2, known)
    assert {judge(shot(frame), both).finding for frame in (night, view())} == {Finding.GOOD}


def test_slowly_growing_blur_is_not_learnt(known):
    references = known
    for sigma_px in np.arange(0.5, 4.1, 0.5).tolist():
        verdict, references = check(shot(spoil.blurred(view(), sigma_px)), references, False)
    assert verdict.finding == Finding.BLURRED
    assert references.sharpness == known.sharpness


def changed(share, sag_deg=0):
    """As the seasons would have it."""
    return Image.blend(*(view(pan_deg, TILT_DEG - sag_deg) for pan_deg in (0, 180)), share)


def test_the_references_follow_a_slow_change_of_the_scene(known):
    references = learnt([changed(n / 10) for n in range(1, 11)], known, trusted=False)
    assert judge(shot(view(180)), references).finding == Finding.GOOD


def test_a_mount_that_sags_as_the_scene_changes_is_still_found(known):
    references = learnt([changed(0.6, sag_deg=0.25)], known, trusted=False)
    assert len(references.kept) > len(known.kept)
    verdict = judge(shot(changed(0.6, sag_deg=0.85)), references)
    assert verdict.finding == Finding.MOVED


def test_a_busy_night_does_not_push_out_the_day_and_the_size_is_bounded(known):
    nights = (spoil.faded(view(pan_deg), 0.4, 0) for pan_deg in range(70, 300, 24))
    references = known
    for night in nights:
        references = learnt([night.transpose(Image.Transpose.FLIP_TOP_BOTTOM)], references)
    assert len(references.kept) == MOST_KEPT
    assert known.kept[0].jpeg in [each.jpeg for each in references.kept]
    assert len(references.to_bytes()) <= MOST_STORED_BYTES


@pytest.mark.parametrize(
    "conditions", [{"blurred": True}, {"fogged": True}, {"blocked": ((0, 90),)}]
)
def test_what_the_operator_calls_fine_is_fine(known, conditions):
    references = accept(shot(view(**conditions)), known)
    assert judge(shot(view(**conditions)), references).finding == Finding.GOOD
    assert judge(shot(view(sprayed=True)), references).finding == Finding.COVERED


def test_a_new_view_that_is_accepted_is_learnt_afresh(known):
    references = accept(shot(view(10)), known)
    assert not references.can_judge
    references = learnt([view(10)] * 2, references)
    assert judge(shot(view()), references).turn == approx((-10, 0), abs=0.3)


def test_the_aim_is_corrected_only_when_several_snapshots_agree():
    right, wrong = [Turn(5, 0), Turn(5.1, 0.1), Turn(4.9, 0)], Turn(8.9, 0)
    assert agreed_turn([*right, wrong]) == approx((5, 0), abs=0.1)
    assert not any(map(agreed_turn, ([], right[:2], [*right[:2], wrong])))


def test_one_repeat_is_no_fault_but_a_picture_that_stays_is_frozen_under_a_running_clock():
    watch = FrozenWatch()
    stuck = [decode(spoil.jpeg(spoil.captioned(view(), second))) for second in range(4)]
    live = [shot(view()) for _ in range(4)]
    found = [watch.sees(picture, 0, TILT_DEG, 60) for picture in (*live, *stuck, shot(view()))]
    assert found == [False] * 7 + [True, False]


def test_two_looks_with_one_picture_are_a_stuck_head_unless_both_are_black():
    def second_is_frozen(first, second):
        watch = FrozenWatch()
        return [watch.sees(shot(f), b, TILT_DEG, 60) for f, b in ((first, 0), (second, 20))][1]

    assert second_is_frozen(view(), view())
    assert not second_is_frozen(view(), view(20))
    assert not second_is_frozen(view(dark=True), view(dark=True))


def test_references_come_back_whole_and_damage_is_refused(known):
    data = known.to_bytes()
    assert data.startswith(b'{"format": 1,') and References.from_bytes(data) == known
    for damaged in (b"", data[:-9], data[:900] + b"AA" + data[902:], b"\0" * 500, b"[]\n[]"):
        with pytest.raises(BadReferences, match="damaged"):
            References.from_bytes(damaged)
    with pytest.raises(BadReferences, match="newer release"):
        References.from_bytes(data.replace(b"1", b"2", 1))
