"""All that a console has learnt from the messages. `Fleet` writes it, and `judge` reads it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.console_troubles import OthersTroubles
from sweepmesh.console.health.planned import PlannedStrip
from sweepmesh.console.health.strip_index import StripIndex
from sweepmesh.console.health.waits import StripAges
from sweepmesh.mqtt.messages.revision import stamp_of
from sweepmesh.mqtt.messages.state import State
from sweepmesh.mqtt.transport.carriers import Carriers
from sweepmesh.site.extent import Extent
from sweepmesh.site.model import Site


class Stall(NamedTuple):
    """A time in which this process did not run."""

    ended_at: float
    length_s: float


@dataclass
class Observations:
    site: Site  # the one that the fleet is judged by, during its present period
    revision: int = 0  # of that site; 0 for the file
    sites: dict[int, Site] = field(default_factory=dict)  # every revision that we have, as written
    unreadable: tuple[int, str] | None = None  # a pushed revision that we could not read, and why
    connected: bool = False
    broker_problem: str | None = None
    brokers: Carriers = field(default_factory=lambda: Carriers([]))  # the link keeps this
    cameras: dict[str, CameraRecord] = field(default_factory=dict)  # those of `site`
    unlisted: dict[str, CameraRecord] = field(default_factory=dict)  # any others with a state
    strips: dict[str, PlannedStrip] = field(default_factory=dict)
    index: StripIndex = field(default_factory=StripIndex)  # of those strips
    ground: Extent = field(default_factory=Extent)  # all of the site's
    ages: dict[str, StripAges] = field(default_factory=dict)
    stall: Stall | None = None  # the latest
    changing_period: bool = False  # so for a few seconds, cameras may differ about their strips
    troubles: dict[str, str] = field(default_factory=dict)  # this console's own, under any keys
    others_troubles: OthersTroubles = field(default_factory=OthersTroubles)

    @property
    def digest(self) -> str:
        """What a camera that runs our site gives as its `survey`."""
        site = self.site.written
        return site.survey.digest if site.survey else site.survey_digest

    @property
    def result(self) -> str | None:
        """The result id of the survey that the fleet is judged by."""
        survey = self.site.written.survey
        return survey.result_id if survey else None

    def runs_our_site(self, state: State) -> bool:
        """Whether a path, and a distance along it, mean the same to that camera as to us."""
        return state.survey == self.digest if state.survey else state.revision == self.revision

    def in_other_period(self, record: CameraRecord) -> bool:
        return record.state is not None and record.state.period != self.site.period

    def reports_unknown_strips(self, record: CameraRecord) -> bool:
        """Whether it has ground that we cannot place, for want of its survey or its site."""
        return any(
            key not in self.strips or said.shape not in self.strips[key].shapes
            for key, said in record.strips.items()
        )

    def runs_our_survey(self, record: CameraRecord) -> bool:
        """Only then can it be counted on to stand by. An old node never can: it has no id."""
        result = record.state and record.state.result
        return result is not None and result == self.result and not self.in_other_period(record)

    def live_states(self) -> dict[str, State]:
        records = self.cameras | self.unlisted
        return {name: state for name, record in records.items() if (state := record.live_state)}

    def all_cameras(self) -> dict[str, CameraRecord]:
        """The site's cameras, and those outside it that may belong to the fleet.

        A camera that was taken down leaves its retained state behind for ever. So a silent one
        counts only if a living camera shares ground with it, or a revision that we lack may
        list it.
        """
        if not self.unlisted:
            return self.cameras
        live = self.live_states()
        # A removed camera that still runs says nothing about what the fleet's site holds.
        current = [state for state in live.values() if state.revision >= self.revision]
        neighbours = {said.to for state in current for said in state.edges if said.version}
        lacking = any(state.revision not in self.sites for state in current)
        newest = max(self.revision, stamp_of(self.site))
        return self.cameras | {
            name: record
            for name, record in sorted(self.unlisted.items())
            if name in live
            or name in neighbours
            or lacking
            or (record.state and record.state.revision > newest)
        }

    @property
    def known(self) -> bool:
        """Whether every camera has been heard, or silent for long enough, on each broker."""
        if len(self.brokers) > 1 and None in map(self.brokers.of_camera, self.live_states()):
            return False
        records = self.all_cameras().values()
        return self.connected and not any(r.awaited or r.status == Status.UNKNOWN for r in records)

    def simulated(self, camera_id: str, record: CameraRecord) -> bool:
        """A node of the first release does not say, so then the site's profile tells."""
        if record.state and record.state.simulated is not None:
            return record.state.simulated
        return camera_id in self.site.cameras and self.site.cameras[camera_id].profile.ideal
