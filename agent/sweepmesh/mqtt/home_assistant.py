"""Home Assistant's topics, and the discovery message that describes a camera to it."""

import re
import zlib

from sweepmesh import __version__
from sweepmesh.mqtt.topics import CameraLeaf, Topics
from sweepmesh.site.file.schema import AUTO
from sweepmesh.site.model import Site

# When the broker's machine and a camera lose power together, nobody sends the will, and the broker
# comes back with "online" retained. So Home Assistant must stop believing what is not repeated.
OFF_DELAY_S = 20  # a camera repeats its availability every 5 s
EXPIRE_AFTER_S = 30
PERIOD_PREFIX = "period "  # before an id, on the topic of the patrol switch


def device_id(site: Site, camera_id: str) -> str:
    """Home Assistant takes ASCII alone, so a checksum tells apart names that lose letters."""
    name = f"{site.name}/{camera_id}"
    words = re.findall("[a-z0-9]+", name.lower())
    return "_".join(["sweepmesh", *words, f"{zlib.crc32(name.encode()):08x}"])


def config_topic(site: Site, camera_id: str) -> str:
    """The one discovery topic that a camera writes."""
    return f"{site.home_assistant.prefix}/device/{device_id(site, camera_id)}/config"


def site_device_id(site: Site) -> str:
    return device_id(site, "@site")  # no camera's id can hold an @


def site_config_topic(site: Site) -> str:
    """The one discovery topic that a console writes."""
    return f"{site.home_assistant.prefix}/device/{site_device_id(site)}/config"


def status_topic(site: Site) -> str:
    """Where Home Assistant says that it has started. Every camera reads it."""
    return f"{site.home_assistant.prefix}/status"


def discovery(site: Site, camera_id: str) -> dict[str, object]:
    """One device. Its entities read the topics that a camera publishes anyway."""
    camera, topics, device = site.cameras[camera_id], Topics(site.name), device_id(site, camera_id)

    def only_if(leaf: CameraLeaf, condition: str) -> dict[str, str]:
        template = f"{{{{ 'online' if value_json.{condition} else 'offline' }}}}"
        return {"topic": topics.camera(camera_id, leaf), "value_template": template}

    def entity(platform: str, name: str, leaf: CameraLeaf, value: str) -> dict[str, object]:
        config: dict[str, object] = {
            "platform": platform,
            "name": name,
            "unique_id": f"{device}_{name.lower().replace(' ', '_')}",
            "state_topic": topics.camera(camera_id, leaf),
            "value_template": f"{{{{ {value} }}}}",
        }
        if platform not in ("switch", "select"):  # which have no such setting
            config["expire_after"] = EXPIRE_AFTER_S
        if leaf == "availability":  # a camera that dies must turn it "off", for automations
            return config | {"off_delay": OFF_DELAY_S}
        needs = [only_if("availability", "online")]
        if leaf == "view":  # a lost head sends no views, and the last may have said "moving"
            needs.append(only_if("state", "reason != 'fault'"))
        return config | {"availability": needs, "availability_mode": "all"}

    def on_if(condition: str) -> str:
        return f"'ON' if value_json.{condition} else 'OFF'"

    name = camera.settings.label or f"{site.name} {camera_id}"
    duration = {"device_class": "duration", "unit_of_measurement": "s"}
    unseen = "value_json.unseen_s | round(0) if value_json.unseen_s is number else None"
    moves = "value_json.moves if value_json.moves is number else None"
    counted = {
        "moves": entity("sensor", "Moves", "state", moves) | {"state_class": "total_increasing"}
    }
    if site.pictures.check:
        at_fault = on_if("picture in ['blind', 'moved']")
        counted["picture"] = entity("sensor", "Picture", "state", "value_json.picture")
        counted["picture_fault"] = entity("binary_sensor", "Picture fault", "state", at_fault) | {
            "device_class": "tamper"
        }
    if site.written.periods:
        chosen = f"value_json.period_choice[3] if value_json.period_choice[1] else '{AUTO}'"
        counted["period"] = entity("sensor", "Period", "state", "value_json.period")
        counted["period_choice"] = entity("select", "Period choice", "state", chosen) | {
            "options": [AUTO, *site.period_ids],
            "command_topic": topics.patrol_switch(camera_id),
            "command_template": PERIOD_PREFIX + "{{ value }}",
        }
    if any(each.has_needs for each in (site.written, *site.written.periods.values())):
        strain = "value_json.strain | round(2) if value_json.strain is number else None"
        counted["strain"] = entity("sensor", "Strain", "state", strain) | {
            "state_class": "measurement"
        }
    return {
        "device": {
            "identifiers": [device],
            "name": f"{name} (simulated)" if camera.profile.ideal else name,
            "model": "SIMULATED: moves no head" if camera.profile.ideal else camera.profile.model,
            "sw_version": __version__,
        },
        "origin": {"name": "sweepmesh", "sw_version": __version__},
        "components": {
            "online": entity("binary_sensor", "Online", "availability", on_if("online"))
            | {"device_class": "connectivity"},
            "lap": entity("sensor", "Lap", "state", "value_json.lap_s | round(1)") | duration,
            "unseen": entity("sensor", "Unseen", "state", unseen) | duration,
            "fault": entity("binary_sensor", "Head fault", "state", on_if("reason == 'fault'"))
            | {"device_class": "problem"},
            "moving": entity("binary_sensor", "Moving", "view", on_if("moving"))
            | {"device_class": "moving"},
            "patrol": entity("switch", "Patrol", "state", on_if("reason not in ['held', 'parked']"))
            | {"command_topic": topics.patrol_switch(camera_id)},
            **counted,
        },
    }
