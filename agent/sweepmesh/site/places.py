"""The places of a site, and what each one needs. A place is a path, an edge or an area."""

from dataclasses import dataclass

from sweepmesh.site.file.schema import NeedsTable, WatchKeys


@dataclass(frozen=True)
class Place:
    id: str  # an edge's is its key
    label: str | None
    paths: tuple[str, ...]  # its keys in `Site.paths`
    max_wait_s: float | None  # None only where no place of the site has one
    min_cover: float
    density_px_m: float | None  # overrides the cameras'
    wait_is_inferred: bool = False  # it asked for none, so it has the longest of any place
    intruder_m_s: float | None = None  # someone who moves this quickly must be seen too

    @property
    def name(self) -> str:
        """For people."""
        return self.label or self.id


@dataclass(frozen=True)
class Drawn:
    """A place as the site file has it."""

    id: str
    label: str | None
    paths: tuple[str, ...]
    keys: WatchKeys


def places_of(drawn: list[Drawn], needs: NeedsTable) -> dict[str, Place]:
    """Each place with its own keys over those of [needs]."""
    waits_s = [place.keys.max_wait_s or needs.max_wait_s for place in drawn]
    longest_s = max(filter(None, waits_s), default=None)
    places = {}
    for place, wait_s in zip(drawn, waits_s, strict=True):
        keys = place.keys
        speed_m_s = needs.intruder_m_s if keys.intruder_m_s is None else keys.intruder_m_s
        speed_m_s = speed_m_s if longest_s else None  # the only place with a wait is not watched
        min_cover = needs.min_cover if keys.min_cover is None else keys.min_cover
        places[place.id] = Place(
            place.id,
            place.label,
            place.paths,
            max_wait_s=wait_s or longest_s,
            min_cover=1.0 if speed_m_s else min_cover,  # they could wait in any gap
            density_px_m=keys.density_px_m or needs.density_px_m,
            wait_is_inferred=wait_s is None and longest_s is not None,
            intruder_m_s=speed_m_s or None,
        )
    return places
