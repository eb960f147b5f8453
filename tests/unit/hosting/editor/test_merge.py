"""Saving changes the values that were edited, and no other letter."""

import random
import tomllib

import pytest

from sweepmesh.hosting.editor.toml.merge import merged, tagged, untagged
from tests.support import ROOT

TEXT = '''\
# Our yard.
format = 1
name = "yard" # in every topic

[defaults]
height_m   = 6.0  # measured
driver.baud = 9600
# range_m = 80.0

# ---- the front ----

# Replaced in May.
[[camera]]
id = 'gate'
label = """Gate
[[camera]] # is no header"""
x_m = 0.0 # by the post
"y_m" = 1e1
[camera.driver] # its own
address = 0x0A

[[path]]
id = "fence"
points = [
  [0.0, 0.0],  # the gate
  [30.0, 0.0], # the oak
  [30.0, 20.0],
]

# Stands after the path on purpose.
[[camera]]
id = "dock"
x_m = 5.0
y_m = 5.0
during.night = { range_m = 60 }

[[camera.looks]]
bearing_deg = 10 # the door

# The old shed.
[[obstacle]]
id = "shed"
outline = [[1.0, 1.0], [2.0, 1.0], [2.0, 2.0]]
height_m = 3.0

# The end.
'''


def after(edit, text=TEXT):
    data = tagged(tomllib.loads(text))
    edit(data)
    return merged(text, data, "site")


@pytest.mark.parametrize("text", [TEXT, *(p.read_text() for p in ROOT.glob("examples/*.toml"))])
def test_with_no_edit_the_text_is_the_same(text):
    assert after(lambda data: None, text) == text


@pytest.mark.parametrize(
    ("edit", "old", "new"),
    [
        (lambda d: d["camera"][0].update(x_m=7), "x_m = 0.0 #", "x_m = 7.0 #"),
        (lambda d: d["camera"][0].update(id='a"b\n'), "'gate'", r'"a\"b\n"'),
        (lambda d: d["camera"][0].update(zoom=4), "= 1e1\n", "= 1e1\nzoom = 4\n"),
        (lambda d: d["camera"][0].pop("driver"), "[camera.driver] # its own\naddress = 0x0A\n", ""),
        (lambda d: d["defaults"]["driver"].update(a=True), "9600\n", "9600\ndriver.a = true\n"),
        (lambda d: d["path"][0]["points"][1].__setitem__(0, 31), "[30.0, 0.0]", "[31.0, 0.0]"),
        (lambda d: d["path"][0]["points"].pop(), "  [30.0, 20.0],\n", ""),
        (lambda d: d["path"][0]["points"].insert(2, [9, 9]), "oak\n", "oak\n  [9, 9],\n"),
        (lambda d: d.update(timezone="UTC"), "topic\n", 'topic\ntimezone = "UTC"\n'),
        (lambda d: d.update(needs={"a": 1}), "80.0\n", "80.0\n\n[needs]\na = 1\n"),
        (
            lambda d: d["camera"][1]["looks"].append({"a": 1}),
            "door\n",
            "door\n\n[[camera.looks]]\na = 1\n",
        ),
        (
            lambda d: d["camera"].append({"@": "new/1", "id": "c"}),
            "door\n",
            'door\n\n[[camera]]\nid = "c"\n',
        ),
        (lambda d: d.update(privacy=d.pop("obstacle")), "[[obstacle]]", "[[privacy]]"),
    ],
)
def test_an_edit_changes_only_its_own_place(edit, old, new):
    assert after(edit) == TEXT.replace(old, new, 1)


def test_a_table_takes_its_own_comments_with_it_and_leaves_a_heading():
    text = after(lambda data: data["camera"].pop(0))
    assert "Replaced in May" not in text and "its own" not in text
    assert "# range_m = 80.0\n\n# ---- the front ----\n\n[[path]]" in text


def test_cameras_in_an_inline_list_are_edited_there():
    text = 'camera = [\n  { id = "a", x_m = 1.0 }, # first\n  { id = "b", x_m = 2.0 },\n]'
    assert after(lambda d: d["camera"][1].update(x_m=3), text) == text.replace("2.0", "3.0") + "\n"


def test_a_value_that_json_lacks_stays_as_it_was_written():
    text = "a = 19:00:00\nb = inf\nc = 1\n"
    assert after(lambda data: data.update(c=2), text) == text.replace("c = 1", "c = 2")


@pytest.mark.parametrize("seed", range(40))
def test_any_edits_read_back_as_they_were_made(seed):
    chance = random.Random(seed)
    data = tagged(tomllib.loads(TEXT))
    values = [1.5, True, "é\x7f#\\", [1, [2.5]], {"x y": {"z": 1}}]
    for n in range(6):
        kind = chance.choice([k for k in ("camera", "path", "obstacle") if k in data] or ["path"])
        table = chance.choice([data["defaults"], *data.get(kind, [])])
        keys = [key for key in table if key != "@"]
        action = chance.randrange(4)
        if action == 0 and len(keys) > 1:
            del table[chance.choice(keys)]
        elif action == 1 and "@" in table:
            data[kind].remove(table)
            data.setdefault(chance.choice(["area", "camera", "path"]), []).append(table)
        else:
            plain = [key for key in keys if key not in ("driver", "during", "looks")]
            table[chance.choice([*plain, f"key{n}"])] = chance.choice(values)
    wanted = {key: value for key, value in untagged(data).items() if value != []}
    text = merged(TEXT, data, "site")
    assert tomllib.loads(text) == wanted
    assert text.startswith("# Our yard.") and text.endswith("# The end.\n")
