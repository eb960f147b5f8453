"""Opening and saving: nothing is lost, and nobody else's change is written over."""

import codecs
import io
import json
from xml.etree import ElementTree

import pytest
from PIL import Image

from sweepmesh.errors import InputError
from sweepmesh.hosting.editor.draft import Mistakes, checked_data
from sweepmesh.hosting.editor.pictures import as_jpeg, keep_picture
from sweepmesh.hosting.editor.site_files import ChangedElsewhere, SiteFiles
from sweepmesh.plan.output.svg import as_svg
from sweepmesh.plan.report import make_report
from sweepmesh.provision.build import provision
from sweepmesh.site.backdrop import backdrop_of
from sweepmesh.site.load import load_site
from tests.support.editor import picture

TEXT = """\
format = 1
name = "yard"

[[camera]] # by the café
id = "west"
x_m = 0.0
y_m = 0.0

[[camera]]
id = "east"
x_m = 40.0
y_m = 0.0

[[edge]]
between = ["west", "east"]
"""
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "yard.toml").write_text(TEXT)
    return path


def save(file, edit=lambda data: None, opened=None, **changes):
    opened = (opened or SiteFiles(file).open()) | changes
    edit(opened["data"])
    return SiteFiles(file).save(*(opened[key] for key in ("text", "data", "backdrop", "version")))


def move_east(data):
    data["camera"][1]["x_m"] = 45


def placed(**keys):
    name = keep_picture(as_jpeg(picture(80, 40, "green"), "photo"))
    corners = {"top_left": [0, 0], "top_right": [40, 0], "degrees": False}
    sizes = {"width_px": 80, "height_px": 40, "opacity": 1}
    return {"picture": name, "credit": "<b>© & co\x01", **corners, **sizes, **keys}


@pytest.mark.parametrize(
    ("codec", "mark", "ending"),
    [
        ("utf-8", b"", "\n"),
        ("utf-8", codecs.BOM_UTF8, "\r\n"),
        ("cp1252", b"", "\r\n"),
        ("utf-16-le", codecs.BOM_UTF16_LE, "\r"),
    ],
)
def test_a_save_keeps_the_encoding_the_line_endings_and_the_mode(file, codec, mark, ending):
    def written(text):
        return mark + text.replace("\n", ending).encode(codec)

    file.write_bytes(written(TEXT))
    file.chmod(0o600)
    assert save(file, move_east) == SiteFiles(file).version()
    assert file.read_bytes() == written(TEXT.replace("40.0", "45.0"))
    assert file.stat().st_mode & 0o777 == 0o600 and list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize("label", ["Двор", "éééé"])
def test_letters_that_the_old_encoding_would_spoil_make_the_file_utf_8(file, label):
    file.write_bytes(TEXT.encode("cp1252"))
    save(file, lambda data: data["camera"][0].update(label=label))
    assert load_site(file).cameras["west"].settings.label == label and "café" in file.read_text()


@pytest.mark.parametrize("existed", [True, False])
def test_a_file_that_was_changed_or_made_elsewhere_is_left_alone(file, existed):
    opened = SiteFiles(file).open()
    if not existed:
        file.unlink()
        opened["version"] = SiteFiles(file).version()
    file.write_text(TEXT + "# theirs\n")
    with pytest.raises(ChangedElsewhere):
        save(file, move_east, opened)
    assert file.read_text() == TEXT + "# theirs\n"


def test_mistakes_name_their_shape_and_key_and_are_not_saved(file):
    def spoil(data):
        data["camera"][1]["height_m"] = "tall"
        bow = [
            [0, 0],
            [9.123456, 9],
            [9, 0],
            [0, 9],
            *[[-0.01 * n, 9 - n / 9] for n in range(1, 9)],
        ]
        data["obstacle"] = [{"@": "new/1", "id": "shed", "outline": bow, "height_m": -1}]
        data["needs"] = {"min_cover": 2}

    with pytest.raises(Mistakes) as raised:
        save(file, spoil)
    assert {(found["tag"], found["key"]) for found in raised.value.args[0]} == {
        ("camera/1", "height_m"),
        ("new/1", "outline"),
        ("new/1", "height_m"),
        ("needs", "min_cover"),
    }
    assert file.read_text() == TEXT


