"""Which whole survey `up` runs, and the copy of it that the state folder keeps."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.files import read_bytes
from sweepmesh.mqtt.messages.codec import MAX_MESSAGE_BYTES, BadMessage, decode
from sweepmesh.mqtt.messages.state import State
from sweepmesh.node.revisions.push_copies import copies_in, write_if_changed
from sweepmesh.node.saved_state import SavedState
from sweepmesh.site.file.address import Broker
from sweepmesh.site.intervals import Stretch, without
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey, Uncovered
from sweepmesh.survey import Progress, best_start, needs_survey, surveyed_from
from sweepmesh.survey.shipped import cache_survey_in, running_survey
from sweepmesh.survey.store.cache import cached_results, store_survey
from sweepmesh.survey.store.folders import provisioned_surveys, surveys_in
from sweepmesh.survey.store.lock import read_lock, write_lock
from sweepmesh.survey.store.running import commonest_digest, most_run

_WHOLE_FILE = "~survey.json"  # no id can hold a ~


class Surveys:
    """`folders` are where `provision` may have put one. The methods block."""

    def __init__(self, state_dir: Path, folders: list[Path]) -> None:
        self._state_dir, self._folders = state_dir, folders

    def for_site_file(
        self, site: Site, shared_broker: Broker | None, progress: Progress | None = None
    ) -> Site:
        """From its lock, or else from the survey that the fleet runs. This writes the lock."""
        if not needs_survey(site):
            return site
        start = read_lock(site)
        if start is None and shared_broker:
            with suppress(SweepmeshError):  # the cameras patrol without a broker
                start = asyncio.run(running_survey(site, shared_broker))
        start = start or best_start(site, [self._last_run(), *provisioned_surveys(self._folders)])
        site = surveyed_from(site, start or _joined(self._saved_parts()), progress)
        write_lock(site)
        return site

    def whole_of(self, site: Site) -> Site:
        """A pushed site has one camera's part. This gives it the survey that that is a part of."""
        if site.survey is None:
            return site
        if whole := self.find_whole(site.survey):
            return site.attach(whole)
        parts = self._saved_parts(site.survey.digest)
        if site.survey.result_id is None and {p.only_for for p in parts} == site.cameras.keys():
            return site.attach(_made_whole(site, parts))
        return surveyed_from(replace(site, survey=None), _joined(parts) or site.survey)

    def find_whole(self, part: Survey) -> Survey | None:
        if part.only_for is None:
            return part
        for whole in self._wholes(part.digest):
            own = whole.part_for(part.only_for)
            same = (own.digest, own.strips, own.looks) == (part.digest, part.strips, part.looks)
            if whole.result_id == part.result_id or (part.result_id is None and same):
                return whole
        return None

    def keep(self, survey: Survey) -> None:
        """For the next start, and for consoles on this machine."""
        store_survey(survey)
        with suppress(OSError):
            write_if_changed(self._state_dir / _WHOLE_FILE, survey.to_json().encode())

    def _wholes(self, digest: str) -> Iterator[Survey]:
        yield from surveys_in([self._state_dir / _WHOLE_FILE])
        yield from provisioned_surveys(self._folders)
        yield from cached_results(digest)
        for copy in {copy.checksum: copy for copy in copies_in(self._state_dir)}.values():
            if (payload := copy.read()) and (whole := cache_survey_in(payload)):
                yield whole

    def _last_run(self) -> Survey | None:
        """Version 0.2.0 kept its whole survey only in the cache."""
        if kept := next(surveys_in([self._state_dir / _WHOLE_FILE]), None):
            return kept
        states = list(self._last_states())
        digest = commonest_digest(states)
        return most_run(self._wholes(digest), states) if digest else None

    def _last_states(self) -> Iterator[State]:
        for file in self._state_dir.glob("*.json"):
            if "~" not in file.name:
                with suppress(InputError, BadMessage):
                    if state := decode(SavedState, read_bytes(file, MAX_MESSAGE_BYTES)).last_state:
                        yield state

    def _saved_parts(self, digest: str = "") -> list[Survey]:
        return list(surveys_in(sorted(self._state_dir.glob(f"*~survey-{digest}*.json"))))


def _joined(parts: list[Survey]) -> Survey | None:
    """Those of one survey as a larger part, from which a search can start."""
    if not parts:
        return None
    parts = [part for part in parts if part.digest == parts[0].digest]
    strips = {strip.key: strip for part in parts for strip in part.strips}
    periods = {name: _joined([p.periods[name] for p in parts]) for name in parts[0].periods}
    return replace(
        parts[0],
        periods={name: joined for name, joined in periods.items() if joined},
        strips=tuple(sorted(strips.values(), key=lambda strip: strip.between)),
        looks={name: looks for part in parts for name, looks in part.looks.items()},
        standby=(),
        standby_looks={},
    )


def _made_whole(site: Site, parts: list[Survey]) -> Survey:
    """From every camera's part of a survey of 0.2.0. They lack only why ground is uncovered."""
    joined = _joined(parts)
    assert joined
    ground = [(name, 0.0, path.length_m) for name, path in site.paths.items()]
    shared = [Stretch.between(*run) for strip in joined.strips for run in strip.runs]
    uncovered = (Uncovered(*rest, "no camera sees it") for rest in without(ground, shared, 0.001))
    return replace(joined, only_for=None, uncovered=tuple(uncovered))
