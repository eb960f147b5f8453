"""The state that a camera publishes. `docs/interfaces.md` explains each field.

The annotations are the bounds that a message from the network must keep to.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated, NamedTuple

from pydantic import Field

from sweepmesh.mqtt.messages.fields import Amount, Count, Fraction, Word
from sweepmesh.site.file.schema import DEFAULT_PERIOD, MAX_EDGES_AT_CAMERA
from sweepmesh.site.strips import Run

STATE_FORMAT = 1
MAX_OFFER_KNOTS = 16
MAX_QUOTE_POINTS = 16
MAX_AGES = 32  # on one edge
ALLOWANCE_EXTRA_S = 5.0  # what "its last round" takes in, beyond the round itself
DROPOUT_WINDOW_S = 600.0
MAX_WAITS = 1000  # places whose waits one camera gives
MAX_RUNS = 400  # of extra ground, and of declined ground

Turn = Annotated[float, Field(ge=-360, le=360)]


# A later version may add words to these four. So their fields are decoded as plain strings:
# compare them with `==`, never with `is`.


class CameraStatus(StrEnum):
    SWEEPING = "sweeping"
    OUT = "out"


class Reason(StrEnum):
    """Why a camera is out."""

    STARTING = "starting"
    HELD = "held"
    PARKED = "parked"
    STOPPED = "stopped"
    FAULT = "fault"
    MOVED = "moved"
    BLIND = "blind"  # only where declining its ground would not do


class PictureState(StrEnum):
    UNCHECKED = "unchecked"
    LEARNING = "learning"
    GOOD = "good"
    MOVED = "moved"
    BLIND = "blind"


class EdgeStatus(StrEnum):
    """With any status but `AGREED`, the camera sweeps the edge to its limit."""

    AGREED = "agreed"
    JOINING = "joining"  # the neighbour has not yet answered
    ALONE = "alone"  # the neighbour is silent or out
    MISMATCH = "mismatch"  # the two site files differ about the edge
    OWN = "own"  # the far end is a point


class Boot(NamedTuple):
    """One run of a node. Later boots compare greater."""

    counter: Count  # saved from run to run
    nonce: Count  # random


class Knot(NamedTuple):
    """To stand at this lap, the sender would take this much of the shared ground."""

    lap_s: float
    take_m: float


# In rising order; `partition/cuts/offers.py` says how it is used.
Offer = list[Knot]


class QuotePoint(NamedTuple):
    """With this reach on the edge, and its other cuts as they are, the sender has this lap."""

    reach_m: Amount
    lap_s: Amount


# The present cut, and then other reaches in rising order. `partition/trade/trading.py` uses it.
Quote = list[QuotePoint]

# (to_m, age_s, measured) for each stretch in turn, from the sender's end to the far end.
Ages = Annotated[list[tuple[Amount, Amount, bool]], Field(max_length=MAX_AGES)]


class Version(NamedTuple):
    """A cut. Later versions compare greater."""

    counter: Count
    author: Annotated[int, Field(ge=0, le=1)]  # 0 is the camera whose id sorts first
    position: Fraction  # that camera's share of the edge


class ExtraRun(NamedTuple):
    """Ground that a camera covers beyond its reaches, in metres from the start of its path."""

    path: Word
    from_m: Amount
    to_m: Amount
    age_s: Amount  # the longest that any of it has waited
    measured: bool


class PeriodChoice(NamedTuple):
    """The period that the fleet is to be in. The highest wins: see `node/periods/choices.py`."""

    number: Count
    by_hand: bool
    announcer: Word
    period: Word
    applied: Count  # the last scheduled change that it allows for, in seconds since 1970


@dataclass(slots=True)
class EdgeState:
    edge: Word
    to: Word
    length_m: Annotated[float, Field(gt=0, le=1e15)]
    alpha: Fraction
    reach_m: Amount
    limit_m: Amount
    blind_m: Amount
    uncovered_m: Amount
    status: Word  # an EdgeStatus
    shape: Word
    version: Version | None
    # Nodes of the first release send none of the rest.
    max_reach_m: tuple[Amount, Amount] | None = None  # the site file's, for my end and the far one
    ages: Ages | None = None
    home: Fraction | None = None  # the planned cut, as a position
    quote: Annotated[Quote, Field(max_length=MAX_QUOTE_POINTS)] | None = None  # at `version`


@dataclass(slots=True)
class PeerState:
    """What I say to one neighbour."""

    boot: Boot  # the newest of its boots that I know
    seq: Count  # its newest message
    held_s: Amount  # how long ago that came
    ask: bool  # it is overdue: please speak
    offer: Annotated[Offer, Field(max_length=MAX_OFFER_KNOTS)]


@dataclass(slots=True)
class State:
    format: Annotated[int, Field(ge=1)]
    boot: Boot
    seq: Count
    status: Word  # a CameraStatus
    reason: Word | None  # a Reason, while it is out
    lap_s: Amount
    load_s: Amount
    pace_s_m: Annotated[float, Field(ge=1e-9, le=1e9)]
    overhead_s: Amount
    uncovered_m: Amount
    edges: Annotated[list[EdgeState], Field(max_length=MAX_EDGES_AT_CAMERA)]
    peers: Annotated[dict[str, PeerState], Field(max_length=MAX_EDGES_AT_CAMERA)]
    # The node adds these; negotiation does not use them.
    detail: Word = ""
    instance: Word = ""
    uptime_s: Amount = 0.0
    revision: Count = 0
    ignored: Count = 0
    # Nodes of the first release send none of the rest.
    version: Word | None = None  # of sweepmesh
    simulated: bool | None = None  # it has the ideal profile, so it moves nothing
    unseen_s: Amount | None = None  # the longest that any of its ground has waited
    peak_lap_s: Amount | None = None  # its longest lap that ground may still be recovering from
    survey: Word | None = None  # the digest of the survey that it runs, on a surveyed site
    machine_boot: Word = ""  # after a restart, these two tell the node how old this state is
    clock_s: Amount = 0.0
    hops: Count | None = None  # to the nearest camera that is out or off its planned pace
    home_cuts: bool | None = None  # False if it would use them but has none, and so levels
    slowdown: Amount = 1.0  # its measured lap over its planned one
    confirms_position: bool | None = None  # False if a jam would go unnoticed; None with no head
    # Nodes up to 0.2.0 send none of the rest.
    result: Word | None = None  # the result id of the survey that it runs
    extra: Annotated[list[ExtraRun], Field(max_length=MAX_RUNS)] = field(default_factory=list)
    # Ground that it does not cover, even where its reaches take it in.
    declined: Annotated[list[Run], Field(max_length=MAX_RUNS)] = field(default_factory=list)
    dropouts: Count = 0  # how often its head has failed within `DROPOUT_WINDOW_S`
    last_fault: Word = ""  # what was wrong at the latest of those
    yielded_s: Amount | None = None  # for how long somebody else has been steering its head
    parks_after_s: Amount | None = None  # the idle time after which the dome parks itself
    head: Word | None = None  # names a head that is wired to its machine, for a twin to compare
    lost: Word | None = None  # in words, if it has lost a pushed revision that it once took
    # On a site with needs, while it sweeps. Both allow for its slowdown.
    strain: Amount | None = None  # the greatest wait over its need, if it took no rest
    waits: Annotated[dict[Word, Amount], Field(max_length=MAX_WAITS)] = field(default_factory=dict)
    # The longest that each place has really waited under it, within its last round.
    waited: Annotated[dict[Word, Amount], Field(max_length=MAX_WAITS)] = field(default_factory=dict)
    settling: bool = False  # it came on patrol, or its ground changed, within its last round
    moves: Count | None = None  # that its head has ever made
    under_up: bool = False  # `sweepmesh up` runs it, so it has no node of its own
    # On a site that checks pictures, or has a detector.
    picture: Word | None = None  # a PictureState
    picture_detail: Word = ""
    picture_look: Word | None = None  # the look that shows what is wrong
    turn_deg: tuple[Turn, Turn] | None = None  # of a moved camera: clockwise, and up
    detector_problem: Word = ""
    # On a site with periods. `survey` and `result` name those of all its periods together.
    period: Word = DEFAULT_PERIOD  # the one that it patrols
    period_choice: PeriodChoice | None = None
    knows_time: bool | None = None  # None if no period has times
    # On a site with needs: its ground that it has not itself seen since it gained it.
    unvisited: Annotated[list[Run], Field(max_length=MAX_RUNS)] = field(default_factory=list)
    # Its ground on which someone who moves must be seen, and could slip through.
    slips: Annotated[list[Run], Field(max_length=MAX_RUNS)] = field(default_factory=list)
