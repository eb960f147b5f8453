"""Announces a camera to Home Assistant, and obeys its patrol switch."""

import re
import zlib

from sweepmesh.site.model import Site


def device_id(site: Site, camera_id: str) -> str:
    """Home Assistant takes ASCII alone, so a checksum tells apart names that lose letters."""
    name = f"{site.name}/{camera_id}"
    words = re.findall("[a-z0-9]+", name.lower())
    return "_".join(["sweepmesh", *words, f"{zlib.crc32(name.encode()):08x}"])


def config_topic(site: Site, camera_id: str) -> str:
    """The one discovery topic that a camera writes."""
    return f"{site.home_assistant.prefix}/device/{device_id(site, camera_id)}/config"


def status_topic(site: Site) -> str:
    """Where Home Assistant says that it has started. Every camera reads it."""
    return f"{site.home_assistant.prefix}/status"
