"""Which ground a camera covers beyond its reaches. Pure: events and the time go in.

A *duty* is some ground with a line of keepers ahead of this camera. The camera covers that ground
unless it is sure that one of them does. There are three kinds:

- A standby run of the survey. Ahead are the two ends of its strip, and any earlier standby.
- Ground that a push gave away. Ahead are its new keepers. The duty ends once they have it.
- The camera's own strip, of which it covers whatever the other end declines.

*Why that leaves no gap.* A camera lets go of extra ground only when the live states of keepers
ahead show that they have it, within their reaches or as extra ground of their own. Duties point one
way along each line, so no two cameras can each leave ground to the other.

To *take* ground, it must also expect nobody ahead to have it soon. A living end of the strip is
expected to, since by the handover rule it covers all that the other end does not. So is an earlier
standby. Every expectation ends when that keeper falls silent, or with a time limit.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sweepmesh.mqtt.messages.revision import StripKeepers
from sweepmesh.mqtt.messages.state import CameraStatus, State
from sweepmesh.partition.negotiator import SILENCE_S
from sweepmesh.site.file.schema import DEFAULT_PERIOD
from sweepmesh.site.intervals import TOLERANCE_M, Stretch, common, joined, without
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Run, StandbyRun

# Chosen in simulation. With `SILENCE_S`, a standby has the ground within 5 s of a silent loss.
TAKE_S = 0.25  # for a keeper that is still alive to widen its reach and say so
RETURN_S = 2.5  # two heartbeats, in which the keeper that is back hears how long the ground waited
CHANGEOVER_S = 30.0  # for a push or a period to reach us both. The givers keep their ground.
_SLIVER_M = 1e-3  # a push names ground to the millimetre


class _End(NamedTuple):
    """What a camera says of its end of a strip."""

    shape: str
    length_m: float
    reaches_all: bool


class _Word(NamedTuple):
    """All that matters here of a sweeping camera's state."""

    edition: tuple[int, str]  # its revision and its period
    same_survey: bool
    ends: dict[str, _End]  # by strip
    extra: list[Stretch]
    declined: list[Stretch]
    reach_m: dict[str, float]  # by strip

    def apart_from_reaches(self) -> object:
        return self._replace(reach_m={})


@dataclass
class _Keeper:
    heard_at: float  # or else when we began to listen
    state: State | None = None  # None until it is heard, and once it is lost
    lost: bool = False
    word: _Word | None = None  # None unless it is sweeping
    changeover_until: float = -math.inf


