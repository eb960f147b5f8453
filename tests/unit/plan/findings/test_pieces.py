import random
from itertools import groupby, pairwise

import pytest
from pytest import approx

from sweepmesh.plan.output.geojson import as_geojson
from sweepmesh.plan.output.svg import as_svg
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import as_json, make_report
from tests.support.sites import box, make_site, random_site


def ground(site, *without):
    return [tuple(piece.values()) for piece in as_json(make_report(site, without))["ground"]]


def test_an_edge_has_a_backup_only_where_its_other_end_can_see():
    site = make_site({"a": (0, 0, {"range_m": 70}), "b": (100, 0)}, [("b", "a")])
    assert ground(site) == [
        ("a~b", 0, 30, "b", None, None),
        ("a~b", 30, 50, "b", "a", None),
        ("a~b", 50, 100, "a", "b", None),
    ]
    assert ground(site, "b") == [
        ("a~b", 0, 30, None, None, "b is down; a stops at 70.0 m (range_m)"),
        ("a~b", 30, 100, "a", None, None),
    ]


def test_a_loss_keeps_the_whole_fleets_strips():
    poles = {f"p{n}": (40 + 80 * n, 30) for n in range(4)}
    site = make_site(poles, paths={"f": [(0, 0), (320, 0)]}, defaults={"range_m": 153.0})
    down, standby, backup = ground(site, "p0", "p1")[:3]
    assert down == ("f", 0, approx(50, abs=0.5), None, None, "p0 is down; p1 is down")
    assert standby[3:] == ("p2", None, None)
    assert backup[1:] == (approx(130, abs=0.5), approx(200, abs=0.5), "p2", "p3", None)


def awkward_site(seed):
    """All on a coarse grid, so that cameras, paths and walls keep coinciding."""
    rng = random.Random(seed)

    def corner():
        return 10 * rng.randrange(6), 10 * rng.randrange(6)

    def head():
        profile = rng.choice(["ideal", "ideal", "pwm-sg90", "sony-evi-d100", "pelco-d"])
        keys = {"profile": profile, "pattern": rng.choice(["depth-first", "one-way", "step"])}
        return keys | {"range_m": rng.choice([0, 20, 50, 90]), "heading_deg": 45 * rng.randrange(8)}

    cameras = {f"c{n}": (*corner(), head()) for n in range(4)}
    paths = {f"p{n}": [corner(), corner(), (0, 0), (50, 10 * n)] for n in range(2)}
    corners = [corner() for _ in range(3)]
    obstacles = {
        f"o{n}": box(x, y, x + 10, y + rng.choice([0.1, 10]), rng.choice([None, 2, 5]))
        for n, (x, y) in enumerate(corners)
    }
    edges = [("c0", "c1", {"via": [[5, 5]], "max_reach_m": [10, 20]})]
    return make_site(cameras, edges, paths=paths, obstacles=obstacles)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("build", [random_site, awkward_site])
def test_the_pieces_tile_every_path_and_add_up_to_the_figures(build, seed):
    site = build(seed)
    report = make_report(site, ["c1"] * (seed % 2))
    found = as_json(report)
    by_path = {k: list(group) for k, group in groupby(found["ground"], lambda p: p["path"])}
    assert list(by_path) == list(site.paths)
    for path, pieces in by_path.items():
        ends_m = pieces[0]["from_m"], pieces[-1]["to_m"]
        assert ends_m == approx((0, site.paths[path].length_m), abs=1e-5)
        assert all(a["from_m"] < a["to_m"] == b["from_m"] for a, b in pairwise(pieces))
    assert all((piece["camera"] is None) == bool(piece["why"]) for piece in found["ground"])
    totals_m = {name: camera["length_m"] for name, camera in found["cameras"].items()}
    for camera, total_m in (totals_m | {None: found["uncovered_m"]}).items():
        own = [piece for piece in found["ground"] if piece["camera"] == camera]
        assert sum(piece["to_m"] - piece["from_m"] for piece in own) == approx(total_m, abs=1e-4)
    assert found["lower_bound_s"] <= found["worst_lap_s"] <= found["nearest_lap_s"] + 1e-6
    assert all(site.name in draw(report) for draw in (as_text, as_svg, as_geojson))
