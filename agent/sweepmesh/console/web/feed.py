"""Turns what the console knows into frames for the page.

A page first gets a snapshot, which holds the site, and then frames with only what has changed.
Times are seconds since the feed began: the page never compares its date with the server's.
"""

import asyncio
import json
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.coverage import StripCover
from sweepmesh.console.health.events import Event
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.summary import Json, summarise
from sweepmesh.console.health.verdict import Health
from sweepmesh.console.health.waits import StripAges
from sweepmesh.console.web.held_looks import HeldLooks
from sweepmesh.console.web.notices import Notices, with_label
from sweepmesh.console.web.optimum import Optimum
from sweepmesh.console.web.site_map import drawing
from sweepmesh.mqtt.messages.view import View
from sweepmesh.site.geometry import Point, ground_distance_m
from sweepmesh.sweep.patrol.ages import coarsen

FRAME_S = 0.2
HISTORY_S = 300
MAX_FRAMES_WAITING = 25  # a page that is further behind starts afresh from a snapshot
MAX_VIEWS_WAITING = 20_000
_FARTHEST_M = 1e6  # a view near the horizon meets the ground anywhere
_AGES_A_FRAME = 100  # strips whose ages one frame carries; on a larger site they take turns
_MOST_STRETCHES = 24  # of one strip's ages
_CAMERA_FIELDS = (
    *("online", "status", "detail", "twin", "version", "simulated"),
    *("confirms_position", "home_cuts", "slowdown", "flapping", "dropouts"),
    *("extra_m", "extra_m2", "declined_m", "declined_m2", "moves", "strain", "fixed"),
    *("picture", "picture_detail", "picture_look", "turn", "detector_problem"),
)
_FIGURES = (
    *("connected", "health", "problems", "simulated", "survey_missing", "worst_lap_s"),
    *("unseen_s", "unseen_at", "late_after_s", "ground_m", "uncovered_m", "out_of_reach_m"),
    *("period", "periods", "period_by_hand"),
    *("unseen_where", "unwatched_m", "unchecked_m"),
    *("ground_m2", "uncovered_m2", "out_of_reach_m2", "unwatched_m2", "unchecked_m2"),
)