@pytest.mark.parametrize(
    "data", [[], {"a": None}, {"a": ["\ud800"]}, {"a": json.loads("[" * 40 + "]" * 40)}]
)
def test_data_that_toml_cannot_hold_is_refused(data):
    with pytest.raises(InputError):
        checked_data(data)


@pytest.mark.parametrize(("text", "words"), [("name = ", "not valid TOML"), ("[camera]", "camera")])
def test_a_file_that_cannot_be_shown_is_refused_at_the_start(file, text, words):
    file.write_text(text)
    with pytest.raises(InputError, match=words):
        SiteFiles(file)


def test_the_backdrop_is_in_the_plans_picture_where_it_was_put(file):
    save(file, backdrop=placed())
    assert file.read_text() == TEXT and SiteFiles(file).open()["backdrop"] == placed()
    page = ElementTree.fromstring(as_svg(make_report(load_site(file))))
    across, *_, x, y = map(float, page.find(f".//{SVG}image").get("transform")[7:-1].split())
    poles = [(float(c.get("cx")), float(c.get("cy"))) for c in page.findall(f"{SVG}circle")]
    assert [*poles[0], poles[1][0]] == pytest.approx([x, y, x + 80 * across], abs=0.1)
    assert "<b>© & co" in [text.text for text in page.iter(f"{SVG}text")]
    save(file, backdrop=None)
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format": 1', '"format": 2', "newer format"),
        ('"jpeg_base64": "', '"jpeg_base64": "\\"/><script>', "damaged"),
        ("}", "", "damaged"),
    ],
)
def test_a_backdrop_that_cannot_be_used_costs_a_warning_and_is_kept(file, caplog, old, new, words):
    save(file, backdrop=placed())
    path = file.with_suffix(".backdrop")
    path.write_text(spoilt := path.read_text().replace(old, new))
    assert backdrop_of(load_site(file)) is None and words in caplog.text
    assert words in SiteFiles(file).open()["warning"]
    save(file, move_east)
    assert path.read_text() == spoilt


def test_a_backdrop_that_the_cache_cannot_hold_outlasts_a_save(file, monkeypatch):
    save(file, backdrop=placed())
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(file))
    assert SiteFiles(file).open()["backdrop"] is None
    save(file, move_east)
    assert backdrop_of(load_site(file))


def test_provision_gives_the_backdrop_to_the_consoles_alone(file):
    fleet = file.parent / "fleet"
    save(file, backdrop=placed())
    provision(load_site(file), fleet, "mqtts://broker.lan")
    assert {path.parent.name for path in fleet.rglob("*.backdrop")} == {"operator", "viewer"}
    assert backdrop_of(load_site(fleet / "viewer/site.toml")) == backdrop_of(load_site(file))
    save(file, backdrop=None)
    provision(load_site(file), fleet)
    assert not list(fleet.rglob("*.backdrop"))


def test_a_photo_is_turned_upright_made_small_and_loses_its_notes():
    notes = Image.Exif()
    notes[0x0112], notes[0x013B] = 6, "its owner"
    jpeg = as_jpeg(picture(400, 100, "red", "JPEG", exif=notes), "photo", longest_px=200)
    assert Image.open(io.BytesIO(jpeg)).size == (50, 200) and b"its owner" not in jpeg


@pytest.mark.parametrize(("mode", "colour", "grey"), [("RGBA", 0, 255), ("I;16", 0x8000, 128)])
def test_a_plan_with_no_background_or_many_greys_looks_as_it_should(mode, colour, grey):
    Image.new(mode, (8, 8), colour).save(png := io.BytesIO(), "PNG")
    seen = Image.open(io.BytesIO(as_jpeg(png.getvalue(), "plan"))).getpixel((4, 4))
    assert seen == pytest.approx([grey] * 3, abs=2)


@pytest.mark.parametrize("content", [b"", b"<svg/>", picture(90, 90, "red", "JPEG")[:300]])
def test_what_is_no_whole_picture_is_refused(content):
    with pytest.raises(InputError, match="JPEG or a PNG"):
        as_jpeg(content, "plan.svg")
