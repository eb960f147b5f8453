"""Real cameras' recorded replies, played to the driver. Skipped where they are not at hand."""

import json
import re
from contextlib import contextmanager

import pytest
from pytest import approx

from sweepmesh.heads.emulators.onvif import replies
from sweepmesh.heads.emulators.onvif.replies import space, tag
from sweepmesh.heads.emulators.onvif.server import Response
from sweepmesh.heads.onvif import soap
from sweepmesh.heads.onvif.address import parse_address
from sweepmesh.heads.onvif.assessment import assess
from sweepmesh.heads.onvif.client import camera_time
from sweepmesh.heads.onvif.device import read_spaces, read_status
from sweepmesh.heads.registry import create_head
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose
from tests.support import shared
from tests.support.heads import bench

PREFIXES = {"device": "tds", "media": "trt", "media2": "tr2", "ptz": "tptz"}


@contextmanager
def playing(camera):
    """The emulator answers only those calls of which there is no recording."""
    with bench("onvif") as (emulator, _):
        paths = sorted(shared(f"reference/onvif/{camera}").glob("*.xml"))
        assert paths
        for path in paths:  # a fault sorts first, so a good reply to the same call replaces it
            service, operation, *rest = path.name.split(".")
            reply = Response(400 if "fault" in rest else 200, path.read_bytes())
            emulator.canned[f"{PREFIXES[service]}:{operation}"] = reply
        if "tptz:GetNodes" in emulator.canned:
            emulator.canned.setdefault("tptz:GetConfigurationOptions", replies.fault("Action"))
        emulator.canned.setdefault("tptz:GetNodes", replies.fault("ActionNotSupported"))
        if "tds:GetCapabilities" in emulator.canned:
            emulator.canned.setdefault("tds:GetServices", replies.fault("ActionNotSupported"))
        answer = emulator.server.answer

        def on_any_path(request):
            paths = {"ver10/media": "/onvif/Media", "ver20/media": "/onvif/Media2"}
            path = next((p for key, p in paths.items() if key.encode() in request.body), None)
            return answer(request._replace(path=path or request.path))

        emulator.server.answer = on_any_path
        yield emulator


def test_every_recorded_reply_is_read():
    paths = list(shared("reference/onvif").glob("*/*.xml"))
    assert len(paths) > 150
    for path in paths:
        root, operation = soap.parse(path.read_bytes()), path.name.split(".")[1]
        fault, response = soap.fault_in(root), root[f"Body/{operation}Response"]
        assert (fault and all(fault)) if "fault" in path.name else response, path
        if response and operation == "GetSystemDateAndTime":
            assert camera_time(response) is not None, path
        if response and operation == "GetStatus":
            assert bool(read_status(response).pan_tilt) == ("EZVIZ" not in str(path)), path
        if response and operation == "GetNodes":
            spaces = read_spaces(response["PTZNode/SupportedPTZSpaces"], soap.Element())
            assert bool(spaces.generic) == (not re.search("EZVIZ|Dahua", str(path))), path


@pytest.mark.parametrize(
    ("camera", "verdict", "words"),
    [
        ("Axis-Q6045-E", True, "AXIS Q6045-E onvif-axis"),
        ("Hikvision-DS-2DF7276-AEL", True, "HIKVISION DS-2DF7276-AEL onvif-hikvision"),
        ("Pelco-D6230L", True, "Pelco D6230L onvif-pelco"),
        ("OEM-ENP1A14-IR-25X", True, "25X onvif "),
        ("Sunba-Performance-Series", True, "SUNBA Performance-Series"),
        ("NoName-IPG-8150PSS", True, "IPG-8150PSS"),  # only `head test` can tell more
        ("NoName-IPD-H4K8M05-BS", True, "onvif-presets The camera"),
        ("Sunba-405-XM530", False, "no absolute moves"),
        ("EZVIZ-DS-2DE2C400IG-W-W", False, "no absolute moves"),
        ("Dahua-DHI-ITC413-PW4D-Z1", False, "no absolute moves"),
        ("Hikvision-DS-2CD2012-I", False, "no pan and tilt"),
        ("DLink-DCS-6511", False, "no pan and tilt"),
        ("NoName-GX728MF-IR28", False, "no pan and tilt"),
    ],
)
def test_each_camera_is_judged_rightly(camera, verdict, words):
    with playing(camera) as emulator:
        (found,) = assess(parse_address(emulator.port), {})
    assert found.can_patrol is verdict, found.why
    assert words in f"{found.model} {found.profile} {found.why}"


@pytest.mark.parametrize(
    ("camera", "name", "reported", "sent"),
    [
        ("Axis-Q6045-E", "onvif-axis", (-69.72, 12.72, 1), "-90 -45 0.5 1 1 1"),
        ("Hikvision-DS-2DF7276-AEL", "onvif-hikvision", (-120.03, -14.31, 1), "0.5 0 0.5 1 1 1"),
        ("Pelco-D6230L", "onvif-pelco", (-70.2, -6.12, 1), "-90 -45 0.04 1 1"),  # zoom ends at 0.08
        ("OEM-ENP1A14-IR-25X", "onvif-hikvision", (-35.74, -0.79, 2.29), "0.5 0 0.5 1 1 1"),
        ("Sunba-Performance-Series", "onvif", (90, -22.51, 1), "-0.5 0 0.5 1"),  # no pan speed
        ("NoName-IPG-8150PSS", "onvif", (0, -45, 13), "-0.5 0 0 1 1 1"),  # zoom from -1 to 1
    ],
)
def test_positions_and_moves_fit_each_cameras_ranges(camera, name, reported, sent):
    with playing(camera) as emulator:
        heard = []
        emulator.on_request = heard.append
        head = create_head(load_profile(name).with_zoom(25), emulator.port)
        head.open()
        assert head.position() == approx(reported, abs=0.01)
        head.move(Pose(-90, -45, 13), 100, 80)
        head.close()
    numbers = re.findall(rb' [xy]="([^"]+)"', heard[-1].body)
    assert list(map(float, numbers)) == approx(list(map(float, sent.split())))


def test_a_tapo_is_offered_the_degrees_that_it_seems_to_count_in():
    """Its recordings are JSON, so its figures are put back into XML."""
    folder = shared("reference/onvif/Tapo-C200")
    options, status = (
        json.loads((folder / f"ptz.{name}.json").read_text())
        for name in ("GetConfigurationOptions", "GetStatus")
    )
    listed = options["PTZConfigurationOptions"]["Spaces"]["AbsolutePanTiltPositionSpace"]
    ranges = [(listed[axis]["Min"], listed[axis]["Max"]) for axis in ("XRange", "YRange")]
    spaces = tag("tt:Spaces", space("AbsolutePanTiltPositionSpace", listed["URI"], *ranges))
    at = {key.lower(): v for key, v in status["PTZStatus"]["Position"]["PanTilt"].items()}
    with bench("onvif") as (emulator, _):
        for operation, name, content in (
            ("GetConfigurationOptions", "PTZConfigurationOptions", spaces),
            ("GetStatus", "PTZStatus", tag("tt:Position", tag("tt:PanTilt", **at))),
        ):
            body = tag(f"tptz:{operation}Response", tag(f"tptz:{name}", content))
            emulator.canned[operation] = replies.envelope(body)
        (found,) = assess(parse_address(emulator.port), {})
    assert (found.can_patrol, found.driver, found.zoom) == (True, {"space": "degrees"}, False)
