"""What a touring camera is sent: the order in which it gives ground away, and its looks."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from sweepmesh.site.strips import Look
from sweepmesh.survey.arrays import Numbers
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.strips.keepers import NOBODY, SpotKeepers
from sweepmesh.sweep.optics.framing import Framing
from sweepmesh.sweep.routes.cover import LookCover, Tour
from sweepmesh.sweep.routes.tour import make_look

_WORTH_SENDING = 0.97  # more spares are sent for a cut only if they bring its lap down to this
_MOST_CUTS = 40  # that are tried for one camera


def giving_ranks(tourers: Sequence[Tourer], keepers: SpotKeepers) -> Numbers:
    """For each spot, how many of its owner's looks are given up on its strip before it goes.

    Ground is worth giving away only in whole looks. The first to go on a strip is the look that
    has least of its ground elsewhere, since one cut can then free the camera of it.
    """
    ranks = np.zeros(len(keepers.owners), np.int64)
    for tourer in tourers:
        cover, owned = tourer.cover, tourer.mask_of(keepers.owners)
        for backup in np.unique(keepers.backups[tourer.spots_in(owned)]).tolist():
            if backup == NOBODY:
                continue
            on_strip, order = owned & tourer.mask_of(keepers.backups, backup), []
            for look in tourer.tour:
                own = owned & ~cover.ground(other for other in tourer.tour if other != look)
                order.append(((own & ~on_strip).bit_count(), own.bit_count(), look))
            for rank, (*_, look) in enumerate(sorted(order)):
                ranks[tourer.spots_in(cover.masks[look] & on_strip)] = rank
    return ranks


def looks_to_send(
    tourer: Tourer, keepers: SpotKeepers, ranks: Numbers, settled: bool
) -> tuple[Look, ...]:
    """Its home looks in order, and then spares with which it can cover all of its strips.

    Its `known` looks are preferred. A `settled` camera keeps them all, and adds only what it must.
    """
    cover, old = tourer.cover, tourer.fullest(tourer.known)
    whole = tourer.mask_of(keepers.owners) | tourer.mask_of(keepers.backups)
    home = tourer.fullest(tourer.tour)
    sent = dict.fromkeys(home)
    if settled:
        sent = dict.fromkeys(tourer.fullest(cover.completed((*home, *old), whole)))
    elif any(tourer.needs_s):  # the quickest looks for a takeover need not be the least strained
        sent |= dict.fromkeys(tourer.fullest(chain(*tourer.takeovers.values())))
    for tried, (mask, neighbour) in enumerate(() if settled else _cuts(tourer, keepers, ranks)):
        if tried >= _MOST_CUTS and not mask & ~cover.ground(sent):
            continue
        tour = cover.best(mask, [tourer.tour, tourer.takeovers.get(neighbour, ())], effort=0)
        good_us = cover.lap_us(tour) / _WORTH_SENDING
        if _tour_among(cover, sent, mask, good_us) is None:
            with_old = _tour_among(cover, {*sent, *old}, mask, good_us) if old else None
            sent |= dict.fromkeys(tourer.fullest(with_old or tour))
    sent |= dict.fromkeys(_for_margins(tourer, sent, whole))
    tourer.known = sent
    return _as_looks(tourer, sent, whole, home)


def _for_margins(tourer: Tourer, looks: Iterable[int], ground: int) -> Tour:
    """More looks, for any of the ground on which these have less margin than can be had."""
    if not tourer.needs_margins:
        return ()
    roomy = tourer.roomy_covers[0]
    return tourer.fullest(roomy.completed((), ground & ~roomy.ground(tourer.ways_of(looks))))


def _tour_among(cover: LookCover, looks: Iterable[int], need: int, most_us: float) -> Tour | None:
    """A tour of some of these looks that covers the ground within a time, as a node finds it."""
    looks = sorted(looks)
    if need & ~cover.ground(looks):
        return None
    tour = tuple(looks[n] for n in cover.restricted_to(looks).best(need, effort=20))
    return tour if cover.lap_us(tour) <= most_us else None


def standby_looks(tourer: Tourer, standbys: Numbers, optional: Tour) -> tuple[Look, ...]:
    """Its known looks that cover any ground for which it stands by, and more if it needs them.

    A look in `optional` is sent only if it is needed.
    """
    cover, ground = tourer.cover, tourer.mask((standbys == tourer.index).any(axis=0))
    certain = tuple(look for look in tourer.fullest(tourer.known) if look not in optional)
    left = ground & ~cover.ground(certain)
    looks = certain + cover.pruned(cover.completed(optional, left), left)
    return _as_looks(tourer, looks + _for_margins(tourer, looks, ground), ground, ())


def _as_looks(tourer: Tourer, looks: Iterable[int], ground: int, home: Tour) -> tuple[Look, ...]:
    """Each with what it covers of `ground`. One that covers none of it is left out."""
    framing, masks = Framing(tourer.camera), tourer.cover.masks
    return tuple(
        make_look(framing, tourer.poses[look], tourer.runs(masks[look] & ground), look in home)
        for look in tourer.fullest(looks)
        if masks[look] & ground
    )


def _cuts(tourer: Tourer, keepers: SpotKeepers, ranks: Numbers) -> Iterator[tuple[int, int]]:
    """Ground that it is likely to be asked for, each with the neighbour who owns the extra part.

    First comes each takeover, then all of its strips at once, as at a start. The rest are what
    trading asks for: a neighbour's looks, one after another.
    """
    home, backed = tourer.mask_of(keepers.owners), tourer.mask_of(keepers.backups)
    neighbours = np.unique(keepers.owners[tourer.spots_in(backed)]).tolist()
    strips = {other: backed & tourer.mask_of(keepers.owners, other) for other in neighbours}
    for other, strip in strips.items():
        yield home | strip, other
    yield home | backed, NOBODY
    for other, strip in strips.items():
        taken = home
        for rank in np.unique(ranks[tourer.spots_in(strip)]).tolist()[:-1]:
            taken |= strip & tourer.mask_of(ranks, rank)
            yield taken, other
