"""What a node announces as the fleet's period. Pure.

A Pi may not know the time, so the period travels in the states as a `PeriodChoice`, and the highest
wins. Every announcement is higher than the choice that it replaces. So all who can hear each other
agree, whatever the order of their messages. Announcements come to an end, since each raises
`applied` to a change that has happened, or else answers one command or one look at the schedule.
"""

from sweepmesh.mqtt.messages.fields import MAX_COUNT
from sweepmesh.mqtt.messages.state import PeriodChoice
from sweepmesh.node.periods.schedule import Scheduled
from sweepmesh.site.file.schema import DEFAULT_PERIOD

NO_CHOICE = PeriodChoice(0, False, "", DEFAULT_PERIOD, 0)
CLOCKS_DIFFER_S = 300  # a change that is further ahead than this came from a wrong clock


def _after(carried: PeriodChoice, moment: float | None) -> int:
    """With the time for its number, the later of two choices wins when a split fleet heals."""
    return min(max(carried.number + 1, int(moment or 0)), MAX_COUNT)


def by_hand(carried: PeriodChoice, me: str, period: str, now: float | None) -> PeriodChoice:
    return PeriodChoice(_after(carried, now), True, me, period, carried.applied)


def released(carried: PeriodChoice, me: str, period: str, now: float | None) -> PeriodChoice:
    """For `auto`. With no change applied, the first node that knows the time applies the latest."""
    return PeriodChoice(_after(carried, now), False, me, period, 0)


def by_schedule(
    carried: PeriodChoice, me: str, scheduled: Scheduled, now: float, correct: bool
) -> PeriodChoice:
    """`carried`, unless the schedule has changed since the change that it has applied.

    With `correct`, it also mends what a wrong clock or an earlier schedule has left behind. Ask
    for that only once for each reading of the schedule, or two nodes could argue for ever.
    """
    applied = max(scheduled.since, carried.applied)
    is_due = applied > carried.applied
    if correct and carried.applied > now + CLOCKS_DIFFER_S:
        is_due, applied = True, scheduled.since
    elif correct and carried.applied <= now and not carried.by_hand:
        is_due |= carried.period != scheduled.period
    if not is_due:
        return carried
    return PeriodChoice(_after(carried, scheduled.since), False, me, scheduled.period, applied)
