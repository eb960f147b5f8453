"""Which broker a login belongs to, so that no secret is sent anywhere else or in clear."""

import os
from pathlib import Path

from sweepmesh.errors import InputError
from sweepmesh.site.file.address import Broker, split_url
from sweepmesh.site.file.names import normal
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site

SITE_FILE = "site.toml"
CAMERAS = "cameras"
_CONSOLES = ("operator", "viewer")  # a viewer's page can watch, but not command


def login_folder(folder: Path, camera_id: str | None = None) -> Path:
    """A camera's login, or else a console's. `folder` is that, or all that `provision` wrote."""
    if not os.path.isdir(folder / CAMERAS):
        return folder
    if camera_id is not None:
        return folder / CAMERAS / normal(camera_id)
    for name in _CONSOLES:
        if os.path.isdir(folder / name):
            return folder / name
    raise InputError(folder, "has no login for a console. Add operator/ or viewer/.")


def provisioned_site(site: Site, folder: Path | None) -> Site | None:
    """The copy of the site that `provision` put with a login."""
    if folder is None or not os.path.isfile(path := folder / SITE_FILE):
        return None
    provisioned = site if Path(site.source) == path else load_site(path)
    if provisioned.name != site.name:
        raise InputError(
            site.source,
            f"is named {site.name!r}, but {folder} belongs to {provisioned.name!r}. "
            "A push cannot rename a site: put the name back, or provision a new folder.",
        )
    return provisioned


def choose_broker(
    site: Site, url: str | None, credentials: Path | None, camera_id: str | None = None
) -> Broker:
    """The address is `url`, or else the one provisioned with the login, or else the site's."""
    folder = credentials and login_folder(credentials, camera_id)
    provisioned = provisioned_site(site, folder)
    home = (provisioned or site).broker
    if folder:
        home = home.with_credentials(folder)
    broker = with_url(home, url)
    made_for_tls = home.tls or (folder and not provisioned and home.ca_file)
    if made_for_tls and broker.password_file and not broker.tls:
        raise InputError(
            site.source if url is None else "--broker",
            f"names {broker.url}, which would send the password in {broker.password_file} "
            f"unencrypted. That login is for TLS: use --broker "
            f"{home.url if home.tls else 'mqtts://HOST:PORT'}.",
        )
    return broker


def with_url(broker: Broker, url: str | None) -> Broker:
    """`broker` at the address that --broker gives, if it gives one.

    Any address but its own leaves the standby out: a trial on another broker must not reach the
    real fleet through that.
    """
    if url is None or check_url("--broker", url) == split_url(broker.url):
        return broker
    return broker.only(url)


def check_url(option: str, url: str) -> tuple[str, int, bool]:
    """`split_url`, for an address from the command line. Raises `InputError`."""
    try:
        return split_url(url)
    except ValueError as error:
        raise InputError(option, f"{url.rpartition('@')[2]!r}: {error}") from None
