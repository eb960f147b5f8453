import os

from sweepmesh.node.pictures import store as module
from sweepmesh.node.pictures.store import Lessons, PictureStore, SavedDoubts
from sweepmesh.sweep.optics.aim import Pose

LESSONS = Lessons(1, Pose(10.0, -5.0, 2.0), 12.5, 3)


def test_it_keeps_within_its_size_and_drops_the_oldest(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MOST_REFERENCE_BYTES", 3500)
    store = PictureStore(tmp_path, "gate", print)
    for look in "abcde":
        store.write_look("../night", look, LESSONS, b"\n" * 1000)
        for path in tmp_path.glob("*/*"):
            os.utime(path, (0, path.stat().st_mtime - 1))
    assert [look for look in "abcde" if store.read_look("../night", look)] == ["c", "d", "e"]
    assert store.read_look("../night", "e") == (LESSONS, b"\n" * 1000)
    assert store.read_look("default", "e") is None


def test_damaged_files_and_a_bad_disk_cost_only_themselves(tmp_path):
    store = PictureStore(tmp_path, "gate", print)
    store.write_look("default", "a", LESSONS, b"x")
    store.write_doubts(SavedDoubts(lost="blind"))
    for path in tmp_path.glob("*/*"):
        path.write_bytes(path.read_bytes().replace(b'"format":1', b'"format":2'))
    assert (store.read_look("default", "a"), store.read_doubts()) == (None, SavedDoubts())

    (tmp_path / "file").touch()
    problems = []
    store = PictureStore(tmp_path / "file", "gate", problems.append)
    for digit in "012":
        store.write_still(digit * 12, bytes(3 * 2**19))
    assert [bool(store.read_still(digit * 12)) for digit in "012"] == [False, True, True]
    assert "cannot be written" in problems[0]
