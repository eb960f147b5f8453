"""The ground that a whole fleet is expected to cover, worked out from the site alone.

Health is judged against this, and never against the limits that the cameras claim.
It needs no solver, so `status` can use it on the base install.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sweepmesh.site.intervals import Interval, difference, mirrored
from sweepmesh.site.laps import Span
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Strip
from sweepmesh.sweep.optics.aim import Mount
from sweepmesh.sweep.routes.camera_ground import CameraGround

NOTICEABLE_M = 0.001  # ground travels in messages to the millimetre
UNDER_A_POLE = "too close under the pole"
BEYOND_LIMITS = "beyond every camera's limit"


class StripGap(NamedTuple):
    """A stretch of a strip that nobody sweeps."""

    from_m: float
    to_m: float
    why: str
    planned: bool  # the plan leaves it uncovered too, so it is no alarm


class StandbyPart(NamedTuple):
    """A part of a strip that further cameras would cover, in turn, if both its ends were out."""

    from_m: float
    to_m: float
    cameras: tuple[str, ...]


@dataclass(frozen=True)
class PlannedStrip:
    """Pairs are in the order of `Strip.between`. Stretches are measured from the first end."""

    strip: Strip
    spans: tuple[Span | None, Span | None]  # None for an end that is not a camera
    shapes: frozenset[str]  # every hash by which a node may know it
    standby: tuple[StandbyPart, ...]

    def from_first_end(self, end: str, interval: Interval) -> Interval:
        return interval if end == self.strip.between[0] else mirrored(interval, self.strip.length_m)

    @cached_property
    def visible(self) -> dict[str, Interval]:
        """What each camera can sweep."""
        return {
            end: self.from_first_end(end, (span.blind_m, span.limit_m))
            for end, span in zip(self.strip.between, self.spans, strict=True)
            if span
        }

    @cached_property
    def gaps(self) -> list[StripGap]:
        """A camera's share starts at its own pole, so the ground under it is left unseen."""
        whole = [(0.0, self.strip.length_m)]
        blind = [
            self.from_first_end(end, (0.0, span.blind_m))
            for end, span in zip(self.strip.between, self.spans, strict=True)
            if span
        ]
        in_the_open = difference(whole, blind)
        return sorted(
            [StripGap(*part, UNDER_A_POLE, True) for part in difference(whole, in_the_open)]
            + [
                StripGap(*part, BEYOND_LIMITS, True)
                for part in difference(in_the_open, self.visible.values())
            ]
        )

    @cached_property
    def covered(self) -> list[Interval]:
        return difference([(0.0, self.strip.length_m)], ((g.from_m, g.to_m) for g in self.gaps))

    @property
    def without_backup(self) -> list[Interval]:
        """The covered ground that only one camera can see."""
        if len(self.visible) < 2:
            return self.covered
        starts_m, ends_m = zip(*self.visible.values(), strict=True)
        return difference(self.covered, [(max(starts_m), min(ends_m))])

    @cached_property
    def keepers(self) -> list[str]:
        """Its ends that are cameras, and then its standbys."""
        standbys = (camera for part in self.standby for camera in part.cameras)
        return list(dict.fromkeys([*self.visible, *standbys]))

    def standby_of(self, camera_id: str) -> list[Interval]:
        return [(part.from_m, part.to_m) for part in self.standby if camera_id in part.cameras]


def lacks_survey(site: Site) -> bool:
    """One camera's part of the survey is not enough."""
    return site.surveyed and (site.survey is None or site.survey.only_for is not None)


def plan_strips(site: Site) -> dict[str, PlannedStrip]:
    """By key. There are none while a surveyed site lacks its survey."""
    if lacks_survey(site):
        return {}
    spans = {(span.strip, camera_id): span for camera_id, span in _spans(site)}
    standby: dict[str, list[StandbyPart]] = {}
    for each in site.survey.standby if site.survey else ():
        part = StandbyPart(each.start_m, each.start_m + each.run.length_m, each.standbys)
        standby.setdefault(each.strip, []).append(part)
    return {
        strip.key: PlannedStrip(
            strip,
            (spans.get((strip.key, strip.between[0])), spans.get((strip.key, strip.between[1]))),
            site.shapes_of(strip),
            tuple(standby.get(strip.key, ())),
        )
        for strip in site.strips
    }


def _spans(site: Site) -> Iterator[tuple[str, Span]]:
    for camera in site.cameras.values():
        for span in CameraGround(site, camera, Mount(camera)).spans:
            yield camera.id, span
