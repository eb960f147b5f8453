import csv
import io
import json

import pytest
from pytest import approx

from sweepmesh.plan.output.presets import as_csv
from sweepmesh.plan.report import make_report
from tests.support import sweepmesh
from tests.support.compounds import TOURING
from tests.support.sites import make_site, site_text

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
