"""The cover that some cameras would give, from their sight alone, which is quick."""

from collections.abc import Mapping, Sequence

import numpy as np

from sweepmesh.plan.advice.outcome import Outcome
from sweepmesh.plan.advice.resurvey import Resurvey
from sweepmesh.plan.findings.pieces import tile_ground
from sweepmesh.site.model import Camera
from sweepmesh.survey.arrays import Flags, Floats

_UNSEEN_WEIGHT = 0.01  # of ground that is unseen but forgiven, against ground that is needed
_SWAP_ROUNDS = 4


class CoverEstimate:
    """The spots of some periods in one row. What a camera sees is a flag for each."""

    def __init__(self, resurveys: Mapping[str, Resurvey]) -> None:
        self._resurveys = resurveys
        owners, sizes = [], []
        least: list[float] = []
        for resurvey in resurveys.values():
            site = resurvey.plan.site
            number = {place: len(least) + n for n, place in enumerate(site.places)}
            least += [place.min_cover for place in site.places.values()]
            owners.append(resurvey.by_spot({p: number[site.place_of[p].id] for p in site.paths}))
            widths_m = resurvey.by_spot({path: site.width_m(path) or 1.0 for path in site.paths})
            sizes.append(widths_m * resurvey.lengths_m)
        self._places = np.concatenate(owners).astype(np.int64)
        self._least = np.array(least)
        size = np.concatenate(sizes)
        self._shares = size / np.bincount(self._places, size)[self._places]  # each of its place

    def seen(self, cameras: Mapping[str, Camera]) -> Flags:
        """By one camera, given as it is in each period."""
        rows = []
        for period, resurvey in self._resurveys.items():
            rows.append(np.zeros(len(resurvey.lengths_m), bool))
            rows[-1][resurvey.seen_by(cameras[period])] = True
        return np.concatenate(rows)

    def seen_by_each(self) -> dict[str, Flags]:
        """By each of the site's own cameras."""
        sites = {period: resurvey.plan.site for period, resurvey in self._resurveys.items()}
        return {
            name: self.seen({period: site.cameras[name] for period, site in sites.items()})
            for name in next(iter(sites.values())).cameras
        }

    def _short(self, covered: Flags) -> Floats:
        cover = np.bincount(self._places, self._shares * covered, len(self._least))
        short: Floats = (self._least - cover - 1e-6).clip(0)
        return short

    def missing(self, covered: Flags) -> float:
        """As `Outcome.missing_cover`."""
        return float(self._short(covered).sum())

    def share(self, seen: Flags) -> float:
        return float(self._shares @ seen)

    def needed(self, covered: Flags) -> Floats:
        """The worth of each spot that is unseen, in a place that has too little cover."""
        worth: Floats = self._shares * ~covered * (self._short(covered) > 0)[self._places]
        return worth

    def late(self, outcome: Outcome) -> Floats:
        """Each camera's lateness, shared out over the spots that it owns.

        A place that fails though it is covered and in time counts as much as a late camera.
        """
        rows = []
        for period, resurvey in self._resurveys.items():
            rows.append(np.zeros(len(resurvey.lengths_m)))
            if period not in outcome.failing:
                continue
            plan, strains = outcome.plans[period], outcome.strains(period)
            unmet = (found for during, found in outcome.unmet if during == period)
            failing = {found.place.id for found in unmet if found.covered and found.in_time}
            for piece in tile_ground(plan):
                assert piece.camera  # there are no gaps among these
                worth = max(strains[piece.camera] ** 2 - 1, 0.0)
                worth += plan.site.place_of[piece.path].id in failing
                spots = resurvey.spots_of(piece.path, piece.from_m, piece.to_m)
                rows[-1][spots] = worth / max(plan.length_m(piece.camera), 1.0)
            rows[-1] *= resurvey.lengths_m
        return np.concatenate(rows)

    def by_period(self, values: Floats) -> dict[str, Floats]:
        ends = np.cumsum([len(resurvey.lengths_m) for resurvey in self._resurveys.values()])
        return dict(zip(self._resurveys, np.split(values, ends[:-1]), strict=True))

    def best_cover(self, covered: Flags, options: Sequence[Flags], most: int) -> list[int]:
        """The fewest options, up to `most`, that leave least missing. The most useful is first.

        Each is taken greedily. Then each is swapped for a better, since the best place for one
        camera is seldom among the best for two.
        """

        def cost(seen: Flags) -> float:
            return round(self.missing(seen) + _UNSEEN_WEIGHT * self.share(~seen), 9)

        def union(chosen: list[int]) -> Flags:
            seen: Flags = np.logical_or.reduce([covered, *(options[n] for n in chosen)])
            return seen

        def best_beside(others: list[int], otherwise: int) -> int:
            seen = union(others)
            return min([otherwise, *range(len(options))], key=lambda n: cost(seen | options[n]))

        chosen: list[int] = []
        while options and len(chosen) < most and (missing := self.missing(union(chosen))):
            more = [*chosen, best_beside(chosen, 0)]
            for _ in range(_SWAP_ROUNDS * bool(chosen)):
                before = list(more)
                for n in range(len(more)):
                    more[n] = best_beside(more[:n] + more[n + 1 :], more[n])
                if more == before:
                    break
            if self.missing(union(more)) >= missing:
                break
            chosen = more
        return sorted(chosen, key=lambda n: cost(covered | options[n]))
