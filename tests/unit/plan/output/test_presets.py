import csv
import io
import json
import re

import numpy as np
import pytest
from pytest import approx

from sweepmesh.plan.output.presets import as_csv
from sweepmesh.plan.report import make_report
from tests.support import sweepmesh
from tests.support.compounds import TOURING
from tests.support.glimpses import Glimpses
from tests.support.sites import box, make_site, site_text

LANE = {"lane": [(-30, 20), (30, 20)]}


def test_the_list_has_each_look_in_order_with_the_heads_own_angles(tmp_path):
    site, listed = tmp_path / "site.toml", tmp_path / "looks.csv"
    site.write_text(site_text({"c": (0, 0, {"heading_deg": 10.0})}, paths=LANE, defaults=TOURING))
    looks = json.loads(sweepmesh("plan", site, "--json", "--csv", listed).stdout)["cameras"]["c"]
    rows = list(csv.DictReader(listed.read_text().splitlines()))
    assert [row["preset"] for row in rows] == [str(n + 1) for n in range(len(rows))] != []
    for row, look in zip(rows, looks["looks"], strict=True):
        for key in ("bearing_deg", "elevation_deg", "hfov_deg", "zoom"):
            assert float(row[key]) == approx(look[key], abs=0.006)
        assert (float(row["pan_deg"]) + 10) % 360 == approx(look["bearing_deg"], abs=0.006)
        assert row["watches"].startswith("lane ")


@pytest.mark.parametrize("label", ["=1+1", "+1", "-1", "@SUM(A1)", '=Tür, "A"'])
def test_a_label_never_becomes_a_formula(label):
    site = make_site({"c": (0, 0, {"label": label})}, paths=LANE, defaults=TOURING)
    text = as_csv(make_report(site))
    assert text.startswith("\ufeff") != label.isascii()
    assert {row["label"] for row in csv.DictReader(io.StringIO(text))} == {f"'{label}"}


def test_a_detour_is_listed_and_its_stops_keep_the_zone_out(tmp_path):
    site, listed = tmp_path / "site.toml", tmp_path / "looks.csv"
    paths = {"west": [(-70, 40), (-66, 44)], "east": [(40, 44), (43, 42)]}
    zones = {"garden": box(-20, 30, 10, 60, 2.0)}
    site.write_text(site_text({"c": (0, 0)}, paths=paths, privacy=zones, defaults=TOURING))
    assert "would show a privacy zone on c." in sweepmesh("plan", site, "--csv", listed).stderr
    rows, poses = list(csv.DictReader(listed.read_text().splitlines())), []
    for row in rows:
        assert row["look"] and "via" in row["warning"]
        poses += re.findall(r"pan (\S+) tilt (\S+) zoom (\S+) wait", row["via"])
        poses.append((row["pan_deg"], row["tilt_deg"], row["zoom"]))

    def shows_garden(poses):
        poses = np.array(poses, float)
        moves = np.linspace(poses, np.roll(poses, 1, axis=0), 60).reshape(-1, 3)
        return Glimpses(site.read_text()).in_pictures("c", moves)["garden"].any()

    assert not shows_garden(poses)
    assert shows_garden([(row["pan_deg"], row["tilt_deg"], row["zoom"]) for row in rows])


def test_a_move_with_no_way_round_has_a_warning():
    paths = {"west": [(-60, -5), (-50, -5)], "east": [(50, -5), (60, -5)]}
    keys = TOURING | {"profile": "dynamixel-xl430", "zoom": 1, "density_px_m": 10, "hfov_deg": 30.0}
    site = make_site(
        {"c": (0, 0)}, paths=paths, privacy={"t": box(-4, 1, 4, 4, 90.0)}, defaults=keys
    )
    rows = list(csv.DictReader(io.StringIO(as_csv(make_report(site)))))
    assert rows and all("shows the privacy zone t," in row["warning"] for row in rows)
