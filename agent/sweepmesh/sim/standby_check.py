"""Whether standby ground is covered, judged at spots along it. It shares no code with `Standby`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from sweepmesh.site.strips import StandbyRun

_SPOTS_A_RUN = 5
_MARGIN_M = 0.005  # from the ends of a run, which are rounded


class Cover(NamedTuple):
    """All that a patrolling camera has taken on."""

    reach_m: Mapping[str, float]  # by strip
    extra: Sequence[tuple[str, float, float]]  # a path, and two places along it


class _Spot(NamedTuple):
    strip: str
    path: str
    along_m: float
    from_ends_m: dict[str, float]  # how far each end of the strip has to reach for it
    standbys: tuple[str, ...]
    stands_for_m: float


class StandbyCheck:
    """Tell it every change of what a camera covers.

    Nobody can know at once that a keeper has stopped. So ground counts as given back to a keeper
    that had it until it stopped, less than `unaware_s` ago.
    """

    def __init__(
        self, runs: Iterable[StandbyRun], lengths_m: Mapping[str, float], unaware_s: float
    ) -> None:
        self._unaware_s = unaware_s
        self._spots = [spot for run in runs for spot in _spots_on(run, lengths_m[run.strip])]
        self._covers: dict[str, Cover] = {}
        self._stops: defaultdict[str, list[tuple[float, Cover]]] = defaultdict(list)

    def stop(self, camera: str, now: float) -> None:
        """It has gone out or died, or it is about to restart."""
        if cover := self._covers.pop(camera, None):
            recent = [stop for stop in self._stops[camera] if now - stop[0] <= self._unaware_s]
            self._stops[camera] = [*recent, (now, cover)]

    def change(self, camera: str, cover: Cover, now: float) -> dict[str, float]:
        """Returns about how many metres of each strip it has just given back to nobody."""
        before, self._covers[camera] = self._covers.get(camera), cover
        if before is None or before.extra == cover.extra:
            return {}
        given_back = (
            spot for spot in self._spots if camera in spot.standbys and _holds(camera, before, spot)
        )
        return _metres(
            spot
            for spot in given_back
            if not self._is_covered(spot) and not self._was_just_covered(spot, camera, now)
        )

    def neglected_m(self) -> dict[str, float]:
        """By strip: ground that nobody covers, though one of its keepers is on patrol."""
        return _metres(
            spot
            for spot in self._spots
            if any(keeper in self._covers for keeper in _keepers(spot))
            and not self._is_covered(spot)
        )

    def _is_covered(self, spot: _Spot) -> bool:
        patrolling = (keeper for keeper in _keepers(spot) if keeper in self._covers)
        return any(_holds(keeper, self._covers[keeper], spot) for keeper in patrolling)

    def _was_just_covered(self, spot: _Spot, giver: str, now: float) -> bool:
        return any(
            now - stopped_at <= self._unaware_s and _holds(keeper, cover, spot)
            for keeper in _keepers(spot)
            if keeper != giver
            for stopped_at, cover in self._stops[keeper]
        )


def _spots_on(standby: StandbyRun, strip_m: float) -> Iterator[_Spot]:
    path, from_m, to_m = standby.run
    length_m, (first, second) = abs(to_m - from_m), standby.between
    if length_m <= 2 * _MARGIN_M:
        return
    for n in range(_SPOTS_A_RUN):
        into_m = _MARGIN_M + (length_m - 2 * _MARGIN_M) * n / (_SPOTS_A_RUN - 1)
        along_m = from_m + into_m if to_m > from_m else from_m - into_m
        on_strip_m = standby.start_m + into_m
        from_ends_m = {first: on_strip_m, second: strip_m - on_strip_m}
        yield _Spot(
            standby.strip, path, along_m, from_ends_m, standby.standbys, length_m / _SPOTS_A_RUN
        )


def _keepers(spot: _Spot) -> list[str]:
    return [*spot.from_ends_m, *spot.standbys]


def _holds(camera: str, cover: Cover, spot: _Spot) -> bool:
    if camera in spot.from_ends_m:
        return cover.reach_m[spot.strip] >= spot.from_ends_m[camera] - _MARGIN_M / 2
    return any(path == spot.path and low <= spot.along_m <= high for path, low, high in cover.extra)


def _metres(spots: Iterable[_Spot]) -> dict[str, float]:
    found: dict[str, float] = {}
    for spot in spots:
        found[spot.strip] = found.get(spot.strip, 0.0) + spot.stands_for_m
    return found
