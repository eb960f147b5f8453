"""DXF files as ezdxf writes them."""

import gzip
import io
import math

import ezdxf
import pytest
import shapely
from ezdxf.addons import r12writer

from sweepmesh.errors import InputError
from tests.support.drawings import (
    box,
    imported,
    lengths,
    outlines,
    said,
)


def saved(document, binary=False):
    stream = io.BytesIO() if binary else io.StringIO()
    document.write(stream, fmt="bin" if binary else "asc")
    return stream.getvalue() if binary else document.encode(stream.getvalue())


def on(layer, **more):
    return {"dxfattribs": {"layer": layer, **more}}


def yard(version="R2018", units=6, scale=1.0):
    """A 100 by 60 m fence, two cameras on it, a store between them, and a draughtsman's clutter."""
    document = ezdxf.new(version, units=units)
    space = document.modelspace()

    def at(*corners):
        return [(x * scale, y * scale) for x, y in corners]

    symbol = document.blocks.new("CCTV_PTZ")
    symbol.add_circle((0, 0), 0.4 * scale)
    symbol.add_polyline2d(at((0, 0), (30, 8), (30, -8)), close=True)
    document.blocks.new("TREE").add_circle((0, 0), 3 * scale)
    for name, position in zip(("Süd", "Nord"), at((0, 0), (100, 60)), strict=True):
        insert = space.add_blockref("CCTV_PTZ", position, **on("E-SECU", rotation=30))
        insert.add_attrib("CAMERA_NO", name)
        insert.add_attrib("HEIGHT", "8 m")
    space.add_blockref("TREE", at((20, 50))[0], **on("L-PLNT"))
    space.add_polyline2d(at(*box(0, 0, 100, 60)[:4]), close=True, **on("C-FENCE"))
    space.add_polyline2d(
        at(*box(40, 20, 60, 40)[:4]), close=True, **on("A-BLDG", thickness=7 * scale)
    )
    space.add_line(*at((0, -9), (100, -9)), **on("DIMENSIONS"))
    space.add_line(*at((-50, -50), (150, -50)), **on("0"))
    document.layout().add_line((0, 0), (420, 297), **on("C-FENCE"))
    return document


def check_yard(result):
    site = result.site
    assert {c.id: (*c.foot[:2], c.settings.height_m) for c in site.cameras.values()} == {
        "süd": (0, 0, 8),
        "nord": (100, 60, 8),
    }
    assert site.ground_m == pytest.approx(320)
    assert [(shape.area, *shape.centroid.coords[0]) for shape in outlines(result)] == [
        (400, 50, 30)
    ]
    assert site.obstacles[0].height_m == 7


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["R12", "R2000", "R2004", "R2018"])
def test_every_version_as_text_and_binary(tmp_path, version, binary):
    result = imported(tmp_path, saved(yard(version), binary))
    check_yard(result)
    assert "the layer DIMENSIONS (1)" in said(result)


@pytest.mark.parametrize(("units", "metres"), [(1, 0.0254), (2, 0.3048), (4, 0.001), (5, 0.01)])
def test_units(tmp_path, units, metres):
    check_yard(imported(tmp_path, saved(yard(units=units, scale=1 / metres))))


@pytest.mark.parametrize(
    ("units", "scale", "crs", "words"),
    [
        (0, 1000, "millimetres", "could be metres or millimetres"),
        (4, 1, "metres", "span 0.1 m in the file's unit"),
    ],
)
def test_a_missing_or_wrong_unit_is_asked_for(tmp_path, units, scale, crs, words):
    content = saved(yard(units=units, scale=scale))
    with pytest.raises(InputError, match=words):
        imported(tmp_path, content)
    check_yard(imported(tmp_path, content, crs=crs))


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", " \n").encode(),
        lambda text: f"999\nexported\n{text}\n\n".encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_as_an_editor_saves_it(tmp_path, resave):
    check_yard(imported(tmp_path, resave(saved(yard()).decode())))


def test_a_file_of_entities_alone(tmp_path):
    with r12writer(stream := io.StringIO()) as writer:
        writer.add_line((0, 0), (90, 0), layer="1")
        writer.add_point((0, 0))
        writer.add_text("Dock", (1, 1))
    result = imported(tmp_path, stream.getvalue())
    assert (list(result.site.cameras), lengths(result)) == (["dock"], [90])
    assert "states no unit" in said(result)


@pytest.mark.parametrize(
    ("add", "length_m"),
    [
        (
            lambda space: space.add_lwpolyline([(0, 0, 1), (40, 0, 0), (40, 9, 0)], "xyb"),
            20 * math.pi + 9,
        ),
        (lambda space: space.add_polyline2d([(0, 0, -1), (40, 0, 0)], "xyb"), 20 * math.pi),
        (lambda space: space.add_polyline3d([(0, 0, 5), (30, 40, 9)]), 50),
        (lambda space: space.add_arc((0, 0), 30, 0, 90), 15 * math.pi),
        (lambda space: space.add_circle((0, 0), 30), 60 * math.pi),
        (lambda space: space.add_ellipse((0, 0), (30, 0), 1, 0, math.pi), 30 * math.pi),
        (lambda space: space.add_spline([(0, 0), (20, 0), (50, 0)]), 50),
        (lambda space: space.add_mline([(0, 0), (20, 0), (20, 30)]), 50),
    ],
)
def test_curves_keep_their_length(tmp_path, add, length_m):
    document = ezdxf.new()
    add(document.modelspace())
    assert imported(tmp_path, saved(document)).site.ground_m == pytest.approx(length_m, rel=0.002)


