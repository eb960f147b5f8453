"""The site as a device in Home Assistant: its health, unwatched ground and each place's wait."""

import asyncio
import math
import zlib

from sweepmesh import __version__
from sweepmesh.console.alerts.guard_words import places_of_any_period
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.pieces import Json
from sweepmesh.console.health.place_waits import waiting_by_place
from sweepmesh.console.health.strip_index import on_paths
from sweepmesh.console.health.verdict import Health
from sweepmesh.mqtt.home_assistant import EXPIRE_AFTER_S, site_config_topic, site_device_id
from sweepmesh.mqtt.messages.codec import encode
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.link import Link
from sweepmesh.site.extent import extent_of
from sweepmesh.site.model import Site
from sweepmesh.site.places import Place

EVERY_S = 5.0
MAX_PLACES = 100  # each has a sensor, and each sensor reads the whole message
_POLL_S = 1.0


def _places(site: Site) -> list[Place]:
    """The most urgent, if there are too many."""
    places = places_of_any_period(site).values()
    return sorted(places, key=lambda place: place.max_wait_s or 0.0)[:MAX_PLACES]


def health_message(fleet: Fleet) -> Json:
    """A figure that is not known is null."""
    site, verdict = fleet.site, fleet.verdict()
    waits: dict[str, float | None] = dict.fromkeys(place.id for place in _places(site))
    lost = None
    if verdict.health != Health.UNKNOWN:
        holes = ((cover.planned.strip, part) for cover in verdict.covers for part in cover.lost)
        lost = extent_of(site, (each for strip, part in holes for each in on_paths(strip, *part)))
        for place, parts in waiting_by_place(fleet, verdict.covers, fleet.clock()).items():
            # Ground that nobody has may be shown by the least that it has waited.
            if place in waits and all(part.sure or part.lost for part in parts):
                waits[place] = round(max(part.wait_s for part in parts), 1)
    return {
        "format": 1,
        "health": verdict.health,
        "unwatched_m": None if lost is None else round(lost.m, 1),
        "unwatched_m2": None if lost is None else round(lost.m2, 1),
        "waits": waits,
    }


def discovery(site: Site) -> Json:
    device = site_device_id(site)

    def sensor(key: str, name: str, value: str, **more: object) -> tuple[str, Json]:
        return key, {
            "platform": "sensor",
            "name": name,
            "unique_id": f"{device}_{key}",
            "state_topic": Topics(site.name).health,
            "value_template": f"{{{{ value_json.{value} }}}}",
            "expire_after": EXPIRE_AFTER_S,
            **more,
        }

    def measuring(kind: str, unit: str) -> Json:
        return {"device_class": kind, "unit_of_measurement": unit, "state_class": "measurement"}

    sensors = [
        sensor("health", "Health", "health", device_class="enum", options=list(Health)),
        sensor("unwatched", "Unwatched ground", "unwatched_m", **measuring("distance", "m")),
    ]
    if any(each.areas for each in (site, *site.periods.values())):
        area = measuring("area", "m²")
        sensors.append(sensor("unwatched_area", "Unwatched area", "unwatched_m2", **area))
    for place in _places(site):  # no id holds a quote or a brace, and a name is not a template
        key, value = f"wait_{zlib.crc32(place.id.encode()):08x}", f"waits.get('{place.id}')"
        sensors.append(sensor(key, f"{place.name[:200]} wait", value, **measuring("duration", "s")))
    simulated = all(camera.profile.ideal for camera in site.cameras.values())
    return {
        "device": {
            "identifiers": [device],
            "name": f"{site.name} (simulated)" if simulated else site.name,
            "model": "Site",
            "sw_version": __version__,
        },
        "origin": {"name": "sweepmesh", "sw_version": __version__},
        "components": dict(sensors),
    }


class SiteDevice:
    def __init__(self, fleet: Fleet, link: Link) -> None:
        self._fleet, self._link = fleet, link
        self._announced: tuple[str, Json] | None = None  # the topic and the message
        self._site: Site | None = None
        self._connections: list[float] = []
        self._health: Health | None = None
        self._said_at = -math.inf

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            if self._link.up:
                self.step()

    def step(self) -> None:
        fleet = self._fleet
        connections = [broker.up_at for broker in self._link.carriers]
        if fleet.site.written is not self._site or connections != self._connections:
            self._site, self._connections = fleet.site.written, connections
            self._announce(self._site)
        if not self._announced:
            return
        health = fleet.verdict().health
        if health != self._health or fleet.clock() - self._said_at >= EVERY_S:
            self._health, self._said_at = health, fleet.clock()
            self._link.publish(fleet.topics.health, encode(health_message(fleet)))

    def _announce(self, site: Site) -> None:
        topic = site_config_topic(site) if site.home_assistant.enabled else None
        old_topic, old = self._announced or (None, {})
        if old_topic and old_topic != topic:  # a revision has moved or ended it
            self._link.publish(old_topic, b"", qos=1, retain=True)
        self._announced = (topic, discovery(site)) if topic else None
        if not self._announced:
            return
        topic, config = self._announced
        # Home Assistant removes an entity only if it is named, with nothing but its platform.
        gone = {key: {"platform": "sensor"} for key in old.get("components", ())}
        payload = config | {"components": gone | config["components"]}
        self._link.publish(topic, encode(payload), qos=1, retain=True)
