"""Has the user's detector search a still, and turns its answer into sightings."""

import asyncio
import secrets
from concurrent.futures import ThreadPoolExecutor

from sweepmesh.errors import SweepmeshError
from sweepmesh.node.logs import RateLimitedLog
from sweepmesh.node.pictures.failures import Failures
from sweepmesh.node.pictures.store import PictureStore
from sweepmesh.node.services.base import Node
from sweepmesh.node.services.frigate import Detection
from sweepmesh.node.services.sightings import MAX_ALERTS, PoseSample, Sightings

_PROBLEM = "Its detector is failing, so nobody is looked for in its pictures. Its log says why."


class Search:
    """One still at a time. While the detector is busy, no more are taken for it."""

    def __init__(
        self, node: Node, store: PictureStore, sightings: Sightings, warnings: RateLimitedLog
    ) -> None:
        self._node, self._store, self._sightings, self._warnings = node, store, sightings, warnings
        self._thread = ThreadPoolExecutor(1, "detector")  # so that it holds up no other camera
        self._busy = False
        self._failures = Failures()

    @property
    def is_ready(self) -> bool:
        return bool(self._node.site.sightings.detector_url) and not self._busy

    @property
    def problem(self) -> str:
        failing = self._node.site.sightings.detector_url and self._failures.lasting
        return _PROBLEM if failing else ""

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def search(self, jpeg: bytes, sample: PoseSample) -> None:
        """`sample` is where the head pointed, which it may long have left when the answer comes."""
        node, loop = self._node, asyncio.get_running_loop()
        planner, url = node.planner, node.site.sightings.detector_url
        if not url:
            return
        self._busy = True
        try:
            found = await loop.run_in_executor(self._thread, _detect, url, jpeg)
            self._failures.clear()
            if not planner.aims_like(node.planner):
                return
            name = secrets.token_hex(6)
            wanted = [each for each in found if self._sightings.counts(each.label)][:MAX_ALERTS]
            for number, each in enumerate(wanted, 1):
                each.id = f"{name}-{number}"
            alerts = [self._sightings.place(each, sample, "detector") for each in wanted]
            if any(alerts):
                await loop.run_in_executor(self._thread, self._store.write_still, name, jpeg)
                for alert in filter(None, alerts):
                    alert.picture = name
                    self._sightings.announce(alert)
        except SweepmeshError as error:
            self._failures.add(str(error), node.runtime.clock())
            self._warnings.log("detector", str(error))
        finally:
            self._busy = False


def _detect(url: str, jpeg: bytes) -> list[Detection]:
    """HTTP is imported here, off the event loop, and only by a node that has a detector."""
    from sweepmesh.node.pictures.detector import detect

    return detect(url, jpeg)
