"""The site file as a client gets it: naming only files that lie in the client's own folder."""

from collections.abc import Mapping
from pathlib import PurePosixPath

import tomlkit

from sweepmesh.site.file.names import make_id
from sweepmesh.site.model import Site


def self_contained(site: Site, broker: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """The site's text with `broker` as its [broker] table, and its profiles by their new paths."""
    paths: dict[str, str] = {}
    for reference in site.profile_texts:
        stem = PurePosixPath(reference.replace("\\", "/")).stem
        stem = make_id(stem.encode("ascii", "ignore").decode()) or "head"  # as a Pi reads FAT
        while f"profiles/{stem}.toml" in paths.values():
            stem += "_"
        paths[reference] = f"profiles/{stem}.toml"

    document = tomlkit.parse(site.text)
    for table in (document.get("defaults", {}), *document.get("camera", [])):
        if table.get("profile") in paths:
            table["profile"] = paths[table["profile"]]
    document.pop("broker", None)
    text = f"{tomlkit.dumps(document).rstrip()}\n\n{tomlkit.dumps({'broker': broker})}"
    return text, {paths[reference]: profile for reference, profile in site.profile_texts.items()}
