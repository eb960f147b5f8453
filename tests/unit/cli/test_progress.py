import gc
import queue
import threading
from types import SimpleNamespace

import pytest

from sweepmesh.cli import progress
from sweepmesh.site.load import parse_site
from sweepmesh.survey.search.home_cuts import survey_edges
from tests.support.compounds import TOURING
from tests.support.sites import mesh, site_text


def test_a_log_gets_a_line_at_the_start_and_then_one_every_few_seconds(capsys, monkeypatch):
    for second in range(13):
        monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda s=second: s))
        progress.show_progress("Working", second, 12)
    assert capsys.readouterr().err == "Working...\nWorking... 42%\nWorking... 83%\n"


@pytest.mark.parametrize(("side_m", "words"), [(100, None), (300, "has 90,000 m² of areas, so")])
def test_a_large_area_is_said_to_be_slow_in_square_metres(capsys, side_m, words):
    outline = [[0, 0], [side_m, 0], [side_m, side_m], [0, side_m]]
    text = site_text({"dome": (0, 0)}, paths={"gate": [(0, 5), (9, 5)]}, defaults=TOURING)
    site = parse_site(f'{text}\n[[area]]\nid = "park"\noutline = {outline}\n')
    assert progress.warn_if_large(site) == bool(words)
    assert (words or "") in capsys.readouterr().err


@pytest.mark.parametrize(("profile", "slow"), [("ideal", False), ("pelco-d", True)])
def test_many_cameras_on_edges_are_slow_only_with_real_heads(profile, slow):
    assert progress.warn_if_large(mesh(24, 24, 25, defaults={"profile": profile})) == slow


def test_a_survey_of_edges_tells_of_each_camera():
    site, shares = mesh(3, 2, 25, defaults={"profile": "pelco-d"}), []
    survey_edges(site, lambda done, total: shares.append(done / total))
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1)
    assert len(shares) > 2 * len(site.cameras)


def test_a_large_file_is_mentioned_and_a_missing_one_is_left_to_the_reader(capsys, tmp_path):
    (tmp_path / "large.toml").write_bytes(b"\n" * 2**21)
    (tmp_path / "small.toml").write_bytes(b"\n")
    for name in ("large", "small", "missing"):
        progress.mention_large_file(tmp_path / f"{name}.toml")
    assert capsys.readouterr().err == "Reading 2.0 MiB of site file...\n"


def test_a_long_step_gives_signs_of_life_until_it_ends(monkeypatch):
    lines = queue.Queue()
    monkeypatch.setattr(progress, "_SIGN_EVERY_S", 0.001)
    monkeypatch.setattr(progress.click, "echo", lambda line, err: lines.put((line, err)))
    with progress.signs_of_life():
        line, on_stderr = lines.get(timeout=30)
    assert line.startswith("Still working") and on_stderr
    assert "progress" not in [thread.name for thread in threading.enumerate()]


def test_the_collector_gets_its_usual_pace_back():
    usual = gc.get_threshold()
    with pytest.raises(KeyError), progress.seldom_collecting():
        assert gc.get_threshold() > usual
        raise KeyError
    assert gc.get_threshold() == usual
