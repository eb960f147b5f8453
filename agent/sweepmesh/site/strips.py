"""Ground as cameras share it, and the result of a survey. `docs/README.md` explains the words.

A strip is all the ground that two cameras share, laid in a row. It is cut once. An edge is the
simplest strip: one run, from one camera to the other.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from sweepmesh.errors import InputError, shown
from sweepmesh.site.digests import rounded_digest
from sweepmesh.site.file.document import dotted
from sweepmesh.site.intervals import Stretch, common, joined
from sweepmesh.site.laps import TOLERANCE_M

SURVEY_FORMAT = 1
MAX_SURVEY_BYTES = 64 * 2**20
MAX_STANDBYS = 2  # for each spot, behind its owner and its backup
NO_BACKUP = ""  # the far end of a strip that only one camera can see

_Metres = Annotated[float, Field(ge=0, le=1e15)]
_Word = Annotated[str, Field(max_length=600)]


class Run(NamedTuple):
    """An unbroken piece of a path, in metres from the path's start.

    `to_m` is below `from_m` where the strip passes along the path backwards.
    """

    path: _Word
    from_m: _Metres
    to_m: _Metres

    @property
    def length_m(self) -> float:
        return abs(self.to_m - self.from_m)

    def reversed(self) -> "Run":
        return Run(self.path, self.to_m, self.from_m)

    def at(self, along_m: float) -> float:
        """The place on the path that lies `along_m` into the run."""
        if along_m >= self.length_m:
            return self.to_m
        return self.from_m + math.copysign(max(along_m, 0.0), self.to_m - self.from_m)


class Uncovered(NamedTuple):
    """A piece of a path that no camera can see. `from_m` is below `to_m`."""

    path: _Word
    from_m: _Metres
    to_m: _Metres
    why: _Word


@dataclass(frozen=True)
class Strip:
    key: _Word  # "dock~gate", ids sorted; "gate~" for ground with no backup
    between: tuple[_Word, _Word]
    runs: tuple[Run, ...]  # in a row, from the end of between[0]
    home_m: _Metres | None  # the home cut, from the end of between[0]
    shape: _Word  # a digest of the strip, for its two ends to compare
    old_shapes: tuple[_Word, ...] = ()  # see `Site.shapes_of`

    @cached_property
    def length_m(self) -> float:
        return math.fsum(run.length_m for run in self.runs)

    def other(self, end: str) -> str:
        return self.between[self.between[0] == end]

    def runs_from(self, end: str, from_m: float = 0.0, to_m: float = math.inf) -> list[Run]:
        """A part of the strip, measured and ordered from `end`. Empty runs are left out."""
        runs = self.runs if end == self.between[0] else [r.reversed() for r in self.runs[::-1]]
        found, start_m = [], 0.0
        for run in runs:
            part = Run(run.path, run.at(from_m - start_m), run.at(to_m - start_m))
            if to_m > from_m and part.length_m > TOLERANCE_M:
                found.append(part)
            start_m += run.length_m
        return found


@dataclass(frozen=True)
class Look:
    """A picture that a touring camera may hold still."""

    name: _Word  # the same for as long as the picture is
    bearing_deg: Annotated[float, Field(ge=0, le=360)]
    elevation_deg: Annotated[float, Field(ge=-360, le=360)]  # negative is down
    hfov_deg: Annotated[float, Field(ge=0, le=180)]
    zoom: Annotated[float, Field(ge=1, le=1000)]
    runs: tuple[Run, ...]  # what it covers of the camera's strips, each in its path's direction
    home: bool = False  # it is visited at the home cuts; otherwise it is a spare


class Margin(NamedTuple):
    """Ground on which a look catches someone who moves, if it comes back within `wait_s`."""

    path: _Word
    from_m: _Metres
    to_m: _Metres
    wait_s: Annotated[float, Field(gt=0)]

    @property
    def stretch(self) -> tuple[str, float, float]:
        return self.path, self.from_m, self.to_m


Margins = dict[_Word, tuple[Margin, ...]]  # of one camera, by the name of each look


class StandbyRun(NamedTuple):
    """A run of a strip that other cameras see too, and would cover if both its ends were out."""

    strip: _Word  # Strip.key
    shape: _Word  # Strip.shape
    between: tuple[_Word, _Word]  # Strip.between
    start_m: _Metres  # where the run begins on the strip, from the end of between[0]
    run: Run  # in the strip's direction
    standbys: Annotated[tuple[_Word, ...], Field(max_length=MAX_STANDBYS)]  # in turn


class CameraBasis(NamedTuple):
    kind: _Word  # a digest of its head, lens and settings, apart from how it is mounted
    x_m: float  # of its lens
    y_m: float
    z_m: float
    seen_m: _Metres


class Basis(NamedTuple):
    """The site at its last full search. The next survey tells from it how large an edit is."""

    cameras: dict[_Word, CameraBasis]
    paths: dict[_Word, _Word]  # Site.path_shapes
    lap_s: Annotated[float, Field(ge=0)]  # the longest, as the search reckons it


@dataclass(frozen=True)
class Survey:
    """Who shares which ground. Together, the strips and `uncovered` tile every path."""

    digest: _Word  # Site.survey_digest
    strips: tuple[Strip, ...]
    uncovered: tuple[Uncovered, ...]
    only_for: _Word | None = None  # set if this is one camera's part, and not the whole
    format: Annotated[int, Field(ge=1)] = SURVEY_FORMAT
    looks: dict[_Word, tuple[Look, ...]] = field(default_factory=dict, hash=False)  # by camera
    # The longest lap if each spot went to the nearest camera that sees it.
    nearest_lap_s: Annotated[float, Field(ge=0)] | None = None
    floor_s: Annotated[float, Field(ge=0)] = 0.0  # only 0.2.0 works this out, and uses it
    standby: tuple[StandbyRun, ...] = ()
    # By camera. Here a look's runs are what it covers of the camera's standby runs.
    standby_looks: dict[_Word, tuple[Look, ...]] = field(default_factory=dict, hash=False)
    margins: dict[_Word, Margins] = field(default_factory=dict, hash=False)  # by camera

    standbys_sought: bool = False  # up to 0.2.0, no survey looked for any
    basis: Basis | None = field(default=None, hash=False, compare=False)
    part_of: _Word | None = None  # in a part, the result id of the whole
    periods: dict[_Word, "Survey"] = field(default_factory=dict, hash=False)  # but for `default`
    # In a part: other cameras' strips that hold ground which this camera has in another period.
    successors: tuple[Strip, ...] = ()

    @cached_property
    def result_id(self) -> str | None:
        """Names what came out of a survey, as `digest` names what went in.

        A part has the id of its whole. One that 0.2.0 made does not know it.
        """
        if self.only_for is not None:
            return self.part_of
        # Read back, so that a whole number in a float's place counts as it will on a node.
        stored = _adapter().validate_json(self.to_json())
        result = _adapter().dump_python(stored, include=_RESULT, exclude_defaults=True)
        if self.periods:
            result["periods"] = {name: each.result_id for name, each in self.periods.items()}
        return rounded_digest(result)

    def part_for(self, camera: str) -> "Survey":
        """All that one node needs."""
        if not self.periods:
            return self._own_part(camera, [])
        surveys = (self, *self.periods.values())
        ever = _ground_of(run for survey in surveys for run in survey._runs_kept_by(camera))
        periods = {name: each._own_part(camera, ever) for name, each in self.periods.items()}
        return replace(self._own_part(camera, ever), periods=periods)

    def _runs_kept_by(self, camera: str) -> list[Run]:
        runs = [run for strip in self.strips if camera in strip.between for run in strip.runs]
        return runs + [line.run for line in self.standby if camera in line.standbys]

    def _own_part(self, camera: str, ever_kept: list[Stretch]) -> "Survey":
        others = (*self.strips, *self.successors) if ever_kept else ()
        strips = tuple(strip for strip in self.strips if camera in strip.between)
        return replace(
            self,
            strips=strips,
            successors=tuple(
                strip
                for strip in others
                if camera not in strip.between and common(_ground_of(strip.runs), ever_kept)
            ),
            uncovered=(),
            only_for=camera,
            basis=None,
            part_of=self.result_id,
            looks={name: looks for name, looks in self.looks.items() if name == camera},
            margins={name: margins for name, margins in self.margins.items() if name == camera},
            standby=tuple(run for run in self.standby if camera in (*run.between, *run.standbys)),
            standby_looks={
                name: looks for name, looks in self.standby_looks.items() if name == camera
            },
        )

    def to_json(self) -> str:
        """What 0.2.0 wrote comes out as it was, so that its checksums hold."""
        unused: dict[str, Any] = {name: True for name in _SINCE_0_2_0 if not getattr(self, name)}
        unused["strips"] = {
            index: {"old_shapes"} for index, strip in enumerate(self.strips) if not strip.old_shapes
        }
        return _adapter().dump_json(self, exclude=unused).decode()

    @staticmethod
    def from_json(text: str | bytes, source: object = "survey") -> "Survey":
        """Raises `InputError`. Fields that a later version adds are ignored."""
        try:
            return _parse(text)
        except ValueError as error:
            raise InputError(
                source, f"is not a usable survey: {error}. Provision or push the site again."
            ) from None


_RESULT = {"digest", "strips", "uncovered", "looks", "standby", "standby_looks", "margins"}
_SINCE_0_2_0 = (
    *("standby", "standby_looks", "standbys_sought", "basis", "part_of"),
    *("periods", "successors", "margins"),
)


def _ground_of(runs: Iterable[Run]) -> list[Stretch]:
    return joined(Stretch.between(*run) for run in runs)


@cache
def _adapter() -> TypeAdapter[Survey | None]:
    # pydantic takes no config for a bare dataclass, but hands one down through a union.
    return TypeAdapter(Survey | None, config=ConfigDict(strict=True, allow_inf_nan=False))


def _parse(text: str | bytes) -> Survey:
    if len(text) > MAX_SURVEY_BYTES:
        raise ValueError(f"it is larger than {MAX_SURVEY_BYTES // 2**20} MiB")
    try:
        survey = _adapter().validate_json(text)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        raise ValueError(f"{dotted(first['loc']) or 'the file'}: {first['msg']}") from None
    if survey is None:
        raise ValueError("it is empty")
    for each in (survey, *survey.periods.values()):
        _check(each)
    return survey


def _check(survey: Survey) -> None:
    if survey.format > SURVEY_FORMAT:
        raise ValueError(f"its format is {survey.format}, and the newest known is {SURVEY_FORMAT}")
    if len({strip.key for strip in survey.strips}) < len(survey.strips):
        raise ValueError("two strips have the same key")
    for strip in survey.strips:
        if strip.between[0] in (NO_BACKUP, strip.between[1]):
            raise ValueError(f"strip {shown(strip.key)} is not between two different ends")
        if not strip.runs or min(run.length_m for run in strip.runs) <= 0:
            raise ValueError(f"strip {shown(strip.key)} has a run with no length")
        if (strip.home_m or 0) > strip.length_m + TOLERANCE_M:
            raise ValueError(f"strip {shown(strip.key)} has its home cut past its end")
    for look in (look for looks in survey.looks.values() for look in looks):
        if not look.runs or any(run.to_m <= run.from_m for run in look.runs):
            raise ValueError(f"look {shown(look.name)} has a run with no length")
    if any(piece.to_m <= piece.from_m for piece in survey.uncovered):
        raise ValueError("some uncovered ground has no length")
