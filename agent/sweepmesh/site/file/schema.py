"""The keys of a site file. `docs/site-file.md` explains them."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from sweepmesh.site.file.address import DEFAULT_URL, check_standby, split_url
from sweepmesh.site.file.alert_keys import MAX_NOTIFY, NotifyTable, RecordTable
from sweepmesh.site.file.document import Table
from sweepmesh.site.file.names import check_id, check_site_name, normal
from sweepmesh.site.file.snapshot_url import check_detector_url, check_snapshot_url

SITE_FORMAT = 1
MAX_SITE_BYTES = 8 * 2**20
MAX_CAMERAS = 20_000
MAX_EDGES = 60_000
MAX_PATHS = 60_000
MAX_OBSTACLES = 20_000
MAX_PRIVACY_ZONES = 200  # a node checks every pose against those that it can see
MAX_PRIVACY_CORNERS = 100
MAX_AREAS = 1000
MAX_AREA_CORNERS = 1000
MAX_AREAS_M2 = 100_000  # together
MAX_LANES = 5000  # that are laid across them; see site/areas.py
MAX_BENDS = 10_000  # on one edge, path or outline
MAX_SURVEYED_M = 1e6  # the paths and edges of a surveyed site together
MAX_EDGES_AT_CAMERA = 64  # keeps a state message under its size limit
MAX_GIVEN_LOOKS = 64  # of one camera
MAX_PERIODS = 8  # each has a survey, which every node holds its part of
MIN_EDGE_M = 0.001

DEFAULT_PERIOD = "default"  # the site as it is written
AUTO = "auto"  # in place of a period: go by the schedule
SUN_TIMES = ("sunrise", "sunset")
_DURING = "By the id of a period: the values that apply during it."


def _check_url(url: str) -> str:
    split_url(url)
    return url


def _check_standby_url(url: str, table: ValidationInfo) -> str:
    split_url(url)
    if first := table.data.get("url"):  # it is left out if it is wrong itself
        check_standby(first, url)
    return url


def _check_prefix(prefix: str) -> str:
    return "/".join(check_id(level) for level in prefix.split("/"))


def _check_sign(value: object) -> object:
    if isinstance(value, bool):  # true would pass for 1, the opposite of "flip it"
        raise ValueError("Write 1, or -1 to reverse it.")
    return value


def _check_travel(ends_deg: list[float]) -> list[float]:
    if ends_deg[1] - ends_deg[0] < 1:
        raise ValueError("Write the smaller angle first, and at least 1° less than the other.")
    return ends_deg


def _check_zoom_curve(curve: list[list[float]]) -> list[list[float]]:
    rising = all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(curve))
    if len(curve) < 2 or curve[0][0] != 1 or not rising:
        raise ValueError("List pairs of [magnification, number], both growing, and begin at 1×.")
    return curve


def _check_period_id(name: str) -> str:
    if name.casefold() in (DEFAULT_PERIOD, AUTO):
        raise ValueError("That word has a meaning of its own. Choose another id.")
    return name


def _check_time_of_day(value: object) -> object:
    clock_time = r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00"
    if not (isinstance(value, str) and (value in SUN_TIMES or re.fullmatch(clock_time, value))):
        raise ValueError('Write a time in quotes, such as "19:00", or "sunrise" or "sunset".')
    return value


Id = Annotated[str, AfterValidator(check_id)]
TimeOfDay = Annotated[str, BeforeValidator(_check_time_of_day)]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Prefix = Annotated[str, Field(max_length=200), AfterValidator(_check_prefix)]
Text = Annotated[str, Field(max_length=500)]
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
GroundHeight = Annotated[float, Field(ge=-1e4, le=1e4)]
Distance = Annotated[float, Field(ge=0, le=1e9)]
FieldOfView = Annotated[float, Field(ge=0.5, le=170)]
Wait = Annotated[float, Field(ge=0.5, le=86_400)]
Pace = Annotated[float, Field(ge=0, le=50)]
Share = Annotated[float, Field(ge=0, le=1)]
Density = Annotated[float, Field(ge=0.01, le=1e5)]
Latency = Annotated[float, Field(ge=0, le=30)]
DutyCycle = Annotated[float, Field(ge=0.01, le=1)]
RatedMoves = Annotated[float, Field(ge=1, le=1e12, description="The moves in a head's life.")]
Sign = Annotated[Literal[1, -1], BeforeValidator(_check_sign)]
Pattern = Literal["depth-first", "one-way", "step", "tour"]
Rule = Literal["level", "paper"]
Pair = Field(min_length=2, max_length=2)
Travel = Annotated[
    list[Annotated[float, Field(ge=-720, le=720)]], Pair, AfterValidator(_check_travel)
]
ZoomCurve = Annotated[
    list[Annotated[list[Annotated[float, Field(ge=0, le=1e6)]], Pair]],
    Field(max_length=200),
    AfterValidator(_check_zoom_curve),
]


class BrokerTable(Table):
    url: Annotated[Text, AfterValidator(_check_url)] = Field(
        DEFAULT_URL, description="mqtt://HOST:PORT, or mqtts:// for TLS."
    )
    standby_url: Annotated[Text, AfterValidator(_check_standby_url)] | None = Field(
        None, description="A second broker, used at the same time with the same login."
    )
    ca_file: Text | None = Field(None, description="The authority that signed the broker.")
    cert_file: Text | None = Field(None, description="This client's certificate.")
    key_file: Text | None = Field(None, description="This client's private key.")
    username: Text | None = None
    password_file: Text | None = Field(None, description="A file that holds the password.")


class NegotiationTable(Table):
    rule: Rule = "level"
    step: float | None = Field(None, gt=0, description="The step of rule paper, in 1/m².")


class HomeAssistantTable(Table):
    enabled: bool = Field(False, description="Announce each camera to Home Assistant.")
    prefix: Prefix = "homeassistant"


class SightingsTable(Table):
    frigate: bool = Field(False, description="Take sightings from Frigate's events too.")
    frigate_prefix: Prefix = "frigate"
    labels: list[Text] = Field([], description="Only these labels count; all if empty.")
    hold_s: float = Field(0, ge=0, le=3600, description="Stay on a sighting for this long.")
    latency_s: Latency = Field(0, description="How long the video takes to reach Frigate.")
    detector_url: Annotated[str, AfterValidator(check_detector_url)] | None = Field(
        None, description="Where to post each look's still: DeepStack or CodeProject.AI."
    )


class PicturesTable(Table):
    check: bool = Field(False, description="Compare each look's picture with its references.")
    learn_s: float = Field(86_400, ge=0, le=2_592_000, description="Trust a new look this long.")
    alarm_after_s: float = Field(60, ge=0, le=86_400, description="How long a fault must last.")


class PatrolKeys(Table):
    """The settings of a camera that may vary by period. None of them is calibrated."""

    speed_m_s: float = Field(4.0, ge=0.001, le=1e4, description="Of the view, over the ground.")
    range_m: Distance | None = Field(None, description="How far it sees over the ground.")
    pattern: Pattern = "depth-first"
    dwell_s: float = Field(1.0, ge=0.05, le=600, description="The shortest look of a step or tour.")
    step_m: float = Field(10.0, ge=0.5, le=1e4, description="Pattern step: the longest stride.")
    overlap: float = Field(0.2, ge=0, le=0.9, description="Pattern step: share of a view.")
    duty_cycle: DutyCycle | None = Field(None, description="The share of time spent moving.")
    density_px_m: float | None = Field(None, ge=0.01, description="Pixels wanted per metre.")
    target_height_m: float = Field(1.8, ge=0, le=50, description="Pattern tour: what must fit.")


class Settings(PatrolKeys):
    """What may stand under [defaults] or in a [[camera]]."""

    profile: Text = Field("ideal", description="A name from `sweepmesh head list`, or a path.")
    port: Text | None = Field(None, description="The head's device or address.")
    driver: dict[str, Any] = Field({}, description="Overrides of the profile's [driver] table.")
    height_m: float = Field(5.0, ge=0.1, le=1000, description="The lens above the ground.")
    heading_deg: float = Field(0.0, ge=-360, le=360, description="The bearing at pan zero.")
    upside_down: bool = False
    tilt_offset_deg: float = Field(0.0, ge=-180, le=180, description="The tilt when level.")
    pan_sign: Sign = 1
    tilt_sign: Sign = 1
    pan_travel_deg: Travel | None = Field(None, description="End stops, instead of the profile's.")
    tilt_travel_deg: Travel | None = Field(None, description="The same for tilt.")
    rated_moves: RatedMoves | None = None
    hfov_deg: FieldOfView | None = Field(None, description="Horizontal field of view.")
    vfov_deg: FieldOfView | None = Field(None, description="Vertical field of view.")
    zoom: float | None = Field(None, ge=1, le=1000, description="The greatest magnification.")
    zoom_curve: ZoomCurve | None = Field(None, description="Instead of the lens's in the profile.")
    resolution_px: Annotated[list[Annotated[int, Field(ge=1, le=10**5)]], Pair] | None = Field(
        None, description="The picture's [width, height]."
    )
    aim_error_deg: float = Field(0.2, ge=0, le=10, description="How far off the head may point.")
    snapshot_s: float = Field(2.0, ge=0, le=10, description="The longest that a snapshot takes.")
    yield_s: float = Field(
        0, ge=0, le=86400, description="Leave a head that others steer this long."
    )
    masks: list[Annotated[Text, AfterValidator(normal)]] = Field(
        [], max_length=MAX_PRIVACY_ZONES, description="Privacy zones that the camera blanks itself."
    )
    frigate_latency_s: Latency | None = Field(None, description="Overrides [sightings] latency_s.")
    during: dict[str, PatrolKeys] = Field({}, description=_DURING)


class PointTable(Table):
    id: Id
    label: Text | None = Field(None, description="A name for people; any text.")
    x_m: Coordinate | None = Field(None, description="Metres east.")
    y_m: Coordinate | None = Field(None, description="Metres north.")
    lat: float | None = Field(None, ge=-89, le=89)
    lon: float | None = Field(None, ge=-180, le=180)
    z_m: GroundHeight = Field(0.0, description="The height of the ground here.")


class LookTable(Table):
    bearing_deg: float = Field(ge=-360, le=360, description="Clockwise from north.")
    elevation_deg: float = Field(ge=-90, le=90, description="Up from level; negative is down.")
    hfov_deg: FieldOfView = Field(description="The picture's width.")
    preset: Annotated[str, Field(min_length=1, max_length=64)] | None = Field(
        None, description="The token of the preset that gives this picture."
    )


class CameraTable(Settings, PointTable):
    looks: list[LookTable] = Field(
        [], max_length=MAX_GIVEN_LOOKS, description="It may use these looks and no others."
    )
    frigate_camera: Text | None = Field(None, description="Its name in Frigate, if not its id.")
    snapshot_url: Annotated[str, AfterValidator(check_snapshot_url)] | None = Field(
        None, description="The HTTP address of a JPEG of what it sees now."
    )


class NeedKeys(Table):
    """What a path, an edge or an area may ask for, over what [needs] asks."""

    max_wait_s: Wait | None = Field(None, description="The longest that any spot may go unseen.")
    min_cover: Share | None = Field(None, description="The share of it that must be covered.")
    density_px_m: Density | None = Field(None, description="Overrides the cameras' here.")
    intruder_m_s: Pace | None = Field(None, description="See anyone this quick too; 0 is off.")


class WatchKeys(NeedKeys):
    watched: bool = Field(True, description="If false, the cameras leave this place alone.")


class PlaceKeys(WatchKeys):
    during: dict[str, WatchKeys] = Field({}, description=_DURING)


class NeedsTable(Table):
    max_wait_s: Wait | None = Field(None, description="The longest that any spot may go unseen.")
    min_cover: Share = Field(0.95, description="The share of each place that must be covered.")
    density_px_m: Density | None = Field(None, description="Overrides the cameras' everywhere.")
    intruder_m_s: Pace | None = Field(None, description="See anyone who moves this quickly too.")
    during: dict[str, NeedKeys] = Field({}, description=_DURING)


class EdgeTable(PlaceKeys):
    label: Text | None = Field(None, description="A name for people; any text.")
    between: Annotated[list[Annotated[str, AfterValidator(normal)]], Pair]
    via: list[Annotated[list[Coordinate], Field(min_length=2, max_length=3)]] = Field(
        [], max_length=MAX_BENDS, description="Bends: [x_m, y_m] or [lat, lon], then z_m if known."
    )
    max_reach_m: Annotated[list[Distance], Pair] | None = Field(
        None, description="How far each end may sweep."
    )


class PathTable(PlaceKeys):
    id: Id
    label: Text | None = Field(None, description="A name for people; any text.")
    points: list[Annotated[list[Coordinate], Field(min_length=2, max_length=3)]] = Field(
        min_length=2,
        max_length=MAX_BENDS,
        description="In order: [x_m, y_m] or [lat, lon], then z_m if known.",
    )
    z_m: GroundHeight = Field(0.0, description="The height of the ground, if no point has one.")


class AreaTable(PlaceKeys):
    id: Id
    label: Text | None = Field(None, description="A name for people; any text.")
    outline: list[Annotated[list[Coordinate], Pair]] = Field(
        min_length=3,
        max_length=MAX_AREA_CORNERS,
        description="Corners in order: [x_m, y_m] or [lat, lon].",
    )
    z_m: GroundHeight = Field(0.0, description="The height of its ground, which is level.")


class ObstacleTable(Table):
    id: Id
    label: Text | None = Field(None, description="A name for people; any text.")
    outline: list[Annotated[list[Coordinate], Pair]] = Field(
        min_length=3,
        max_length=MAX_BENDS,
        description="Corners in order: [x_m, y_m] or [lat, lon].",
    )
    height_m: float | None = Field(
        None, gt=0, le=1e4, description="Without it, nothing is seen over the top."
    )
    z_m: GroundHeight | None = Field(
        None, description="The height of the ground here; by default that of the nearest path."
    )


class PrivacyTable(Table):
    id: Id
    label: Text | None = Field(None, description="A name for people; any text.")
    outline: list[Annotated[list[Coordinate], Pair]] = Field(
        min_length=3,
        max_length=MAX_PRIVACY_CORNERS,
        description="Corners in order: [x_m, y_m] or [lat, lon].",
    )
    height_m: float | None = Field(
        None, gt=0, le=1e4, description="Without it, only the ground is private."
    )
    z_m: GroundHeight | None = Field(
        None, description="The height of the ground here; by default that of the nearest path."
    )


class PeriodTable(Table):
    id: Annotated[Id, AfterValidator(_check_period_id)]
    start: TimeOfDay | None = Field(
        None, alias="from", description='Such as "19:00" or "sunset". Without it, only by hand.'
    )
    end: TimeOfDay | None = Field(None, alias="to", description='Such as "06:30" or "sunrise".')
    days: Annotated[list[Weekday], Field(min_length=1, max_length=7)] | None = Field(
        None, description="The days on which it begins; by default, all."
    )


class SiteFile(Table):
    """A sweepmesh site."""

    format: Literal[1]
    name: Annotated[str, AfterValidator(check_site_name)]
    timezone: Text | None = Field(None, description="For periods, such as Europe/London.")
    period: list[PeriodTable] = Field([], max_length=MAX_PERIODS)
    broker: BrokerTable = Field(default_factory=BrokerTable.model_construct)
    negotiation: NegotiationTable = Field(default_factory=NegotiationTable.model_construct)
    home_assistant: HomeAssistantTable = Field(default_factory=HomeAssistantTable.model_construct)
    sightings: SightingsTable = Field(default_factory=SightingsTable.model_construct)
    pictures: PicturesTable = Field(default_factory=PicturesTable.model_construct)
    needs: NeedsTable = Field(default_factory=NeedsTable.model_construct)
    defaults: Settings = Field(default_factory=Settings.model_construct)
    camera: list[CameraTable] = Field(min_length=1, max_length=MAX_CAMERAS)
    point: list[PointTable] = Field([], max_length=MAX_EDGES)
    edge: list[EdgeTable] = Field([], max_length=MAX_EDGES)
    path: list[PathTable] = Field([], max_length=MAX_PATHS)
    area: list[AreaTable] = Field([], max_length=MAX_AREAS)
    obstacle: list[ObstacleTable] = Field([], max_length=MAX_OBSTACLES)
    privacy: list[PrivacyTable] = Field([], max_length=MAX_PRIVACY_ZONES)
    notify: list[NotifyTable] = Field([], max_length=MAX_NOTIFY)
    record: RecordTable = Field(default_factory=RecordTable.model_construct)