class Feed:
    """`extra` gives further fields for every frame."""

    def __init__(self, fleet: Fleet, extra: Callable[[], Json] = dict) -> None:
        self.optimum = Optimum(fleet.site)
        self._fleet = fleet
        self._extra = extra
        self._began = fleet.clock()
        self._pages: set[asyncio.Queue[str]] = set()
        self._history: deque[list[float | None]] = deque(maxlen=HISTORY_S)
        self._views: deque[list[Any]] = deque(maxlen=MAX_VIEWS_WAITING)
        self._event_seq = -1
        self._notices = Notices(fleet)
        self._begin_site()
        self._read()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(FRAME_S)
            self.step()

    @contextmanager
    def frames(self) -> Iterator[asyncio.Queue[str]]:
        """One page's frames, as JSON."""
        queue: asyncio.Queue[str] = asyncio.Queue(MAX_FRAMES_WAITING)
        queue.put_nowait(self._snapshot())
        self._pages.add(queue)
        try:
            yield queue
        finally:
            self._pages.discard(queue)

    def viewed(self, camera: str, view: View) -> None:
        if self._fleet.site is self._site:
            self._views.append(self._view_row(camera, view, self._now()))
            if view.look:
                self._looks.note(camera, view.look, self._now())

    def step(self) -> None:
        new_site = self._fleet.site is not self._site
        if new_site:
            self._begin_site()
        cameras, strips, needs = self._cameras, self._strips, self._needs
        self._read()
        events = self._fleet.events.after(self._event_seq)
        self._event_seq = events[-1].seq if events else self._event_seq
        history, looks = self._sample(), self._looks.take_new()
        if self._pages and new_site:
            self._send(self._snapshot())
        elif self._pages:
            changes = _changed(cameras, self._cameras), _changed(strips, self._strips)
            frame = self._frame(*changes, self._new_ages(), self._views, history, events)
            self._send(_text(frame | {"looks": looks, "needs": _changed(needs, self._needs)}))
        self._views.clear()

    def _send(self, frame: str) -> None:
        for queue in self._pages:
            if not queue.full():
                queue.put_nowait(frame)
                continue
            while not queue.empty():
                queue.get_nowait()
            queue.put_nowait(self._snapshot())

    def _now(self) -> float:
        return round(self._fleet.clock() - self._began, 2)

    def _begin_site(self) -> None:
        self._site = self._fleet.site
        self._drawing = drawing(self._site, self._fleet.strips) | {"history_s": HISTORY_S}
        self._looks = HeldLooks(self._site)
        self._cameras: Json = {}
        self._strips: Json = {}
        self._needs: Json = {}
        self._ages_sent: dict[str, int] = {}  # each strip's count of updates when it was sent
        self._turn = 0
        self._views.clear()

    def _read(self) -> None:
        fleet = self._fleet
        verdict = fleet.verdict()
        self._summary = summary = summarise(fleet, verdict, fleet.clock())
        self._cameras = {
            camera: {key: state[key] for key in _CAMERA_FIELDS}
            | {"lap_s": round(state["lap_s"], 2)}
            | {"given_looks": len(fleet.site.cameras[camera].given_looks)}
            | {"stands_by": fleet.runs_our_survey(verdict.cameras[camera])}
            for camera, state in summary["cameras"].items()
            if state["in_site"]  # the others have no place on the map; a problem names them
        }
        self._strips = {
            str(n): _strip(each, fleet.cameras) for n, each in enumerate(verdict.covers)
        }
        self._needs = summary["needs"]
        self._notices.follow(verdict)
        if verdict.health != Health.UNKNOWN:
            sweeping = (name for name, r in fleet.cameras.items() if r.status == Status.SWEEPING)
            self.optimum.follow(fleet.site, sweeping)

    def _new_ages(self) -> Json:
        """The records that have changed, of the strips whose turn it is."""
        turns = math.ceil(len(self._fleet.ages) / _AGES_A_FRAME)
        self._turn += 1
        found = {}
        for n, (key, ages) in enumerate(self._fleet.ages.items()):
            if (n + self._turn) % turns == 0 and self._ages_sent.get(key) != ages.updates:
                self._ages_sent[key] = ages.updates
                found[str(n)] = self._age_rows(ages)
        return found

    def _age_rows(self, ages: StripAges) -> list[list[float]]:
        return [
            [round(from_m, 2), round(to_m, 2), round(at - self._began, 2), int(measured)]
            for from_m, to_m, at, measured in coarsen(list(ages.stretches()), _MOST_STRETCHES)
        ]

    def _sample(self) -> list[list[float | None]]:
        """Add to the history once a second, unless we are blind."""
        now, summary = self._now(), self._summary
        if summary["health"] == Health.UNKNOWN or (
            self._history and int(now) == int(self._history[-1][0] or 0)
        ):
            return []
        lost = (
            summary["unwatched_m"] + summary["unwatched_m2"]
        )  # the chart shows only whether any is
        values = (now, summary["worst_lap_s"], self.optimum.now_s, lost, summary["unseen_s"])
        self._history.append([value and round(value, 2) for value in values])
        return [self._history[-1]]

    def _view_row(self, camera: str, view: View, now: float) -> list[Any]:
        away_m = None
        if view.x_m is not None and view.y_m is not None:
            foot = self._site.cameras[camera].foot
            away_m = round(min(ground_distance_m(foot, Point(view.x_m, view.y_m)), _FARTHEST_M), 2)
        direction = round(view.bearing_deg, 2), round(view.elevation_deg)
        return [camera, now, *direction, away_m, view.look, round(view.zoom, 1)]

    def _snapshot(self) -> str:
        fleet, now = self._fleet, self._now()
        views, ages = [], {}
        if fleet.site is self._site:  # if not, the next step sends another snapshot
            views = [self._view_row(camera, view, now) for camera, view in fleet.views.items()]
            ages = {str(n): self._age_rows(each) for n, each in enumerate(fleet.ages.values())}
        events = [event for event in fleet.events if event.seq <= self._event_seq]
        frame = self._frame(self._cameras, self._strips, ages, views, self._history, events)
        whole = {"site": self._drawing, "looks": self._looks.all(), "needs": self._needs}
        return _text(frame | whole)

    def _frame(
        self,
        cameras: Json,
        strips: Json,
        ages: Json,
        views: Iterable[object],
        history: Iterable[object],
        events: Iterable[Event],
    ) -> Json:
        optima = {"optimum_s": self.optimum.now_s, "full_optimum_s": self.optimum.full_s}
        return {
            "t": self._now(),
            "figures": {key: self._summary[key] for key in _FIGURES} | optima,
            "notices": self._notices.latest,
            "cameras": cameras,
            "strips": strips,
            "ages": ages,
            "views": list(views),
            "history": list(history),
            "events": [
                {"age_s": time.time() - e.time, "level": e.level, "alert": e.alert}
                | {"camera": e.camera, "text": with_label(self._site, e.camera, e.text)}
                for e in events
            ],
            **self._extra(),
        }


def _strip(cover: StripCover, cameras: Mapping[str, CameraRecord]) -> Json:
    planned = cover.planned
    return {
        "reach_m": [round(metres, 3) for metres in cover.reach_m],
        "blind_m": cover.blind_m,
        "gaps": cover.gaps,
        "unchecked": cover.unchecked,
        "extra": cover.extra,
        "declined": [
            cameras[end].declined.get(planned.strip.key, []) if end in cameras else []
            for end in planned.strip.between
        ],
        "mismatch": cover.mismatch,
    }


def _changed(before: Json, after: Json) -> Json:
    return {key: state for key, state in after.items() if before.get(key) != state}


def _text(frame: Json) -> str:
    return json.dumps(frame, separators=(",", ":"), allow_nan=False)
