"""Offers: what rule `level` needs to know of a neighbour.

Where two cameras' limits overlap, the ground in the overlap is their *slack*. An offer says, for
each lap, how many metres of that slack the sender would take if that brought it to this lap. It
is straight between its knots and flat outside them. It is in metres held, not metres to move, so
acting on it twice does no more than acting on it once.

Load spreads along a fence one camera at a time, in a time that grows with the square of its
length. So a camera with only two neighbours *relays*: it adds what the camera behind it would
take, and its offer speaks for the whole run, up to the next junction or cut at its limit.
"""

from bisect import bisect_left

from sweepmesh.mqtt.messages.state import Knot, Offer

_INNER_KNOTS = 6  # those nearest the present cut are kept, so the offer is exact where it counts
_LARGEST = 1e15

# These were chosen in simulation, on fences and rings.
_LEAST_DRAG, _MOST_DRAG = 0.002, 0.3  # runs of about 22 cameras, and of 2
_DRAG_RISE, _DRAG_FALL = 4, 2  # at a wakeup
_SWING = 1e-4  # of a lap: a smaller one is ignored, so that a fleet rests with little drag


class RelayDrag:
    """How far a relayed offer leans towards the present cut.

    The offer then speaks for about 1 / sqrt(value) cameras. An error in it travels as far, as a
    wave that swings each cut to and fro, and on a ring it comes round again. So the drag rises
    while my cuts swing, and falls while ground flows steadily one way or stands still.
    """

    def __init__(self) -> None:
        self.value = _LEAST_DRAG
        self._offset_m: float | None = None
        self._step_m = 0.0  # its latest change

    def record(self, offset_m: float, lap_m: float) -> None:
        """At a wakeup: how much more I hold on one side than on the other, and my lap in metres."""
        step_m = 0.0 if self._offset_m is None else offset_m - self._offset_m
        turned = step_m * self._step_m < 0
        if turned and min(abs(step_m), abs(self._step_m)) > _SWING * lap_m:
            self.value = min(self.value * _DRAG_RISE, _MOST_DRAG)
        else:
            self.value = max(self.value / _DRAG_FALL, _LEAST_DRAG)
        self._offset_m = offset_m
        if step_m:
            self._step_m = step_m


def is_valid(offer: Offer) -> bool:
    """Whether its knots are in rising order, and within bounds."""
    last_s, last_m = -_LARGEST, 0.0
    for lap_s, metres in offer:
        if not (last_s <= lap_s <= _LARGEST and last_m <= metres <= _LARGEST):
            return False
        last_s, last_m = lap_s, metres
    return True


def take_m(offer: Offer, lap_s: float) -> float:
    """How much of the slack the sender would take, to stand at this lap."""
    n = bisect_left(offer, (lap_s,))
    if n == 0:
        return offer[0].take_m
    if n == len(offer):
        return offer[-1].take_m
    (low_s, low_m), (high_s, high_m) = offer[n - 1], offer[n]
    return low_m + (high_m - low_m) * (lap_s - low_s) / (high_s - low_s)


def plain(lap_s: float, pace_s_m: float, slack_m: float, mine_m: float) -> Offer:
    """The offer of one camera, which now holds `mine_m` of the slack and stands at `lap_s`."""
    floor_s = lap_s - pace_s_m * mine_m
    return [Knot(floor_s, 0.0), Knot(floor_s + pace_s_m * slack_m, slack_m)]


def junction_pace_s_m(pace_s_m: float, takers: int, taker_pace_s_m: float) -> float:
    """The pace at which a camera with this many `takers` makes its offer to one of them.

    All of them may act before it can say more, and together they would overshoot. One taker
    corrects `pace / (offered pace + its own pace)` of the camera's error. This holds that to
    2 / takers, so that all together overshoot by no more than they put right.
    """
    return max(pace_s_m * takers / 2 - taker_pace_s_m, pace_s_m)


def relayed(
    lap_s: float,
    pace_s_m: float,
    slack_m: float,
    mine_m: float,
    behind: Offer,
    behind_m: float,
    drag: float,
) -> Offer:
    """The offer of a camera and the run behind it.

    Now, at `lap_s`, I hold `mine_m` of the slack ahead and my neighbour behind holds `behind_m`.
    """
    curve = []
    for knot_s, knot_m in behind:
        passed_m = knot_m - behind_m
        knot_s += drag * pace_s_m * passed_m
        curve.append(Knot(knot_s, mine_m + passed_m + (knot_s - lap_s) / pace_s_m))
    inner = [knot for knot in curve if 0 < knot.take_m < slack_m]
    while len(inner) > _INNER_KNOTS:
        first_is_further = mine_m - inner[0].take_m > inner[-1].take_m - mine_m
        inner.pop(0 if first_is_further else -1)
    first_s = _lap_at(curve, 0.0, pace_s_m)
    last_s = max(first_s, _lap_at(curve, slack_m, pace_s_m))  # in order, whatever the rounding
    inner = [knot for knot in inner if first_s < knot.lap_s < last_s]
    return [Knot(first_s, 0.0), *inner, Knot(last_s, slack_m)]


def _lap_at(curve: Offer, metres: float, pace_s_m: float) -> float:
    """The lap at which a relay's curve takes so many metres.

    Outside its knots the cut behind is at a limit, and the relay takes the change alone.
    """
    low_s, low_m = curve[0]
    if metres > low_m:
        for high_s, high_m in curve:
            if metres <= high_m:
                return low_s + (high_s - low_s) * (metres - low_m) / (high_m - low_m)
            low_s, low_m = high_s, high_m
    return low_s + pace_s_m * (metres - low_m)
