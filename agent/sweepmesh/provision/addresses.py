"""Which brokers a provisioned site's clients connect to, and what to say about that choice."""

from collections.abc import Iterator

from sweepmesh.errors import InputError
from sweepmesh.provision.layout import Manifest, is_loopback
from sweepmesh.site.file.address import Broker, check_standby
from sweepmesh.site.model import Site

NO_STANDBY = "none"


def choose_addresses(
    manifest: Manifest, site: Site, url: str | None, standby_url: str | None
) -> Broker:
    """Update `manifest`. An address that was given stands until the site file's own changes."""
    own = site.broker
    if url or own.url != manifest.site_url:
        manifest.url = url or own.url
    if standby_url or own.standby_url != manifest.site_standby_url:
        manifest.standby_url = None if standby_url == NO_STANDBY else standby_url or own.standby_url
    manifest.site_url, manifest.site_standby_url = own.url, own.standby_url
    if manifest.logins == "certificates":
        manifest.url = _with_tls(manifest.url)
        manifest.standby_url = manifest.standby_url and _with_tls(manifest.standby_url)
    if manifest.standby_url:
        try:
            check_standby(manifest.url, manifest.standby_url)
        except ValueError as error:
            raise InputError("--standby", f"would be {manifest.standby_url}. {error}") from None
    return Broker(manifest.url, standby_url=manifest.standby_url)


def _with_tls(url: str) -> str:
    """The same host over TLS, and the same port unless that is the one for plain MQTT."""
    broker = Broker(url)
    if broker.tls:
        return url
    host = f"[{broker.host}]" if ":" in broker.host else broker.host
    return f"mqtts://{host}:{8883 if broker.port == 1883 else broker.port}"


def standby_notes(broker: Broker, changed: bool) -> Iterator[str]:
    if changed:
        yield (
            "The standby broker has changed. Install each camera's folder again: a push "
            "does not change which brokers a camera uses."
        )
    if broker.standby_url is None:
        return
    host = Broker(broker.standby_url).host
    if host == broker.host:
        yield f"Both brokers are on {host}, so they would fail together. Use two machines."
    elif is_loopback(host):
        yield "Only this machine can reach the standby's address. Give --standby another."
