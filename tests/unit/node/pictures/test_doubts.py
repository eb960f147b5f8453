from sweepmesh.node.pictures.doubts import Doubts
from sweepmesh.pictures.verdict import Finding, Turn, Verdict

GOOD, BLURRED = Verdict(Finding.GOOD), Verdict(Finding.BLURRED)
NIGHT, HALF = Verdict(Finding.UNJUDGED), Verdict(Finding.HALF_COVERED)


def moved(bearing_deg=3.0):
    return Verdict(Finding.MOVED, turn=Turn(bearing_deg, 0.0))


def after(*pictures, looks="ab", gap_s=20.0):
    doubts = Doubts()
    for n, (look, verdict) in enumerate(pictures):
        doubts.note(look, "default", verdict, n * gap_s, 60.0)
        doubts.conclude(looks)
    return doubts


def test_it_counts_minutes_as_well_as_pictures():
    assert not after(*[("a", BLURRED)] * 50, gap_s=1).flagged("a")
    assert not after(("a", BLURRED), ("b", GOOD), gap_s=3600).flagged("a")
    assert after(*[("a", BLURRED)] * 4).flagged("a")
    assert not after(*[("a", BLURRED), ("a", BLURRED), ("a", GOOD)] * 9).flagged("a")


def test_half_cover_and_dusk_flag_nothing_but_night_clears_no_flag():
    assert not after(*[("a", HALF)] * 9).of_look
    assert not after(("a", BLURRED), *[("a", NIGHT)] * 5, ("a", BLURRED)).flagged("a")
    assert after(*[("a", BLURRED)] * 4, *[("a", NIGHT)] * 5).flagged("a")


def test_a_cover_that_now_and_then_reads_as_half_stays_flagged():
    assert after(*[("a", BLURRED)] * 4, ("a", HALF), ("a", BLURRED), ("a", HALF)).flagged("a")
    assert not after(*[("a", BLURRED)] * 4, *[("a", HALF)] * 3).flagged("a")


def test_blur_that_is_once_called_a_move_is_no_move():
    assert after(*[("a", BLURRED)] * 4, ("a", moved()), looks="a").lost == "blind"


def test_one_wrong_offset_does_not_become_the_new_aim():
    assert after(("a", moved()), ("a", moved(6.9)), gap_s=60).turn is None
    assert after(*[("a", moved())] * 4, ("a", moved(6.9))).turn == (3.0, 0.0)


def test_one_preset_that_was_overwritten_is_not_a_knock():
    doubts = after(*[("a", moved()), ("b", GOOD)] * 3, ("a", moved()))
    assert (doubts.lost, doubts.flagged("ab")) == (None, ["a"])