class Standby:
    """The caller reports what happens, calls `tick` once the clock reaches `due`, covers `extra`.

    `kept` is the ground that a push gave away, each strip with only the runs that were ours.
    """

    def __init__(self, camera: str, now: float) -> None:
        self.extra: list[Stretch] = []
        self.kept: list[StripKeepers] = []
        self._camera = camera
        self._result: str | None = None
        self._edition = (0, DEFAULT_PERIOD)
        self._runs: list[StandbyRun] = []
        self._shared: dict[str, list[tuple[str, str, list[Stretch]]]] = {}  # by the other end
        self._keepers: dict[str, _Keeper] = {}
        self._link_up = False
        self._check_at = now
        self._taking: tuple[float, list[Stretch]] | None = None  # when, and what
        self._returning: tuple[float, list[Stretch]] | None = None

    @property
    def cameras(self) -> list[str]:
        """Those whose states it must hear. It learns ages from the standbys behind it."""
        return list(self._keepers)

    @property
    def due(self) -> float:
        return self._check_at

    def set_site(
        self,
        site: Site,
        revision: int,
        kept: Sequence[StripKeepers],
        now: float,
        held: Sequence[Stretch] = (),
    ) -> None:
        """At the start, and at each change. `held` is other extra ground that it has already."""
        me, survey = self._camera, site.survey
        lines = [run for run in survey.standby if me in _line(run)] if survey else []
        self._result = site.written.survey.result_id if site.written.survey else None
        self._edition = (revision, site.period)
        self._runs = [run for run in lines if me in run.standbys]
        self._shared = {}
        for strip in site.strips_at[me]:
            if strip.other(me) in site.cameras:
                ground = joined(Stretch.between(*run) for run in strip.runs)
                found = self._shared.setdefault(strip.other(me), [])
                found.append((strip.key, strip.shape, ground))
        self.kept = list(kept)
        self.extra = joined([*ground_of(self.kept), *held])
        self._taking = self._returning = None
        names = {*self._shared, *(name for strip in kept for name in strip.cameras)}
        names |= {name for run in lines for name in _line(run)} - {me}
        self._keepers = {name: self._keepers.get(name) or _Keeper(now) for name in sorted(names)}
        for keeper in self._keepers.values():
            keeper.word = None
            self._read(keeper, now)
        self._check_at = now

    def set_link(self, up: bool, now: float) -> None:
        """With no broker it keeps the extra ground that it has, and takes no more."""
        if up != self._link_up:
            self._link_up, self._check_at = up, now
            self._keepers = {name: _Keeper(now) for name in self._keepers}
            self._taking = self._returning = None

    def excuse_silence(self, now: float) -> None:
        """We have stood still. It keeps what it has, and listens afresh before it takes more."""
        if self._link_up:
            self.set_link(False, now)
            self.set_link(True, now)

    def hear(self, camera: str, state: State, now: float) -> None:
        """Take a live state, never a retained one."""
        if keeper := self._keepers.get(camera):
            before, is_first = keeper.word, keeper.state is None
            keeper.heard_at, keeper.state, keeper.lost = now, state, False
            if not (self._runs or self.extra or state.declined or (before and before.declined)):
                keeper.word = None  # we have no duty, so there is nothing to read
                return
            self._read(keeper, now)
            if is_first or self._is_news(before, keeper.word):
                self._check_at = now

    def _is_news(self, before: _Word | None, after: _Word | None) -> bool:
        """Cuts move often, and among cameras that are all expected to cover, that is no news."""
        if before and after and after.same_survey and not (self.extra or after.declined):
            return before.apart_from_reaches() != after.apart_from_reaches()
        return before != after

    def lose(self, camera: str, now: float) -> None:
        """Its last will has come, or its goodbye."""
        if camera in self._keepers:
            self._keepers[camera] = _Keeper(now, lost=True)
            self._check_at = now

    def _read(self, keeper: _Keeper, now: float) -> None:
        state, before = keeper.state, keeper.word
        if state is None or state.status != CameraStatus.SWEEPING:
            keeper.word = None
            return
        edition = (state.revision, state.period)
        same_survey = state.result is not None and state.result == self._result
        same_survey &= state.period == self._edition[1]
        ends = {
            edge.edge: _End(edge.shape, edge.length_m, edge.limit_m >= edge.length_m - TOLERANCE_M)
            for edge in state.edges
        }
        extra = joined(run[:3] for run in state.extra)
        declined = joined(Stretch.between(*run) for run in state.declined)
        reach_m = {edge.edge: edge.reach_m for edge in state.edges}
        keeper.word = _Word(edition, same_survey, ends, extra, declined, reach_m)
        if same_survey or edition == self._edition:
            keeper.changeover_until = -math.inf
        elif before is None or before.edition != edition:
            keeper.changeover_until = now + CHANGEOVER_S

    def tick(self, now: float) -> bool:
        """Returns whether `extra` or `kept` has changed."""
        if now < self._check_at:
            return False
        if not self._link_up:
            self._check_at = math.inf
            return False
        for name, keeper in self._keepers.items():
            if not keeper.lost and now >= keeper.heard_at + SILENCE_S:
                self.lose(name, now)
        before = (self.extra, self.kept)
        self._update(now)
        times = [k.heard_at + SILENCE_S for k in self._keepers.values() if not k.lost]
        times += [keeper.changeover_until for keeper in self._keepers.values()]
        times += [change[0] for change in (self._taking, self._returning) if change]
        self._check_at = min([at for at in times if at > now], default=math.inf)
        return before != (self.extra, self.kept)

    def _update(self, now: float) -> None:
        kept = [still for strip in self.kept if (still := self._not_handed_over(strip)).runs]
        handed_over = without(ground_of(self.kept), ground_of(kept))
        in_doubt, wanted = ground_of(kept), []
        for run in self._runs:
            expected = self._is_expected(run, now)
            if self.extra or not expected:
                uncovered = self._uncovered(run)
                in_doubt += uncovered
                wanted += [] if expected else uncovered
        declined_to_us = []  # taken at once, since our own reach may be shrinking off it
        for camera, strips in self._shared.items():
            declined = self._declined_by(camera, strips)
            in_doubt += declined
            declined_to_us += declined if self._keepers[camera].word else []
        self.kept = kept
        extra = without(self.extra, without(handed_over, in_doubt), _SLIVER_M)
        self._taking, taken = _delayed(self._taking, without(wanted, extra, _SLIVER_M), TAKE_S, now)
        spare = without(extra, in_doubt, _SLIVER_M)
        self._returning, returned = _delayed(self._returning, spare, RETURN_S, now)
        self.extra = without([*extra, *taken, *declined_to_us], returned, _SLIVER_M)

    def _uncovered(self, run: StandbyRun) -> list[Stretch]:
        """The part of a standby run that no keeper ahead is known to cover."""
        left = [Stretch.between(*run.run)]
        for camera in self._ahead(run):
            if not (word := self._keepers[camera].word):
                continue
            covered = _within_reach(run, camera, word) + (word.extra if word.same_survey else [])
            left = without(left, without(covered, word.declined))
        return left

    def _is_expected(self, run: StandbyRun, now: float) -> bool:
        """Whether a keeper ahead should soon show that it has this run."""
        for camera in self._ahead(run):
            keeper = self._keepers[camera]
            if keeper.state is None and not keeper.lost:  # we have only just begun to listen
                return True
            if not keeper.word or common([Stretch.between(*run.run)], keeper.word.declined):
                continue
            if keeper.word.same_survey:
                return True
            if camera in run.between and now < keeper.changeover_until:
                return True
        return False

    def _ahead(self, run: StandbyRun) -> list[str]:
        line = _line(run)
        return line[: line.index(self._camera)]

    def _declined_by(
        self, camera: str, strips: Iterable[tuple[str, str, list[Stretch]]]
    ) -> list[Stretch]:
        """What the other end may be declining. If it is out or lost, our reach takes that in."""
        keeper = self._keepers[camera]
        if keeper.state is None and not keeper.lost:
            return [stretch for _, _, ground in strips for stretch in ground]
        if not (word := keeper.word) or not word.declined:
            return []
        alike = (ground for key, shape, ground in strips if _end_of(word, key, shape))
        return common([stretch for ground in alike for stretch in ground], word.declined)

    def _not_handed_over(self, strip: StripKeepers) -> StripKeepers:
        """One new keeper is enough if it can reach the whole strip. Otherwise it takes both.

        It is judged by its strip, not its revision: one that was installed with this site has none.
        """
        words = [self._keepers[camera].word for camera in strip.cameras]
        ends = [word and _end_of(word, strip.strip, strip.shape) for word in words]
        if not (all(ends) or any(end and end.reaches_all for end in ends)):
            return strip
        declined = [stretch for word in words if word for stretch in word.declined]
        still = common(ground_of([strip]), declined, _SLIVER_M)
        return strip._replace(runs=tuple(Run(*stretch) for stretch in still))


