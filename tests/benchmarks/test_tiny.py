"""Every benchmark at a tiny size, so that none goes stale. Nothing here judges speed."""

import pickle
import re
from contextlib import nullcontext
from functools import partial
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from sweepmesh.heads.emulators.conditions import Conditions
from sweepmesh.heads.emulators.imager import Imager
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.site.load import load_site
from sweepmesh.sweep.optics.aim import Pose
from tests import benchmarks
from tests.benchmarks.__main__ import NAMES, PAGE
from tests.support.compounds import TOURING, compound_text
from tests.support.installer import mixed_needs
from tests.support.sites import fence, site_text
from tests.support.virtual.promises import Outcome


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    """A pool would spend longer on its imports than on the work."""

    def run_here(job, cases):
        job, cases = pickle.loads(pickle.dumps((job, list(cases))))
        return pickle.loads(pickle.dumps(list(map(job, cases))))

    pool = nullcontext(SimpleNamespace(map=run_here))
    monkeypatch.setattr(benchmarks, "ProcessPoolExecutor", lambda *_: pool)


@pytest.fixture
def site_file(tmp_path):
    def write(text):
        (path := tmp_path / "site.toml").write_text(text)
        return path

    return write


def run(name, **size):
    """Its tables. Each is a list of rows, and a row has its cells by their headings."""
    text, tables = import_module(f"tests.benchmarks.{name}").run(**size), []
    for block in re.findall(r"(?m)(?:^\|.*\n)+", text):
        header, _, *rows = (line[2:-2].split(" | ") for line in block.splitlines())
        tables.append([dict(zip(header, row, strict=True)) for row in rows])
    return tables


def number(cell):
    return float(re.match(r"[-+]?[\d.]+(e[-+]\d+)?", cell)[0])


def column(rows, heading):
    assert rows
    return [number(row[heading]) for row in rows]


def by_name(rows):
    """The first figure of each row, by the words before it."""
    return {name: number(cell) for name, cell, *_ in (row.values() for row in rows)}


def is_a_nodes_memory(mib):
    return 20 < mib < 100


def test_each_benchmark_has_its_place_on_the_page_and_its_test_here():
    modules = {path.stem for path in Path(__file__).parent.glob("[a-z]*.py")}
    assert modules - {"conftest", "test_tiny"} == set(NAMES), PAGE
    assert [name for name in NAMES if f"test_{name}" not in globals()] == []


def test_console():
    (rows,) = run("console", cameras=20, repeats=2)
    assert len(rows) == 6 and column(rows, "ms")[-1] > 0
    costs_ms = by_name(rows)
    assert costs_ms["Take in one second of states and views, 20 cameras"] > 0


def test_editor():
    (rows,) = run("editor", sites={"fence": fence([30, 40]).text}, moves=1)
    assert column(rows, "Cameras") == [3, 3, 3] and max(column(rows, "Longest, s")) > 0


def test_failover():
    (rows,) = run("failover", trials=1, cameras=2, patience=0.02)
    times_s = by_name(rows)
    assert len(times_s) == 8
    assert times_s["From a freeze until all neighbours publish full cover"] > 1  # it must time out


def test_faults(site_file):
    path = site_file(fence([30, 40]).text)
    schedules, simulated = run("faults", schedules=1, mixed_schedules=1, sites=[path])
    counts = by_name(schedules)
    assert counts["Faults"] > 0 and counts["Gaps"] == 0
    assert counts["Schedules that end within 0.1% of the planned lap"] == 1
    assert column(simulated, "Longest lap") == pytest.approx(column(simulated, "Optimum"), rel=0.02)


def test_fences():
    (rows,) = run("fences", counts=[4], longest_fence=6)
    assert [row["Site"] for row in rows][:3] == ["fence of 4", "fence of 6", "ring of 4"]
    assert min(column(rows, "Cold start")) > 0 and max(column(rows, "Middle camera lost")) > 0


def test_heads(site_file):
    keys = {"profile": "dynamixel-xl430", "speed_m_s": 20, "height_m": 20}
    laps, gaps, takeovers, partitions = run(
        "heads",
        at_once=True,
        profiles=["dynamixel-xl430"],
        patterns=["depth-first"],
        lengths_m=(8, 8),
        height_m=20,
        speed_m_s=20,
        laps=1,
        gaps_s=[0.02],
        moves=4,
        trials=1,
        longest_pause_s=0.1,
        site_file=site_file(fence([12], defaults=keys).text),
        slowest=1,
        start_up_s=0.5,
    )
    assert 0.5 < column(laps, "Ratio")[0] < 2
    assert column(laps, "Commands outside limits") == [0]
    assert column(gaps, "Missed if busy for 75 ms") > column(gaps, "Missed if busy for 0 ms")
    assert column(takeovers, "Jammed")[0] > 0
    assert column(partitions, "sweepmesh")[0] > 0


def test_importing():
    real, grids = run("importing", drawings=["dutch_roads_ogr.kml"], sides=[3])
    assert all(abs(number(row["Against the union of its lines"])) < 5 for row in real)
    assert column(grids, "Freehand grid, lines") == [12] and column(grids, "Cameras")[0] > 1


def test_losses(site_file):
    path = site_file(compound_text(1, 1, 1, 3, block_m=40))
    ((row,),) = run("losses", sampled=1, seeds=0, paths=[path])
    assert (row["Losses"], row["Made worse"], row["Home again"]) == ("3", "0", "3")
    assert number(row["Backups alone"]) >= number(row["Running fleet"]) > 0


