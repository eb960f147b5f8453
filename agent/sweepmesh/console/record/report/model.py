"""All that `sweepmesh report` finds out, which each of its forms then sets out."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from sweepmesh.console.record import store
from sweepmesh.console.record.account import (
    Account,
    PlaceAccount,
    Tally,
    read_account,
    reading,
    recorded_span,
)
from sweepmesh.console.record.report.span import Zone, day_edges, local, zone_of
from sweepmesh.errors import InputError, shown
from sweepmesh.site.model import Site


class Day(NamedTuple):
    date: date
    start: int
    end: int
    recorded_s: int
    not_recorded_s: int
    places: dict[str, Tally]


@dataclass(frozen=True)
class Report:
    site: Site
    account: Account
    zone: Zone
    made_at: int
    set_aside: list[str]  # the names of damaged files, whose time is not in this report

    @property
    def recorded_s(self) -> int:
        return sum(self.account.recorded_s)

    @property
    def places(self) -> dict[str, PlaceAccount]:
        """In the order of the site file, and then any that it no longer has."""
        found = self.account.places
        periods = map(self.site.during, self.site.period_ids)
        keys = [*(key for site in periods for key in site.places), *sorted(found)]
        return {key: found[key] for key in keys if key in found}

    def days(self) -> Iterator[Day]:
        """Those on which anything was recorded."""
        account, places = self.account, self.places.items()
        for n, recorded_s in enumerate(account.recorded_s):
            if recorded_s:
                start, end = account.edges[n : n + 2]
                tallies = {key: place.parts[n] for key, place in places if n in place.parts}
                missing_s = account.not_recorded_s[n]
                yield Day(
                    local(start, self.zone).date(), start, end, recorded_s, missing_s, tallies
                )


def make_report(
    site: Site, folder: Path, start: int | None, end: int | None, so_far: bool = False
) -> Report:
    """An end that is not given is that of the record. `so_far` leaves out what is yet to come."""
    path, zone, now = folder / store.FILE_NAME, zone_of(site), int(time.time())
    with reading(path) as db:
        recorded = db and recorded_span(db)
        if not (db and recorded):
            raise InputError(
                folder,
                "holds no record yet. `sweepmesh up` and `sweepmesh dashboard` keep one while they "
                "hear the cameras. If they use another folder, name it with --state-dir.",
            )
        if start is None:
            start = recorded[0] if end is None else min(recorded[0], end)
        if end is None:
            end = recorded[1] if recorded[1] > start else now
        elif so_far:
            end = min(end, max(now, recorded[1]))
        if end <= start:
            first, last = (f"{local(at, zone):%Y-%m-%d %H:%M}" for at in recorded)
            words = f"is outside the record, which runs from {first} to {last}. Choose another."
            raise InputError("The span of time", words)
        account = read_account(db, day_edges((start, end), recorded, zone))
    if account.site != site.name:
        raise InputError(
            path,
            f"is the record of {shown(account.site)}, not of {shown(site.name)}. "
            "Name this site's folder with --state-dir.",
        )
    aside = sorted(found.name for found in folder.glob(store.SET_ASIDE))
    return Report(site, account, zone, now, aside)
