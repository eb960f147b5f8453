"""`sweepmesh discover`"""

import ipaddress
import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import click

from sweepmesh.cli.login_options import given, login_options
from sweepmesh.cli.options import Number, example, json_option, print_json
from sweepmesh.errors import InputError, shown
from sweepmesh.files import read_text
from sweepmesh.heads.onvif.address import parse_address
from sweepmesh.heads.onvif.assessment import Assessment, assess, assess_host
from sweepmesh.heads.onvif.discovery import MAX_CAMERAS, local_addresses, search
from sweepmesh.heads.registry import driver_settings
from sweepmesh.site.hardware.profile import load_profile

_AT_ONCE = 16
_PRESETS_SHOWN = 20  # some cameras list 300, used or not
_GIVEN_LOOKS = ("fixed", "onvif-presets")
_VERDICTS = {True: "should be able to patrol", False: "cannot patrol", None: "not known"}


@click.command(
    "discover",
    epilog=example(
        "sweepmesh discover --username patrol --password-file password",
        "sweepmesh discover 192.168.1.64 192.168.1.65:8000 --json",
    ),
)
@click.argument("addresses", metavar="[ADDRESS]...", nargs=-1)
@login_options
@click.option(
    "--interface",
    "interfaces",
    metavar="IP",
    multiple=True,
    help="Search only the network on which this machine has that address.",
)
@click.option(
    "--wait",
    "wait_s",
    type=Number(0.1, 60),
    default=3.0,
    metavar="SECONDS",
    help="How long to listen for answers. The default is 3.",
)
@json_option
def command(
    addresses: tuple[str, ...],
    interfaces: tuple[str, ...],
    wait_s: float,
    as_json: bool,
    **login: str | None,
) -> None:
    """Find ONVIF cameras, and say how each can take part.

    It searches this machine's networks, or asks only the addresses that you give. It moves
    nothing. For each camera it prints a [[camera]] block to paste into a site file. The exit code
    is 1 if no camera answers.
    """
    overrides = given(login)
    _check(addresses, interfaces, overrides)
    secured = "ca_file" in overrides or "cert_sha256" in overrides

    def ask(text: str) -> list[Assessment]:
        address = parse_address(text, secured)
        bare = not (address.tls or "/" in text or re.search(r":\d+$", text))
        return assess_host(address, overrides) if bare else assess(address, overrides)

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        if addresses:
            devices = list(pool.map(ask, dict.fromkeys(addresses)))
        else:
            matches = search(interfaces or local_addresses(), wait_s)
            devices = list(pool.map(lambda m: assess(m.address, overrides, m.model), matches))
    found = [(head, number) for heads in devices for head, number in _numbered(heads)]
    if as_json:
        print_json({"cameras": [asdict(head) | {"block": _block(head, n)} for head, n in found]})
    elif found:
        click.echo("\n\n".join(_report(head, number) for head, number in found))
    else:
        click.echo(
            "No camera answered. Check that ONVIF and its discovery are turned on, and that no "
            "router lies between. Or name one: `sweepmesh discover 192.168.1.64`.",
            err=True,
        )
    sys.exit(int(not any(head.answered for head, _ in found)))


def _check(addresses: tuple[str, ...], interfaces: tuple[str, ...], keys: dict[str, str]) -> None:
    """Before anything is sent."""
    driver_settings(load_profile("onvif"), keys)
    if ("username" in keys) != ("password_file" in keys):
        raise click.UsageError("Give --username and --password-file together.")
    if not addresses and keys.keys() & {"ca_file", "cert_sha256"}:
        raise click.UsageError("A search finds plain HTTP. For HTTPS, give each ADDRESS.")
    if len(addresses) > MAX_CAMERAS:
        raise click.UsageError(f"Give at most {MAX_CAMERAS} addresses.")
    if "password_file" in keys:
        read_text(Path(keys["password_file"]), 2**20)
    for text in addresses:
        parse_address(text)
        if re.fullmatch(r"[\d.]+/\d+", text):
            raise InputError(shown(text), "is a network. Give single addresses, or none to search.")
    for text in interfaces:
        try:
            ipaddress.IPv4Address(text)
        except ValueError:
            raise InputError(
                "--interface",
                f"is {shown(text)}. Give this machine's address, such as 192.168.1.2.",
            ) from None


def _numbered(heads: list[Assessment]) -> list[tuple[Assessment, int | None]]:
    """Only a device with several heads numbers them."""
    return [(head, n if len(heads) > 1 else None) for n, head in enumerate(heads, 1)]


def _report(found: Assessment, number: int | None) -> str:
    """All but the block is a TOML comment, so that the whole output can be added to a site."""
    title = f"{found.port}  {found.model or 'unknown model'}{f', head {number}' if number else ''}"
    verdict = "is a fixed camera" if found.profile == "fixed" else _VERDICTS[found.can_patrol]
    lines = [f"{title}: {verdict}", found.why]
    if found.profile in _GIVEN_LOOKS:
        lines.append("Enter the direction and width of each look, or place it on the dashboard.")
    elif found.can_patrol and not found.degrees:
        lines.append(
            "It does not say that it counts in degrees, so calibrate it with three or more points."
        )
    if found.can_patrol:
        lines.append("Prove that it moves with `sweepmesh head test SITE --camera ID`.")
    if found.presets:
        listed = (
            f"{_toml(p['token'])} {p['name']}".strip() for p in found.presets[:_PRESETS_SHOWN]
        )
        more = len(found.presets) - _PRESETS_SHOWN
        ending = f", and {more} more, which --json lists" if more > 0 else ""
        lines.append(f"Its presets: {', '.join(listed)}{ending}.")
    return "\n".join([*(f"# {line}" for line in lines), *filter(None, [_block(found, number)])])


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _looks(found: Assessment) -> list[str]:
    """One look to correct. Only the user knows which presets are in use."""
    look = "bearing_deg = 0, elevation_deg = -15, hfov_deg = 60"
    if not found.can_patrol:
        return [f"looks = [{{ {look} }}] # enter what it sees"]
    return [
        "looks = [",
        f"    {{ preset = {_toml(found.presets[0]['token'])}, {look} }}, # enter what it sees",
        "] # add a line for each other preset that it is to visit",
    ]


def _block(found: Assessment, number: int | None) -> str | None:
    if not (found.can_patrol or found.profile == "fixed"):
        return None
    server = parse_address(found.port).server
    place = server.host if server.port in (80, 443) else server.authority
    name = re.sub(r"[^a-z0-9]+", "-", f"{place} {number or ''}")[-40:].strip("-")
    lines = [
        "[[camera]]",
        f"id = {_toml('cam-' + name)}",
        "x_m = 0.0 # enter where it stands",
        "y_m = 0.0",
        f"profile = {_toml(found.profile)}",
        f"port = {_toml(found.port)}",
    ]
    for key, value in found.keys.items():
        remark = " # a guess, until it is calibrated" if key == "tilt_offset_deg" else ""
        lines.append(f"{key} = {_toml(value)}{remark}")
    if found.driver:
        keys = ", ".join(f"{key} = {_toml(value)}" for key, value in found.driver.items())
        lines.append(f"driver = {{ {keys} }}")
    if found.profile in _GIVEN_LOOKS:
        lines += _looks(found)
    if found.can_patrol:
        lines.append("# yield_s = 30 # lets a guard steer it from the recorder")
    if found.zoom:
        lines.append("# zoom = 25 # its greatest optical zoom, from its data sheet")
    return "\n".join(lines)
