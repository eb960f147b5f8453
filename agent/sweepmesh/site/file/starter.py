"""The text that a new site file starts with."""

from pathlib import Path

from sweepmesh.errors import InputError, shown
from sweepmesh.site.file.address import DEFAULT_URL
from sweepmesh.site.file.names import check_site_name, make_id
from sweepmesh.site.file.schema import SITE_FORMAT

_YARD = """\
# x is east and y is north, in metres from any origin. Or give lat and lon throughout.
[[camera]]
id = "gate"
x_m = 0.0
y_m = 0.0
heading_deg = 90.0  # the bearing at pan zero, clockwise from north
# port = "/dev/ttyUSB0"  # where a real head is plugged in

[[camera]]
id = "dock"
x_m = 60.0
y_m = 0.0

[[camera]]
id = "shed"
x_m = 30.0
y_m = 40.0
speed_m_s = 2.0  # a slower camera is given less ground

# A place with no camera. An edge to it is swept wholly from its other end.
[[point]]
id = "corner"
x_m = 60.0
y_m = 25.0

# An edge is a line of ground between two cameras, which share it.
[[edge]]
between = ["gate", "dock"]
max_reach_m = [45.0, 40.0]  # how far each end can see along it

[[edge]]
between = ["gate", "shed"]
via = [[0.0, 40.0]]  # bends, in order

[[edge]]
between = ["shed", "dock"]

[[edge]]
between = ["dock", "corner"]

# If the poles stand back from the ground, or buildings are in the way, draw paths and obstacles.
# sweepmesh then works out which cameras can see each spot.
# [[path]]
# id = "lane"
# points = [[0.0, -10.0], [60.0, -10.0]]
#
# [[obstacle]]
# id = "store"
# outline = [[20.0, 10.0], [32.0, 10.0], [32.0, 20.0], [20.0, 20.0]]
# height_m = 4.0  # without it, nothing is seen over the top
"""


def site_name(wanted: str | None, file: Path) -> str:
    """The name that the user gave, or else one made from the file's."""
    try:
        return (make_id(file.stem) or "site") if wanted is None else check_site_name(wanted)
    except ValueError as error:
        raise InputError("--name", f"is {shown(wanted)}. {error}") from None


def preamble(name: str) -> str:
    return f"""\
format = {SITE_FORMAT}
name = "{name}"  # part of every MQTT topic

[broker]
url = "{DEFAULT_URL}"  # mqtts:// for TLS

# Any of these may also be set for one camera.
[defaults]
profile = "ideal"  # good for planning; `sweepmesh head list` names the real heads
height_m = 5.0  # of the lens above the ground
speed_m_s = 4.0  # how fast the picture may move over the ground
# range_m = 80.0  # how far a camera sees; no limit if absent"""


def starter_site(name: str) -> str:
    return f"# A sweepmesh site. Check it with `sweepmesh plan`.\n{preamble(name)}\n\n{_YARD}"
