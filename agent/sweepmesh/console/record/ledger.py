"""Turns what a console sees into rows of the record. Pure: the caller brings both clocks.

Time is counted by the steady clock, and only named by the wall clock. When that jumps a new run
begins, so a jump forward leaves time that is not recorded, and a jump back covers nothing up.
"""

import itertools
import math
import secrets
from collections.abc import Iterator
from copy import copy
from dataclasses import replace

from sweepmesh.console.health.events import Event
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.outages import Outage
from sweepmesh.console.health.periods import describe_period
from sweepmesh.console.health.problems import Kind
from sweepmesh.console.health.verdict import Health
from sweepmesh.console.health.wording import revision_name
from sweepmesh.console.record.meter import Meter, Reading
from sweepmesh.console.record.rows import (
    HOUR_S,
    MINUTE_S,
    Batch,
    CameraFacts,
    CameraHour,
    EventKind,
    EventRow,
    OutageRow,
    PlaceHour,
    Second,
    Terms,
)

JUMP_S = 2.0  # a smaller difference between the clocks is left alone
MOST_SIGHTINGS_AN_HOUR = 200  # further ones are only counted

_LONGEST_STEP_S = 3.0  # after a longer one we cannot say what happened meanwhile
_AMEND_S = 10  # how far back a second can turn out to have been late
_MOST_MOVES_A_STEP = 1000  # more is an odometer that was set, or a false message
_SAME_ACTION_S = 3  # one command to many cameras is one action