def test_needs(monkeypatch):
    monkeypatch.setattr("tests.benchmarks.needs.mixed_needs", partial(mixed_needs, blocks=(1, 1)))
    compounds = {"one block": compound_text(1, 1, 1, 2, block_m=40)}
    mixed, (rest,) = run("needs", sites=1, small_cases=1, compounds=compounds, side_m=12)
    assert by_name(mixed)["Strain: installer"] > 0
    assert number(rest["Share at 60 s"]) < number(rest["Share at 20 s"]) < 1


def test_node():
    single, fleets = run(
        "node", profiles=["pelco-d"], neighbours=1, launches=1, counts=[2], watch_s=1.2
    )
    imports_mib, node_mib = column(single, "MiB")
    assert imports_mib < node_mib and is_a_nodes_memory(node_mib)
    assert column(fleets, "Sent, B/s")[0] > 0


def test_onvif():
    (rows,) = run("onvif", profiles=["onvif"], neighbours=1, watch_s=1)
    assert is_a_nodes_memory(*column(rows, "MiB"))


def test_page():
    (rows,) = run("page", blocks=(1, 1), watch_ms=300)
    assert [row["Shading"] for row in rows] == ["Camera", "Last seen"] * 2
    assert min(column(rows, "Frames a second")) > 0


def test_pictures(tmp_path):
    imager = Imager()
    for pan_deg in (0, 120):
        (folder := tmp_path / f"camera-{pan_deg}").mkdir()
        for n in range(8):
            frame = imager.snapshot(Scene(), Pose(pan_deg, -15), 60, Conditions())
            (folder / f"{n}.jpg").write_bytes(frame)
    (tmp_path / "panorama").mkdir()
    (tmp_path / "panorama/world.jpg").write_bytes(frame)
    size = {"every": 7, "lenses": [(90, 0)], "trials": 1}
    series, faults, costs, (lens,) = run("pictures", folder=tmp_path, **size)
    assert column(series, "Judged") == [5, 5] and column(series, "Alarms") == [0, 0]
    assert faults[0]["Held out"] == "4 of 4; 4" and min(column(costs, "Measured")) > 0
    assert lens["Lens"] == "90°, barrel 0%"


def test_rest():
    (rows,) = run("rest", sites=1, mixed_sites=1)
    assert rows[0]["At rest"] == "1 of 1" and set(column(rows, "Gaps")) == {0}


def test_soak():
    ((row,),) = run("soak", minutes=1, cameras=2, minute_s=0.1)
    assert (row["Kills"], row["Gaps"]) == ("1", "0")
    assert is_a_nodes_memory(number(row["MiB"])) and number(row["Tasks"]) > 1


def test_solver():
    (rows,) = run("solver", side=3, real=False, repeats=1)
    assert column(rows, "Cameras") == [30] * 4 + [9] * 2
    assert max(column(rows, "Difference in longest lap")) < 1e-6


def test_survey():
    ((row,),) = run("survey", estates={"one block": ((1, 1), {})})
    assert (row["Cameras"], row["Buildings"]) == ("4", "1")
    assert number(row["From the cache, s"]) < number(row["Survey, s"])


def test_surveyed_node():
    ((row,),) = run("surveyed_node", counts=[2], watch_s=0)
    cameras, *memory = map(number, row.values())
    assert cameras == 2 and all(map(is_a_nodes_memory, memory))


def test_tours():
    size = {"small_cases": 1, "fences": 2, "profiles": ["onvif"], "fence_m": 20}
    (laps,), shafts = run("tours", sites=["one block"], **size)
    assert number(laps["Floor, s"]) <= number(laps["Lap, s"]) <= number(laps["Nearest camera, s"])
    assert 50 < column(shafts, "At the shafts, % of that")[0] < 200


def test_up():
    (rows,) = run("up", cameras=1, zones=1, watch_s=0.5)
    assert by_name(rows)["Memory in all, MiB"] > 40


def test_checking():
    (rows,) = run("checking", cameras=1, watch_s=0.2)
    assert by_name(rows)["A node that checks, MiB"] > 40


def test_storms(monkeypatch):
    # tests/stories runs the schedules with needs themselves, which are slow.
    outcome = Outcome([], ["said met at 1.0, but gate waited 9.0 s"], 0.5)
    monkeypatch.setattr(
        "tests.benchmarks.storms.in_processes",
        lambda job, seeds: [outcome] if "needs" in job.__name__ else [*map(job, seeds)],
    )
    rows, with_needs = run("storms", schedules=1, with_needs=1)
    assert [*by_name(with_needs).values()] == [0.5, 1, 0]
    assert by_name(rows)["Faults and pushes"] > 0


def test_wakeups(site_file):
    site = load_site(site_file(fence([30, 40, 20]).text))
    (rows,) = run("wakeups", sites={"fence": site}, seeds=1)
    assert 0 < column(rows, "`level`")[0] < column(rows, "Algorithm 2, Theorem 4")[0]


def test_record():
    (rows,) = run("record", cameras=2, days=1)
    assert by_name(rows)["The file, MB"] < 1 and by_name(rows)["The page of it all, s"] > 0


def test_month():
    # tests/stories runs a day with every kind of fault.
    days, findings = run("month", days=1, day_s=120)
    assert column(days, "Live Python blocks")[0] > 0
    assert by_name(findings)["Recorded, summed over the places"] > 100


def test_walkers(monkeypatch):
    monkeypatch.setattr("tests.benchmarks.walkers.RATIOS", [3.0])
    text = site_text({"a": (15, 30)}, paths={"fence": [(0, 0), (30, 0)]}, defaults=TOURING)
    ((row,),) = run("walkers", compounds={"fence": text})
    assert number(row["Longest evasion, s"]) <= number(row["Wait, s"])
