"""The broker's folder, filled in from the templates in `broker_config/`."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from string import Template

from sweepmesh.errors import InputError
from sweepmesh.files import data_dir
from sweepmesh.mqtt.home_assistant import config_topic, site_config_topic
from sweepmesh.mqtt.messages.revision import MAX_PACKET_BYTES
from sweepmesh.mqtt.topics import Topics
from sweepmesh.provision.layout import is_loopback
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site


def template(name: str) -> str:
    return (data_dir("broker_config") / name).read_text(encoding="utf-8")


def settings(broker: Broker, folder: Path | None = None, user: str | None = None) -> str:
    """mosquitto.conf for files in `folder`, or else in whichever folder it is started from."""
    text = template("mosquitto.conf")
    if user is None:
        text = re.sub(r"#.*\nuser .*\n\n", "", text)
    address = broker.host.replace("localhost", "127.0.0.1") if is_loopback(broker.host) else ""
    return Template(text).substitute(
        user=user,
        listener=f"{broker.port} {address}".strip(),
        folder=f"{folder}{os.sep}" if folder else "",
        max_packet_size=MAX_PACKET_BYTES,
    )


def certificate_acl(site: Site) -> str:
    text = _rules(site)
    if site.home_assistant.enabled:
        text += "\n# Each camera announces itself to Home Assistant on a topic of its own.\n"
        for camera_id in site.cameras:
            text += f"user {camera_id}\n{_discovery(site, camera_id)}"
    return text


def login_name(site: Site, name: str) -> str:
    """On a shared broker the site's name keeps ours apart from everyone else's."""
    return f"{name}@{site.name}"


def password_acl(site: Site) -> str:
    """The same rules user by user, since a pattern would reach a shared broker's other users."""
    return f"# sweepmesh site {site.name}\n" + "".join(_by_user(site))


def _by_user(site: Site) -> Iterator[str]:
    rules = [line for line in _rules(site).splitlines() if line and not line.startswith("#")]
    patterns = [rule.removeprefix("pattern ") for rule in rules if rule.startswith("pattern ")]
    # The other denials only undo patterns.
    hides_copies = f"topic deny {Topics(site.name).camera('+', 'copy')}"
    for camera_id in site.cameras:
        yield f"\nuser {login_name(site, camera_id)}\n"
        yield from (f"topic {pattern.replace('%u', camera_id)}\n" for pattern in patterns)
        if site.home_assistant.enabled:
            yield _discovery(site, camera_id)
    for rule in rules:
        if rule.startswith("user "):
            yield f"\nuser {login_name(site, rule.removeprefix('user '))}\n"
        elif rule.startswith(("topic read", "topic write")) or rule == hides_copies:
            yield f"{rule}\n"


def _discovery(site: Site, camera_id: str) -> str:
    return f"topic write {config_topic(site, camera_id)}\n"


def _rules(site: Site) -> str:
    root = Topics(site.name).root
    prefixes = {
        "home_assistant": site.home_assistant.enabled and site.home_assistant.prefix,
        "site_device": site.home_assistant.enabled and site_config_topic(site),
        "frigate": site.sightings.frigate and site.sightings.frigate_prefix,
    }
    text = template("acl")
    for key, prefix in prefixes.items():
        if not prefix:
            text = re.sub(rf".*\$\{{{key}\}}.*\n", "", text)
        elif prefix.split("/")[0] == root.split("/")[0]:
            raise InputError(
                site.source,
                f"the prefix {prefix!r} lies among sweepmesh's own topics, so its user could "
                "command the cameras. Choose another prefix.",
            )
    return Template(text).substitute(prefixes, root=root)


def grant_broker_access(folder: Path) -> str | None:
    """Let Mosquitto read `folder` when root starts it. Returns the user that it must become."""
    if os.name != "posix":
        return None
    import pwd

    key, data = folder / "server.key", folder / "data"
    if os.geteuid() != 0:
        try:
            return pwd.getpwuid(key.stat().st_uid).pw_name
        except KeyError:
            return None
    user = pwd.getpwuid(0)
    if all(path.stat().st_mode & 0o001 for path in (folder, *folder.parents)):
        user = next((found for found in pwd.getpwall() if found.pw_name == "mosquitto"), user)
    for path in (key, folder / "acl", data, *data.iterdir()):
        os.chown(path, user.pw_uid, user.pw_gid, follow_symlinks=False)
    return user.pw_name