def _line(run: StandbyRun) -> list[str]:
    return [*run.between, *run.standbys]


def ground_of(strips: Iterable[StripKeepers]) -> list[Stretch]:
    return joined(Stretch.between(*run) for strip in strips for run in strip.runs)


def _end_of(word: _Word, strip: str, shape: str) -> _End | None:
    end = word.ends.get(strip)
    return end if end and end.shape == shape else None


def _within_reach(run: StandbyRun, camera: str, word: _Word) -> list[Stretch]:
    """The part of a run that a camera's reach takes in. Even the first release says that."""
    end = _end_of(word, run.strip, run.shape)
    if end is None or camera not in run.between:
        return []
    from_m, to_m = 0.0, word.reach_m[run.strip]
    if camera == run.between[1]:
        from_m, to_m = end.length_m - to_m, end.length_m
    ends_m = (
        run.run.at(along_m - run.start_m) for along_m in (from_m - _SLIVER_M, to_m + _SLIVER_M)
    )
    return [Stretch.between(run.run.path, *ends_m)]


def _delayed(
    pending: tuple[float, list[Stretch]] | None, ground: list[Stretch], delay_s: float, now: float
) -> tuple[tuple[float, list[Stretch]] | None, list[Stretch]]:
    """What is still pending, and the ground that has been so for all of `delay_s`."""
    ready: list[Stretch] = []
    if pending:
        at, waiting = pending[0], common(pending[1], ground)
        if waiting and now < at:
            return (at, waiting), []
        ready, ground = waiting, without(ground, waiting, _SLIVER_M)
    return ((now + delay_s, ground) if ground else None), ready
