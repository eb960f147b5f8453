"""A yard whose dome is not mounted as its site file says, and where that dome really looks."""

import json
import math
import urllib.error
import urllib.request
from contextlib import contextmanager

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.site.hardware.profile import load_profile
from tests.support import wait_for

PASSWORD = "s3cret-word"
HEADING_DEG, TILT_SPAN_DEG, HEIGHT_M, HFOV_DEG = 37.0, 80.0, 5.0, 55.0
LANDMARKS = {"dock": (40, 0), "drain": (6, 3), "lamp": (0, 14), "sign": (-20, 10)}
SITE = """\
# The yard, as surveyed in May
format = 1
name = "yard"

[[camera]]
id = "gate"  # on the lamp post
x_m = 0
y_m = 0
profile = "onvif"
port = "{port}"
pattern = "step"
zoom = 4
driver = {{ username = "patrol", password_file = "gate.password" }}
heading_deg = 0  # a guess

[[camera]]
id = "dock"
x_m = 40
y_m = 0

[[point]]
id = "lamp"
x_m = 0
y_m = 14

[[edge]]
between = ["gate", "dock"]
"""


@contextmanager
def crooked_dome(folder, more=""):
    """Yields the site file and the dome: upside down, 37° off, and with 80° of tilt, not 90°."""
    profile = load_profile("onvif").with_zoom(4)
    tilt = {"min_deg": -TILT_SPAN_DEG, "units_per_deg": 2 / TILT_SPAN_DEG}
    profile = profile.model_copy(update={"tilt": profile.tilt.model_copy(update=tilt)})
    (folder / "gate.password").write_text(PASSWORD)
    keys = {"space": "generic", "username": "patrol", "password_file": "gate.password"}
    with start_emulator(profile, keys, folder) as dome:
        seen = {name: (*at, -HEIGHT_M) for name, at in LANDMARKS.items()}
        dome.scene = Scene(HEADING_DEG, -TILT_SPAN_DEG, True, HEIGHT_M, seen)
        (path := folder / "yard.toml").write_text(SITE.format(port=dome.port) + more)
        yield path, dome
        assert not dome.violations


def off_centre(dome, place):
    """How far ahead, right and up a place on the ground is, judged at the shafts."""
    pan_deg, tilt_deg, _ = dome.pose()
    aside = math.atan2(*place) - math.radians(HEADING_DEG - pan_deg)
    dip = math.radians(tilt_deg + TILT_SPAN_DEG)
    away_m = math.hypot(*place)
    onward_m = away_m * math.cos(aside)
    return (
        onward_m * math.cos(dip) + HEIGHT_M * math.sin(dip),
        away_m * math.sin(aside),
        onward_m * math.sin(dip) - HEIGHT_M * math.cos(dip),
    )


def miss_deg(dome, place):
    ahead, *aside = off_centre(dome, place)
    return math.degrees(math.atan2(math.hypot(*aside), ahead))


def turn_deg(dome, place):
    """How far right and up the dome must turn to centre a place."""
    pan_deg, tilt_deg, _ = dome.pose()
    right_deg = math.remainder(math.degrees(math.atan2(*place)) - HEADING_DEG + pan_deg, 360)
    dip_deg = math.degrees(math.atan2(HEIGHT_M, math.hypot(*place)))
    return right_deg, tilt_deg + TILT_SPAN_DEG - dip_deg


def snapshot(url, camera="gate", **headers):
    """The status, the headers, and the picture or the words of the refusal."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    asked = urllib.request.Request(f"{url}api/snapshot?camera={camera}", headers=headers)
    try:
        with opener.open(asked, timeout=60) as answer:
            return answer.status, answer.headers, answer.read()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.headers, json.load(refusal)["detail"]


def picture(url, **headers):
    """The first snapshot that is served: a loaded machine may miss one."""
    return wait_for(lambda: (got := snapshot(url, **headers))[0] == 200 and got)[2]