def test_a_plan_within_a_block_is_placed_turned_and_scaled(tmp_path):
    document = ezdxf.new()
    document.blocks.new("Camera").add_circle((0, 0), 1)
    plan = document.blocks.new("PHASE 1")
    plan.add_line((0, 0), (40, 0))
    for x in (0, 40):
        plan.add_blockref("Camera", (x, 0))
    document.modelspace().add_blockref("PHASE 1", (500, 0), **on("Fence", rotation=90)).set_scale(2)
    site = imported(tmp_path, saved(document)).site
    assert [camera.foot[:2] for camera in site.cameras.values()] == [(500, 0), (500, 80)]
    assert site.ground_m == 80


def test_a_mirrored_symbol_stands_where_it_is_shown(tmp_path):
    document = yard()
    document.modelspace().add_blockref("CCTV_PTZ", (-30, 0), **on("0", extrusion=(0, 0, -1)))
    assert imported(tmp_path, saved(document)).site.camera("c1").foot[:2] == (30, 0)


def test_a_building_of_loose_lines_and_a_hatch_is_one_obstacle(tmp_path):
    document = yard()
    space, corners = document.modelspace(), box(10, 10, 20, 20)
    for n in range(4):
        space.add_line(corners[n], corners[n + 1], **on("Buildings"))
    space.add_hatch(**on("Buildings")).paths.add_polyline_path(corners[:4])
    assert sorted(shapely.area(outlines(imported(tmp_path, saved(document))))) == [100, 400]


def test_layers_can_be_chosen_whatever_they_are_called(tmp_path):
    document = ezdxf.new()
    space = document.modelspace()
    space.add_lwpolyline([(0, 0), (50, 0), (50, 50)], **on("L1"))
    space.add_line((20, 5), (45, 30), **on("L2"))
    space.add_circle((0, 0), 0.3, **on("L3"))
    space.add_circle((9, 0), 0.3, **on("L4"))
    space.add_line((0, 9), (0, 50), **on("OLD"))
    document.layers.add("OLD").freeze()
    site = imported(
        tmp_path, saved(document), only=("l1",), obstacle=("layer=L2",), ignore=("L4",)
    ).site
    assert (site.ground_m, len(site.cameras), len(site.obstacles)) == (100, 1, 1)
    assert "OLD, which is off or frozen" in said(imported(tmp_path, saved(document)))


def test_with_nothing_called_a_camera_poles_are_preferred_to_other_symbols(tmp_path):
    document = ezdxf.new()
    space = document.modelspace()
    space.add_line((0, 0), (50, 0), **on("FENCE"))
    space.add_point((0, 0), **on("MASTS"))
    space.add_circle((20, 3), 0.5, **on("C-STRM"))
    result = imported(tmp_path, saved(document))
    assert [camera.foot[:2] for camera in result.site.cameras.values()] == [(0, 0)]
    assert "for cameras: MASTS." in said(result)


def test_too_many_entities_are_refused_before_the_file_is_loaded(tmp_path):
    with pytest.raises(InputError, match="limit of 200000 entities"):
        imported(tmp_path, "0\nSECTION\n2\nENTITIES\n" + "0\nPOINT\n" * 200_001)


def test_blocks_that_multiply_or_contain_themselves_are_refused(tmp_path):
    document = ezdxf.new()
    document.blocks.new("B0").add_line((0, 0), (50, 0))
    for n in range(1, 40):
        block = document.blocks.new(f"B{n}")
        for y in (0, 1):
            block.add_blockref(f"B{n - 1}", (0, y))
    document.modelspace().add_blockref("B39", (0, 0))
    with pytest.raises(InputError, match="limit of 200000 entities"):
        imported(tmp_path, saved(document))
    document.blocks["B0"].add_blockref("B1", (0, 0))
    with pytest.raises(InputError, match="in themselves"):
        imported(tmp_path, saved(document, binary=True))


@pytest.mark.parametrize("binary", [False, True])
def test_a_file_that_is_cut_short_is_refused(tmp_path, binary):
    content = saved(yard(), binary)
    with pytest.raises(InputError, match="cannot be read as DXF"):
        imported(tmp_path, content[: content.index(b"A-BLDG")])


@pytest.mark.parametrize("layer", ["KEY", "E-SECU"])
def test_a_symbol_in_the_legend_is_no_camera(tmp_path, layer):
    document = yard()
    document.modelspace().add_blockref("CCTV_PTZ", (140, 40), **on(layer))
    if layer != "KEY":
        document.modelspace().add_text("Legend:", **on("TEXT", insert=(138, 55)))
    result = imported(tmp_path, saved(document))
    check_yard(result)
    assert "symbols in a legend" in said(result)


def test_circles_on_a_layer_of_something_else_are_no_cameras(tmp_path):
    document = ezdxf.new()
    document.modelspace().add_line((0, 0), (50, 0), **on("FENCE"))
    document.modelspace().add_circle((20, 3), 0.5, **on("PLANTERS"))
    result = imported(tmp_path, saved(document))
    assert [camera.foot[:2] for camera in result.site.cameras.values()] == [(0, 0), (50, 0)]
    assert "--camera layer=PLANTERS" in said(result)
