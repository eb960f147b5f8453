"""A site file that the demo's page may change and push. The user's own is never written."""

from pathlib import Path

import tomlkit

from sweepmesh.files import save
from sweepmesh.provision.site_copy import self_contained
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site


def write_site_copy(site: Site, broker: Broker, folder: Path) -> Path:
    text, profiles = self_contained(site, {"url": broker.url})
    document = tomlkit.parse(text)
    if pictures := site.pictures.model_dump(exclude_defaults=True):  # see `with_quick_checks`
        document["pictures"] = pictures
    for name, profile in profiles.items():
        (folder / name).parent.mkdir(exist_ok=True)
        save(folder / name, profile)
    save(path := folder / "demo.toml", tomlkit.dumps(document))
    return path
