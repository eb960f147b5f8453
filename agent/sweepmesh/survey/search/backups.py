"""The choice of backups: each camera is left out in turn, and the others search for its ground."""

from collections import Counter

import numpy as np

from sweepmesh.survey.arrays import Flags, Numbers
from sweepmesh.survey.meter import Advance
from sweepmesh.survey.search.crew import Crew
from sweepmesh.survey.search.nearest import MOST_PARTNERS, nearest_keepers
from sweepmesh.survey.search.patrollers import Patroller
from sweepmesh.survey.search.run_search import RunSearch
from sweepmesh.survey.search.touring.mend import mend
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.search.touring.tours import Tours
from sweepmesh.survey.strips.keepers import NOBODY, SpotKeepers

# For each camera that is left out.
_ROUNDS = 30
_SWEEPS_TIMED = 80
_TOLERANCE = 0.5
_HARDLY_LONGER = 1.15  # trading seldom takes more than this off the laps of a takeover


def choose_backups(crew: Crew, owners: Numbers, kept: Numbers, advance: Advance) -> Numbers:
    """A spot that has a backup in `kept` keeps it. Each tourer notes its `takeovers`."""
    backups = np.where(kept == NOBODY, nearest_keepers(crew.visibility, owners).backups, kept)
    toured = crew.toured(backups)
    for lost in crew.patrollers:
        backed = (owners == lost.index) & (backups != NOBODY)
        ground = backed & (kept == NOBODY)
        helpers = [p for p in crew.patrollers if p is not lost and ground[p.spots].any()]
        if (ground & toured).any():
            after = np.where(backed & ~ground, backups, owners)
            _take_over(crew, lost, helpers, after, ground & toured, backups)
        if crew.sweepers and len(helpers) > 1:
            after = np.where(backed, backups, owners)
            RunSearch(crew.visibility, helpers, after, ground).run(crew.steps(_SWEEPS_TIMED))
            backups[ground] = after[ground]
        advance((lost.index + 1) / len(crew.patrollers))
    return backups


def _take_over(
    crew: Crew,
    lost: Patroller,
    helpers: list[Patroller],
    keepers: Numbers,
    need: Flags,
    backups: Numbers,
) -> None:
    """Share `need` among the touring helpers, which also have their ground in `keepers`."""
    own = {p: p.mask_of(keepers) for p in helpers if isinstance(p, Tourer)}
    tours = Tours(crew.watchers, {t: t.tour for t in own}, np.flatnonzero(need), own)
    for tourer in own:
        tours.cover_own(tourer)
    mend(tours.complete(), crew.steps(_ROUNDS), _TOLERANCE)
    crew.share(tours.of, need, backups)
    for tourer, tour in tours.in_order().items():
        tourer.takeovers[lost.index] = tour


def takeover_laps_s(crew: Crew, keepers: SpotKeepers) -> list[float]:
    """For each camera, the longest lap among its backups while it is out."""
    owners, backups = keepers
    found = []
    for lost in crew.patrollers:
        helpers = set(backups[owners == lost.index].tolist()) - {NOBODY}
        after = np.where(owners == lost.index, backups, owners)
        laps_s = [crew.patrollers[helper].lap_without_s(lost.index, after) for helper in helpers]
        found.append(max(laps_s, default=0.0))
    return found


def hardly_missed(crew: Crew, keepers: SpotKeepers) -> list[str]:
    """The cameras whose backups can cover all of their ground with laps that are little longer."""
    most_s = _HARDLY_LONGER * crew.longest_lap_s(keepers.owners, estimated=True)
    alone = set(keepers.owners[keepers.backups == NOBODY].tolist())
    laps_s = zip(crew.patrollers, takeover_laps_s(crew, keepers), strict=True)
    return [lost.camera.id for lost, lap_s in laps_s if lap_s <= most_s and lost.index not in alone]


def with_few_partners(owners: Numbers, backups: Numbers) -> Numbers:
    """A camera that would have too many strips loses its shortest."""
    pairs, backups = np.sort([owners, backups], axis=0), backups.copy()
    spots = Counter(zip(*pairs[:, pairs[0] != NOBODY].tolist(), strict=True))
    partners: Counter[int] = Counter()
    for pair, _ in spots.most_common():
        if max(partners[camera] for camera in pair) < MOST_PARTNERS:
            partners.update(pair)
        else:
            backups[(pairs[0] == pair[0]) & (pairs[1] == pair[1])] = NOBODY
    return backups
