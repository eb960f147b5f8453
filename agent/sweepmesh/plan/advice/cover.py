"""The cover that some cameras would give, from their sight alone, which is quick."""

from collections.abc import Mapping, Sequence
from random import Random

import numpy as np

from sweepmesh.plan.advice.outcome import Outcome
from sweepmesh.plan.advice.resurvey import Resurvey
from sweepmesh.plan.findings.pieces import tile_ground
from sweepmesh.site.intervals import total_m
from sweepmesh.site.model import Camera
from sweepmesh.survey.arrays import Flags, Floats, Numbers

_SPARE_WEIGHT = 0.01  # of cover beyond what a place needs
_RESTARTS = 24
_EFFORT = 50_000_000  # flags read in one round of all the restarts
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

        Ground where someone could slip through counts as much as that of a late camera.
        """
        rows = []
        for period, resurvey in self._resurveys.items():
            rows.append(np.zeros(len(resurvey.lengths_m)))
            if period not in outcome.failing:
                continue
            plan, strains = outcome.plans[period], outcome.strains(period)
            for piece in tile_ground(plan):
                assert piece.camera  # there are no gaps among these
                worth = max(strains[piece.camera] ** 2 - 1, 0.0)
                spots = resurvey.spots_of(piece.path, piece.from_m, piece.to_m)
                rows[-1][spots] = worth / max(plan.length_m(piece.camera), 1.0)
            slips = [s for found in outcome.provisions[period].values() for s in found.slips]
            for slip in slips:
                rows[-1][resurvey.spots_of(*slip)] += 1 / max(total_m(slips), 1.0)
            rows[-1] *= resurvey.lengths_m
        return np.concatenate(rows)

    def by_period(self, values: Floats) -> dict[str, Floats]:
        ends = np.cumsum([len(resurvey.lengths_m) for resurvey in self._resurveys.values()])
        return dict(zip(self._resurveys, np.split(values, ends[:-1]), strict=True))

    def best_cover(
        self, covered: Flags, options: Sequence[Flags], most: int, hint: Sequence[int] = ()
    ) -> list[int]:
        """The fewest options, up to `most`, that leave least missing. The most useful is first.

        `hint` is a set that did well before.
        """
        spots = np.flatnonzero(self.needed(covered))
        if not (len(spots) and options):
            return []
        spots = spots[self._places[spots].argsort(kind="stable")]
        places, starts = np.unique(self._places[spots], return_index=True)
        seen = np.array([option[spots] for option in options])
        search = _SetCover(seen, self._shares[spots], starts, self._short(covered)[places])
        return search.best(most, list(hint))


class _SetCover:
    """Over the spots that are still needed, in order of their places."""

    def __init__(self, seen: Flags, shares: Floats, starts: Numbers, short: Floats) -> None:
        self._seen, self._shares, self._starts, self._short = seen, shares, starts, short
        self._useful = np.flatnonzero(seen.any(axis=1)).tolist()

    def best(self, most: int, hint: list[int]) -> list[int]:
        """The best place for one camera is seldom among the best for two."""
        chosen: list[int] = []
        random = Random(0)
        for size in range(1, min(most, len(self._useful)) + 1):
            grown = [*chosen, int(self._costs(chosen).argmin())]
            restarts = min(_EFFORT // (self._seen.size * size * most), _RESTARTS) * (size > 1)
            starts = [grown, *([hint] if len(hint) == size else [])]
            starts += [random.sample(self._useful, size) for _ in range(restarts)]
            found = grown
            for start in starts:
                found = min(found, self._swapped(start), key=self._cost)
                if not self._missing(found):
                    break
            if self._missing(found) >= self._missing(chosen):
                break
            chosen = found
        alone = self._costs([])
        return sorted(chosen, key=lambda n: alone[n])

    def _swapped(self, start: list[int]) -> list[int]:
        """Each in turn gives way to the best beside the others, until none does."""
        chosen = list(start)
        for _ in range(_SWAP_ROUNDS):
            before = list(chosen)
            for n, option in enumerate(before):
                costs = self._costs(chosen[:n] + chosen[n + 1 :])
                chosen[n] = int(costs.argmin()) if costs.min() < costs[option] else option
            if chosen == before:
                break
        return chosen

    def _costs(self, others: list[int]) -> Floats:
        """Of each option beside these others."""
        return self._rated(self._seen | self._seen[others].any(axis=0), _SPARE_WEIGHT)

    def _cost(self, chosen: list[int]) -> float:
        return float(self._rated(np.atleast_2d(self._seen[chosen].any(axis=0)), _SPARE_WEIGHT)[0])

    def _missing(self, chosen: list[int]) -> float:
        return float(self._rated(np.atleast_2d(self._seen[chosen].any(axis=0)), 0.0)[0])

    def _rated(self, rows: Flags, spare_weight: float) -> Floats:
        gained = np.add.reduceat(rows * self._shares, self._starts, axis=1)
        costs: Floats = ((self._short - gained).clip(0) - spare_weight * gained).sum(axis=1)
        return costs.round(9)
