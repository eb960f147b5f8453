"""From a fleet to the messages for each [[notify]] table. Pure: the fleet brings the clock."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from sweepmesh.console.alerts.announcer import Announcer, Began, Sighted
from sweepmesh.console.alerts.concerns import Concerns
from sweepmesh.console.alerts.guard_words import camera_name, tell_began, tell_ended, tell_sighted
from sweepmesh.console.alerts.messages import Message
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.site.file.alert_keys import NotifyTable

Told = dict[str, dict[str, list[str]]]  # by table: see `Announcer.told`


class Post(NamedTuple):
    url_file: str
    message: Message
    cameras: list[str]  # whose picture would suit it, the best first
    sighting: dict[str, Any] | None = None  # the alert of the first of them


class Newsroom:
    def __init__(
        self,
        fleet: Fleet,
        tables: Sequence[NotifyTable],
        told: Mapping[str, Mapping[str, list[str]]],
    ) -> None:
        self._fleet, self._concerns = fleet, Concerns(fleet)
        self._tables = {f"{t.url_file}: {' '.join(t.on)}, {t.after_s:g}": t for t in tables}
        self._announcers = {
            key: Announcer(table, told.get(key, {}), fleet.clock())
            for key, table in self._tables.items()
        }
        self._event_seq = max((event.seq for event in fleet.events), default=0)

    @property
    def told(self) -> Told:
        return {key: told for key, each in self._announcers.items() if (told := each.told)}

    def step(self) -> list[Post]:
        """Call about twice a second."""
        fleet, posts = self._fleet, []
        situation, sightings = self._concerns.now(), list(self._new_sightings())
        for key, announcer in self._announcers.items():
            url_file = self._tables[key].url_file
            began, ended, sighted = announcer.step(situation, sightings)
            if ended:
                posts.append(Post(url_file, tell_ended(fleet, ended), []))
            if began:
                posts.append(Post(url_file, tell_began(fleet, began), self._witnesses(began)))
            if sighted:
                first = sighted[0]
                posts.append(
                    Post(url_file, tell_sighted(fleet, sighted), [first.camera], first.alert)
                )
        return posts

    def _new_sightings(self) -> Iterator[Sighted]:
        site = self._fleet.site
        for event in self._fleet.events.after(self._event_seq):
            self._event_seq = event.seq
            if event.alert is not None and event.camera:
                path = event.alert["edge"]
                place = site.place_of.get(path) or site.places.get(path)
                where = f"place/{place.id}" if place else f"camera/{event.camera}"
                text = camera_name(site, event.camera) + event.text.removeprefix(event.camera)
                yield Sighted(where, event.camera, event.alert, text)

    def _witnesses(self, began: list[Began]) -> list[str]:
        """The cameras in trouble, if they still answer, and then those that cover for them."""
        names = [each.trouble.camera for each in began if each.trouble.camera]
        names += sorted({name for each in began for name in each.trouble.covering})
        cameras = self._fleet.cameras
        return [name for name in names if name in cameras and cameras[name].online]
