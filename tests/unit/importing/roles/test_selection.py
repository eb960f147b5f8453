"""The rules of --only and its kin."""

from tests.support.drawings import (
    CAFE,
    GATE,
    KML,
    PATH,
    POLES,
    ROAD,
    check_site,
    draw,
    geojson,
    imported,
    kml_line,
    line,
    osm,
    point,
    way,
)


def test_only_chooses_lines_by_folder_tag_or_property(tmp_path):
    road = f"<Placemark>{kml_line([GATE, CAFE])}</Placemark></Document>"
    check_site(imported(tmp_path, KML.replace("</Document>", road), only=("folder=fence",)))
    check_site(imported(tmp_path, osm(way([0, 2]), way([0, 1, 2], "barrier")), only=("barrier",)))
    shapes = line(*PATH, use="Fence"), line(GATE, CAFE, use="road"), *POLES
    check_site(imported(tmp_path, geojson(*shapes), only=("use=fence",)))


def test_a_rule_may_have_wildcards_or_be_a_bare_name(tmp_path):
    points = point(0, 0, "Mast [1]"), point(40, 0, "Mast [2]"), point(80, 0, "Tower")
    for rule, left in [("name=mast*", ["tower"]), ("Mast [1]", ["mast-2", "tower"])]:
        assert list(draw(tmp_path, ROAD, *points, ignore=(rule,)).site.cameras) == left
