"""Which points are patrolling cameras."""

import re

import pytest

from sweepmesh.errors import InputError
from sweepmesh.site.load import parse_site
from tests.support.drawings import (
    CORNER,
    KML,
    ROAD,
    check_site,
    draw,
    imported,
    point,
    said,
    spelt,
)


def along_a_road(folder, points, **options):
    """Each point is a name, or a name and its properties."""
    pairs = [(found, {}) if isinstance(found, str) else found for found in points]
    shapes = (point(10 * n, 0, name, **tags) for n, (name, tags) in enumerate(pairs))
    return draw(folder, ROAD, *shapes, **options)


CCTV = {"layer": "CCTV"}


@pytest.mark.parametrize(
    ("points", "cameras"),
    [
        (["Cam 1", "Cam 2", "North mast"], ["cam-1", "cam-2", "north-mast"]),
        (["North gate", "Dock", "Entrance"], ["north-gate", "dock", "entrance"]),
        ([("a", {"folder": ["Cameras", "Gate"]}), ("b", {"folder": ["Gates"]})], ["a"]),
        ([("a", {"Camera": "yes"}), ("b", {"Camera": "No"})], ["a"]),
        (["a", "Fire hydrant 2"], ["a"]),
        (["PTZ 1", "PTZ 2", "Vehicle gate", "Skip"], ["ptz-1", "ptz-2"]),
        (["PTZ 1", "Canteen"], ["ptz-1"]),
        (["PTZ 1 Dock", "Canteen", "Toilets"], ["ptz-1-dock"]),
        (["North mast", "South mast", "Canteen"], ["north-mast", "south-mast"]),
        (["Gate cam", "Dock", "Side gate"], ["gate-cam", "dock"]),
        (["Cam 1", ("Side gate", {"Range": 40})], ["cam-1", "side-gate"]),
        ([("Gate", CCTV), ("Skip", {"layer": "Other"}), "Kamera 2"], ["gate", "kamera-2"]),
        (["a", ("G1", {"layer": "Gates"}), ("b", {"layer": "North gate"})], ["a", "b"]),
        ([("a", {"Type": "Camera"}), ("b", {"Type": "Skip"}), "c"], ["a", "c"]),
        (["a", ("b", {"kind": "gate"}), ("c", {"emergency": "fire_hydrant"})], ["a"]),
        ([("a", {"Type": "PTZ dome"}), ("b", {"Type": "Bullet"}), ("c", {"Type": "Dome"})], ["a"]),
        ([("a", {"Type": "Dome"}), ("b", {"Type": "Fixed dome"})], ["a"]),
        ([("a", {"PTZ": "Yes"}), ("b", {"PTZ": "No"}), ("c", {"PTZ": False})], ["a"]),
        ([("a", CCTV), ("Fixed 1", CCTV), ("b", {"layer": "Fixed cameras"})], ["a"]),
        ([("a", {"Mount type": "Fixed", "IP type": "Static"})], ["a"]),
        ([("a", {"Type": "Pole"}), ("b", {"Type": "Wall"})], ["a", "b"]),
        ([("a", {"Model": "Q6135 PTZ"}), ("b", {"Model": "SD49225"})], ["a", "b"]),
        ([("Hikvision DS-2DE", CCTV), ("Light pole", CCTV)], ["hikvision-ds-2de", "light-pole"]),
    ],
)
def test_which_points_are_cameras(tmp_path, points, cameras):
    assert list(along_a_road(tmp_path, points).site.cameras) == cameras


def test_the_note_names_what_was_left_out_and_its_remedy_works(tmp_path):
    points = ["PTZ 1", "PTZ 2", "Side gate"]
    assert (
        "'Side gate'. To take one as a patrolling camera, give --camera 'name=Side gate'"
        in said(along_a_road(tmp_path, points))
    )
    assert len(along_a_road(tmp_path, points, camera=("name=Side gate",)).site.cameras) == 3


def test_fixed_cameras_are_not_replaced_unasked(tmp_path):
    points = [("a", {"type": "fixed"})]
    with pytest.raises(InputError, match=r"--add-cameras .* fixed cameras.* 'a'"):
        along_a_road(tmp_path, points)
    assert list(along_a_road(tmp_path, points, add_cameras=True).site.cameras) == ["c1", "c2"]


@pytest.mark.parametrize("tags", [{"notes": "Presets only"}, {"profile": "onvif-presets"}])
def test_a_dome_with_only_presets_counts_for_nothing_until_it_has_looks(tmp_path, tags):
    points = ["PTZ 1", ("PTZ 2", {"heading": 90, **tags})]
    result = along_a_road(tmp_path, points)
    assert (list(result.site.cameras), result.commented_out) == (["ptz-1"], ["PTZ 2"])
    head, block = result.site.text.split("take the # off its lines.\n")
    dome = parse_site(head + "\n" + re.sub("(?m)^# ", "", block)).cameras["ptz-2"]
    assert dome.settings.profile == "onvif-presets"
    rule = re.search(r"only presets.* --camera (\S+)\.", said(result))[1]
    overruled = along_a_road(tmp_path, points, camera=(rule,))
    assert len(overruled.site.cameras) == 2 and "overstates" in said(overruled)


def test_the_name_of_the_whole_document_says_nothing_about_a_point(tmp_path):
    hydrant = (
        f"<Placemark><name>Hydrant</name><Point><coordinates>{spelt([CORNER])}"
        "</coordinates></Point></Placemark>"
    )
    check_site(
        imported(tmp_path, KML.replace("<Document>", f"<Document><name>CCTV</name>{hydrant}"))
    )


def test_a_fixed_camera_that_edges_name_stays_as_a_point(tmp_path):
    cameras = "id,x,y,type\na,0,0,PTZ\nb,50,0,Fixed\nc,100,0,PTZ"
    site = imported(tmp_path, cameras, "from,to\na,b\nb,c").site
    assert (list(site.cameras), list(site.points), site.ground_m) == (["a", "c"], ["b"], 100)