class Ledger:
    """Call `step` about once a second, and `take` for the rows that have changed."""

    def __init__(self, fleet: Fleet, wall_now: float, emulated: bool = False) -> None:
        self._fleet, self._emulated = fleet, emulated
        self._meter = Meter()
        self._changed = Batch(fleet.site.name)
        self._numbers = itertools.count()
        self._event_seq = max((event.seq for event in fleet.events), default=0)
        self._odometers: dict[str, tuple[str, int]] = {}  # by camera: its instance, and its moves
        self._site_was: tuple[int, str] | None = None  # its revision and period
        self._begin_run(fleet.clock(), wall_now)

    def _begin_run(self, now: float, wall_now: float) -> None:
        self._run, self._offset_s = secrets.randbits(31), wall_now - now
        self._run_began_at = now
        self._recorded_at: float | None = None  # the last step, if we could see the fleet then
        self._span_start = 0
        self._places: dict[tuple[int, Terms], PlaceHour] = {}  # those that may yet change
        self._cameras: dict[tuple[int, CameraFacts], CameraHour] = {}
        self._outages: dict[int, Outage] = {}
        self._action: tuple[int, EventRow] | None = None  # the latest, with its number
        self._sightings = (0, 0)  # an hour, and how many it has had
        self._flood_at = self._flood_number = 0  # of the row that counts those over the limit

    def _second(self, at: float) -> int:
        return math.floor(at + self._offset_s)

    def step(self, wall_now: float, lap_s: float | None = None) -> None:
        """`lap_s` is the longest lap of the plan, for a site with no needs."""
        fleet = self._fleet
        now, verdict = fleet.clock(), fleet.verdict()
        before, self._recorded_at = self._recorded_at, None
        if verdict.health != Health.UNKNOWN:
            self._recorded_at = now
            self._note_site(now)
            readings = list(self._meter.read(fleet, verdict, now, lap_s))
            if before is None or now - before > _LONGEST_STEP_S:
                self._span_start = self._second(now)
                self._odometers = {}
            else:
                self._note_seconds(self._second(before), self._second(now), readings)
            self._note_moves(self._second(now))
        self._note_outages(now)
        for event in fleet.events.after(self._event_seq):
            self._event_seq = event.seq
            if event.kind == Kind.SIGHTING:
                self._note_sighting(event, self._second(now))
        if abs(jump_s := wall_now - now - self._offset_s) > JUMP_S:
            self._follow_jump(now, wall_now, jump_s)

    def _follow_jump(self, now: float, wall_now: float, jump_s: float) -> None:
        recorded_at = self._recorded_at
        self._begin_run(now, wall_now)
        self._recorded_at, self._span_start = recorded_at, self._second(now)
        way = "forward" if jump_s > 0 else "back"
        words = f"This machine's clock went {way} by {abs(jump_s):,.0f} s."
        self._note(EventRow(self._second(now), EventKind.CLOCK, [], words))

    def take(self) -> Batch:
        """They are copies, which another thread may read."""
        batch, self._changed = self._changed, Batch(self._changed.site)
        for key, place in batch.places.items():
            batch.places[key] = replace(place, seconds=copy(place.seconds), waits=[*place.waits])
        for name, camera in batch.cameras.items():
            batch.cameras[name] = replace(camera, moves=[*camera.moves])
        hour = (self._second(self._fleet.clock()) - 2 * _AMEND_S) // HOUR_S
        self._places = {key: row for key, row in self._places.items() if key[0] >= hour}
        self._cameras = {key: row for key, row in self._cameras.items() if key[0] >= hour}
        return batch

    # Seconds.

    def _note_seconds(self, start: int, end: int, readings: list[Reading]) -> None:
        for second in range(start, end):
            hour = second // HOUR_S
            # No span crosses an hour, so that an hour can be forgotten whole.
            self._changed.recorded[self._run, max(self._span_start, hour * HOUR_S)] = second + 1
            for reading in readings:
                self._note_second(second, reading)
        for reading in readings:
            if reading.worst and reading.late_by_s:
                late_from = self._second(reading.worst.as_of - reading.late_by_s)
                self._amend(reading.terms, range(max(late_from, end - _AMEND_S), start))

    def _note_second(self, second: int, reading: Reading) -> None:
        hour, within = divmod(second, HOUR_S)
        row = self._places.get((hour, reading.terms))
        if row is None:
            row = self._places[hour, reading.terms] = PlaceHour()
        self._changed.places[self._run, hour, reading.terms] = row
        row.seconds[within] = reading.second
        tenths = math.ceil(10 * reading.worst.wait_s - 1e-6) if reading.worst else 0
        if reading.worst and tenths > row.waits[within // MINUTE_S]:
            if tenths > max(row.waits):
                x_m, y_m, _ = reading.worst.spot(self._fleet.site)
                row.worst_at = round(x_m, 1), round(y_m, 1)
            row.waits[within // MINUTE_S] = tenths

    def _amend(self, terms: Terms, late: range) -> None:
        for second in late:
            hour, within = divmod(second, HOUR_S)
            row = self._places.get((hour, terms))
            if row and row.seconds[within] not in (Second.NONE, Second.LATE):
                row.seconds[within] = Second.LATE
                self._changed.places[self._run, hour, terms] = row

    def _note_moves(self, second: int) -> None:
        hour, within = divmod(second, HOUR_S)
        for facts, instance, odometer in self._heads():
            row = self._cameras.setdefault((hour, facts), CameraHour())
            self._changed.cameras[self._run, hour, facts] = row
            if odometer is None:
                continue
            # A node that was killed goes back to the reading that it last saved.
            last_instance, last = self._odometers.get(facts.id, (instance, odometer))
            if instance == last_instance and 0 < odometer - last <= _MOST_MOVES_A_STEP:
                row.moves[within // MINUTE_S] += odometer - last
            row.odometer, self._odometers[facts.id] = odometer, (instance, odometer)

    def _heads(self) -> Iterator[tuple[CameraFacts, str, int | None]]:
        fleet = self._fleet
        for key, record in fleet.cameras.items():
            if state := record.live_state:
                name = fleet.site.cameras[key].settings.label or key
                simulated = self._emulated or fleet.simulated(key, record)
                believed = not simulated and record.patrols and state.confirms_position is False
                yield CameraFacts(key, name, simulated, believed), state.instance, state.moves

    # Outages and events.

    def _note_outages(self, now: float) -> None:
        self._outages |= {outage.number: outage for outage in self._fleet.outages.open}
        for number, outage in list(self._outages.items()):
            trouble, ended = outage.trouble, outage.ended_at is not None
            self._changed.outages[self._run, number] = OutageRow(
                self._second(max(outage.began_at, self._run_began_at)),
                self._second(now if outage.ended_at is None else outage.ended_at),
                ended,
                trouble.cause,
                [trouble.camera] if trouble.camera else [],
                trouble.detail,
                sorted(outage.covered_by),
                sorted(outage.ever_unwatched),
                sorted(outage.ever_late),
            )
            if ended:
                del self._outages[number]

    def _note(self, event: EventRow, number: int | None = None) -> int:
        number = next(self._numbers) if number is None else number
        self._changed.events[self._run, number] = event
        return number

    def _note_site(self, now: float) -> None:
        fleet, second = self._fleet, self._second(now)
        revision, period = self._site_was or (fleet.revision, None)
        self._site_was = fleet.revision, fleet.site.period
        if revision != fleet.revision:
            words = f"The cameras took {revision_name(fleet.revision)}."
            self._note(EventRow(second, EventKind.PUSH, [], words))
        if period != fleet.site.period and fleet.site.written.periods:
            by_hand = ", chosen by hand" if describe_period(fleet)["period_by_hand"] else ""
            words = f"The period {'became' if period else 'was'} {fleet.site.period}{by_hand}."
            self._note(EventRow(second, EventKind.PERIOD, [], words))

    def note_action(self, camera_id: str, words: str) -> None:
        """A camera has obeyed an operator."""
        event = EventRow(self._second(self._fleet.clock()), EventKind.ACTION, [camera_id], words)
        number, last = self._action or (None, None)
        if last and last.words == words and event.at - last.at <= _SAME_ACTION_S:
            event = last._replace(cameras=sorted({*last.cameras, camera_id}))
        else:
            number = None
        self._action = self._note(event, number), event

    def _note_sighting(self, event: Event, second: int) -> None:
        hour, site, alert = second // HOUR_S, self._fleet.site, event.alert or {}
        count = self._sightings[1] + 1 if self._sightings[0] == hour else 1
        self._sightings = hour, count
        if (more := count - MOST_SIGHTINGS_AN_HOUR) > 0:
            if more == 1:
                self._flood_at, self._flood_number = second, next(self._numbers)
            words = f"{more:,} more in the rest of this hour, which were only counted."
            row = EventRow(self._flood_at, EventKind.SIGHTING, [], words, times=more)
            self._note(row, self._flood_number)
            return
        path = alert.get("edge") or ""
        place = site.place_of.get(path) or site.places.get(path)
        where = place.id if place else None, alert.get("x_m"), alert.get("y_m")
        cameras = [event.camera] if event.camera else []
        self._note(EventRow(second, EventKind.SIGHTING, cameras, event.text, *where))
