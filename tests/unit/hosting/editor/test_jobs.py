"""What the editor shows is what `plan` would say."""

import asyncio
import time
import tomllib
from pathlib import Path

import pytest
import shapely

from sweepmesh.errors import SweepmeshError
from sweepmesh.hosting.editor import jobs
from sweepmesh.hosting.editor.advice import Question, advise
from sweepmesh.hosting.editor.cover import cover_of
from sweepmesh.hosting.editor.tiles import Tiles, tile_url
from sweepmesh.hosting.editor.toml.merge import merged, tagged
from sweepmesh.hosting.editor.worker import Superseded, Worker
from sweepmesh.site.load import parse_site
from tests.support.editor import tile_server
from tests.support.sites import fence

# From the pole, the shed hides the fence between x = 10 and x = 30.
GARDEN = """\
format = 1
name = "garden"
period = [{ id = "night" }]
needs = { max_wait_s = 20, min_cover = 0.4 }
path = [{ id = "fence", points = [[0, 0], [40, 0]] }]
obstacle = [{ id = "shed", outline = [[16, 8], [24, 8], [25, 10], [15, 10]] }]

[[camera]]
id = "pole"
x_m = 20
y_m = 20
pattern = "tour"
resolution_px = [1920, 1080]
hfov_deg = 90
height_m = 4
range_m = 50
during.night = { range_m = 24 }
"""


def test_a_dragged_camera_sees_up_to_the_shadow_of_a_building():
    site = parse_site(GARDEN)
    cover = cover_of(site, site.camera("pole"))
    ends = [point[0] for line in cover["lines"] for point in line]
    assert ends == pytest.approx([0, 10, 30, 40], abs=0.2)
    (field,) = map(shapely.Polygon, cover["field"])
    assert [field.contains(shapely.Point(x, 0)) for x in (9, 11, 29, 31)] == [1, 0, 0, 1]
    # At 90°, 1920 pixels are 125 to the metre at a slant of 7.68 m.
    assert cover["levels_m"]["recognise"] == pytest.approx((7.68**2 - 4**2) ** 0.5)


def test_on_a_site_of_edges_a_camera_is_shown_only_its_own():
    site = fence([30, 40])
    first, *_ = site.cameras.values()
    assert cover_of(site, first)["seen_m"] == pytest.approx(30)


def test_the_sketch_and_the_plan_agree_and_the_plan_names_a_period_that_fails():
    draft = tagged(tomllib.loads(GARDEN)), Path("garden.toml")
    sketch = jobs.sketch(*draft, None, "default")
    plan, survey = jobs.plan(*draft, None, "default")
    for (need,) in (sketch["needs"], plan["needs"]):
        assert need["met"] and float(need["cover"][:-1]) == pytest.approx(50, abs=1)
    assert [line["why"] for line in sketch["lines"]] == [None, "hidden by shed", None]
    assert plan["unmet_in"] == ["night"]
    assert not jobs.sketch(*draft, None, "night")["needs"][0]["met"]
    assert jobs.sketch(*draft, survey, "default") == {}


def test_the_sketch_too_knows_where_someone_who_moves_could_slip_by():
    text = GARDEN.replace("min_cover = 0.4", "min_cover = 0.4, intruder_m_s = 9")
    (need,) = jobs.sketch(tagged(tomllib.loads(text)), Path("s.toml"), None, "default")["needs"]
    assert not need["met"] and need["slips"] and need["need"] == "20 s at 9 m/s"


def test_advice_on_a_site_of_edges_splits_an_edge_and_can_be_saved():
    text = "# Kept.\n" + fence([100, 10]).text + "\n[needs]\nmax_wait_s = 18\n"
    found, _ = advise(tagged(tomllib.loads(text)), Path("s.toml"), None, Question(add=1))
    saved = merged(text, found["data"], "site")
    site = parse_site(saved)
    assert len(site.cameras) == 4 and len(site.edges) == 3 and saved.startswith("# Kept.")
    assert site.ground_m == pytest.approx(110) and found["words"].startswith("Add 1 camera")


def test_advice_keeps_to_the_places_that_are_marked():
    data = tagged(tomllib.loads(GARDEN))
    found, _ = advise(data, Path("s.toml"), None, Question(add=1, points=[[21.0, -9.0]]))
    assert [(keys["x_m"], keys["y_m"]) for keys in found["add"]] == [(21, -9)]


def test_a_tile_comes_only_from_the_address_given_and_only_as_a_picture():
    def fetch(path):
        return asyncio.run(Tiles().fetch(tile_url(address + path, 2, 1, 0)))

    with tile_server() as (address, asked):
        assert fetch("/tiles/{z}/{x}/{-y}.png").startswith(b"\xff\xd8")
        for folder, words in (("moved", "another address"), ("other", "not a picture")):
            with pytest.raises(SweepmeshError, match=words) as raised:
                fetch(f"/{folder}/{{z}}/{{x}}/{{y}}?key=secret")
            assert "secret" not in str(raised.value)
        assert asked == ["/tiles/2/1/3.png", "/moved/2/1/0?key=secret", "/other/2/1/0?key=secret"]


@pytest.mark.parametrize(
    "address", ["", "tiles/{z}/{x}/{y}", "file:///{z}/{x}/{y}", "http://a/{z}"]
)
def test_an_address_that_names_no_tiles_is_refused(address):
    with pytest.raises(SweepmeshError, match="must be like"):
        tile_url(address, 0, 0, 0)


def test_a_newer_job_ends_the_one_that_is_running(tmp_path):
    async def story():
        worker = Worker(tmp_path)
        await worker.run(abs, -1)
        slow = asyncio.create_task(worker.run(time.sleep, 1000))
        await asyncio.sleep(0.2)
        assert await worker.run(abs, -2) == 2
        with pytest.raises(Superseded):
            await slow
        with pytest.raises(SweepmeshError, match="not valid TOML"):
            await worker.run(parse_site, "a =")

    asyncio.run(story())
