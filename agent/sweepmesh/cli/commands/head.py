"""`sweepmesh head`: choose a head, check it, emulate it, and find out how it is mounted."""

import re
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import click

from sweepmesh.cli.calibrating import calibrate
from sweepmesh.cli.login_options import given, login_options
from sweepmesh.cli.options import PATH, Number, example, json_option, print_json
from sweepmesh.cli.privacy import ask_or_warn
from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.files import check_unused, save
from sweepmesh.heads.emulators import emulator_class, start_emulator
from sweepmesh.heads.emulators.mounting import scene_of
from sweepmesh.heads.emulators.onvif.camera import OnvifEmulator
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.heads.exercises import Finding
from sweepmesh.heads.registry import create_head, real_camera, snapshot_source
from sweepmesh.heads.self_test import check_head, check_snapshot_url, describe
from sweepmesh.heads.zones import Zones
from sweepmesh.site.hardware.profile import (
    Axis,
    Profile,
    load_profile,
    profile_text,
    shipped_profiles,
)
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Camera

_EMULATED_ZOOM = 25.0
_profile_argument = click.argument("reference", metavar="PROFILE")
_camera_option = click.option(
    "--camera",
    "camera_id",
    metavar="ID",
    help="Take the head of this camera. PROFILE is then a site file.",
)
_port_option = click.option(
    "--port",
    metavar="DEVICE",
    help="Find the head here, instead of at its usual port or the site file's.",
)
_zoom_option = click.option(
    "--zoom", type=Number(1, 1000), metavar="TIMES", help="The lens's greatest magnification."
)


class _Choice(NamedTuple):
    profile: Profile
    port: str | None
    overrides: dict[str, Any]  # of the [driver] table
    folder: Path  # of the files that they name


@click.group("head", epilog=example("sweepmesh head list"))
def command() -> None:
    """Choose, test, emulate and calibrate a pan-tilt head."""


@command.command("list", epilog=example("sweepmesh head list"))
@json_option
def list_profiles(as_json: bool) -> None:
    """List the profiles that come with sweepmesh."""
    profiles = {name: load_profile(name) for name in shipped_profiles()}
    if as_json:
        keys = {"model", "protocol", "wiring", "unconfirmed"}
        print_json({"profiles": {n: p.model_dump(include=keys) for n, p in profiles.items()}})
        return
    rows = [("Profile", "Pan", "Tilt", "Model")] + [
        (name, *_travels(p), p.model) for name, p in profiles.items()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def _travels(profile: Profile) -> tuple[str, str]:
    if profile.ideal:
        return "any", "any"
    if not profile.moves_freely:
        return ("presets", "presets") if profile.uses_presets else ("none", "none")
    return _travel(profile.pan), _travel(profile.tilt)


def _travel(axis: Axis) -> str:
    return "endless" if axis.continuous else f"{axis.min_deg:.0f} to {axis.max_deg:.0f}°"


@command.command(epilog=example("sweepmesh head show pwm-sg90 > my-servos.toml"))
@_profile_argument
def show(reference: str) -> None:
    """Print a profile, with its wiring notes."""
    click.echo(profile_text(reference).encode(), nl=False)


@command.command(
    epilog=example(
        "sweepmesh head test dynamixel-xl430 --port /dev/ttyUSB0",
        "sweepmesh head test site.toml --camera gate --save-profile gate.toml",
    )
)
@_profile_argument
@_camera_option
@_port_option
@_zoom_option
@login_options
@click.option(
    "--save-profile", type=PATH, metavar="FILE", help="Write a profile with the measured figures."
)
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@json_option
def test(
    reference: str,
    camera_id: str | None,
    port: str | None,
    zoom: float | None,
    save_profile: Path | None,
    force: bool,
    as_json: bool,
    **login: str | None,
) -> None:
    """Move a head a little, and report anything that is wrong.

    It also times the head. The exit code is 1 if a check fails.
    """
    profile, own_port, overrides, folder = _choose_head(reference, camera_id, zoom, login)
    if save_profile:
        from sweepmesh.heads.measured_profile import with_figures

        if not force:
            check_unused(save_profile)
        named = load_site(reference).camera(camera_id).settings.profile if camera_id else reference
        text = profile_text(named, folder)
    _interrupt_on_signals()
    findings = []
    zones = _zones(reference, camera_id)
    url = load_site(reference).camera(camera_id).settings.snapshot_url if camera_id else None
    checks = check_head(
        profile, port or own_port, overrides, folder=folder, zones=zones, snapshot_url=url
    )
    for finding in chain(checks, _check_picture(reference, camera_id, login)):
        findings.append(finding)
        if not as_json:
            click.echo(f"{finding.outcome:8}{finding.step:6} {finding.words}")
    failed = any(finding.outcome == "fail" for finding in findings)
    measured = {key: value for finding in findings for key, value in finding.measured.items()}
    timed = not failed and any(f.step == "speed" and f.outcome != "unknown" for f in findings)
    if as_json:
        told = [{"step": f.step, "outcome": f.outcome, "words": f.words} for f in findings]
        print_json({"ok": not failed, "findings": told, "measured": measured})
    elif measured:
        click.echo(f"Measured: {', '.join(f'{k} = {v:g}' for k, v in measured.items())}.")
    if save_profile and timed:
        save(save_profile, with_figures(text, measured))
        click.echo(f"Saved {save_profile}. Name it as the camera's profile.", err=as_json)
    elif save_profile:
        click.echo(f"{save_profile} was not written: the head could not be timed.", err=True)
    elif measured and timed and not as_json:
        click.echo("For a profile with these figures, run this again with --save-profile FILE.")
    sys.exit(int(failed))


def _check_picture(
    reference: str, camera_id: str | None, login: dict[str, str | None]
) -> Iterator[Finding]:
    if camera_id is not None:
        camera = _with_login(load_site(reference).camera(camera_id), login)
        if finding := check_snapshot_url(camera, Path(reference).parent):
            yield finding


@command.command(epilog=example("sweepmesh head emulate dynamixel-xl430"))
@_profile_argument
@_camera_option
@_zoom_option
@click.option(
    "--listen",
    type=click.IntRange(1, 65535),
    metavar="N",
    help="The port on 127.0.0.1 for an emulated ONVIF camera.",
)
@click.option("--username", metavar="NAME", help="ONVIF: ask for this login.")
@click.option("--password-file", metavar="FILE", help="ONVIF: a file with its password.")
@click.option(
    "--heading",
    "heading_deg",
    type=Number(-360, 360),
    metavar="DEGREES",
    help="Mount it facing this bearing, whatever the site says, so that you can try calibration.",
)
@click.option("--upside-down", is_flag=True, help="Mount it upside down, for the same purpose.")
def emulate(
    reference: str,
    camera_id: str | None,
    zoom: float | None,
    listen: int | None,
    heading_deg: float | None,
    upside_down: bool,
    **login: str | None,
) -> None:
    """Imitate a head, so that you can try sweepmesh without one.

    It prints the port to give to `run`, `head test` or `head calibrate`, and runs until you
    stop it.
    """
    profile, port, overrides, folder = _choose_head(reference, camera_id, zoom, login)
    if issubclass(emulator_class(profile), OnvifEmulator):
        has_lens = profile.lens and profile.lens.max_zoom > 1
        if profile.moves_freely and not has_lens:  # a dome has one, asked for or not
            lens = load_profile("onvif").with_zoom(_EMULATED_ZOOM).lens
            profile = profile.model_copy(update={"lens": lens})
    elif listen:
        raise click.UsageError("Only an ONVIF emulator takes --listen.")
    scene = Scene()
    if camera_id is not None:
        site = load_site(reference)
        camera = site.camera(camera_id)
        scene = scene_of(site, camera, heading_deg, upside_down)
        profile = profile.model_copy(update={"hfov_deg": camera.hfov_deg})
    elif upside_down or heading_deg is not None:
        raise click.UsageError("--heading and --upside-down need a site file and --camera.")
    live = sys.stderr.isatty()
    wipe = "\r\x1b[K" if live else ""
    _interrupt_on_signals()
    with suppress(KeyboardInterrupt), start_emulator(profile, overrides, folder) as emulator:
        if isinstance(emulator, OnvifEmulator):
            _put_on_loopback(emulator, listen, port)
        emulator.scene = scene
        click.echo(emulator.port)
        click.echo(f"Emulating {profile.model}. Pass that as --port; Ctrl-C stops.", err=True)
        while True:
            while emulator.violations:
                click.echo(f"{wipe}Bad command: {emulator.violations.popleft()}.", err=True)
            if live:
                pose = emulator.pose()
                words = " | ".join(filter(None, (describe(pose), scene.describe(pose))))
                click.echo(wipe + words, nl=False, err=True)
            time.sleep(0.2)
    if live:
        click.echo(err=True)


def _put_on_loopback(emulator: OnvifEmulator, number: int | None, site_port: str | None) -> None:
    """At the port that is asked for, or that the site names there, and open to `discover`."""
    own = re.fullmatch(r"(?:127\.0\.0\.1|localhost):(\d{1,5})", site_port or "")
    if number := number or (int(own[1]) if own else None):
        try:
            emulator.listen_on(number)
        except (OSError, OverflowError) as error:
            raise SweepmeshError(
                f"Cannot listen on port {number} ({error}). Choose another with --listen."
            ) from None
    with suppress(OSError):  # it can still be named by its address
        emulator.announce()


@command.command(epilog=example("sweepmesh head snapshot site.toml --camera gate -o gate.jpg"))
@_profile_argument
@_camera_option
@_port_option
@login_options
@click.option("-o", "--output", type=PATH, required=True, metavar="FILE", help="The JPEG to write.")
def snapshot(
    reference: str, camera_id: str | None, port: str | None, output: Path, **login: str | None
) -> None:
    """Save what a camera sees now, by ONVIF or from its snapshot_url."""
    camera = None if camera_id is None else load_site(reference).camera(camera_id)
    source = camera and snapshot_source(_with_login(camera, login), Path(reference).parent, None)
    if not source:
        profile, own_port, overrides, folder = _choose_head(reference, camera_id, None, login)
        source = create_head(profile, port or own_port, overrides, folder).snapshot
    if zones := _zones(reference, camera_id):
        head = None
        # Opening a serial line or a board takes it from the agent, and may move the head.
        if not zones.camera.profile.streams_moves:
            profile, own_port, overrides, folder = _choose_head(reference, camera_id, None, login)
            head = create_head(profile, port or own_port, overrides, folder)
        source = partial(zones.snapshot, head, source)
    if (picture := source()) is None:
        raise SweepmeshError(
            "This head offers no snapshot. Give the camera a snapshot_url in the site file."
        )
    save(output, picture)
    click.echo(f"Saved {output}.")


command.add_command(calibrate)


def _choose_head(
    reference: str, camera_id: str | None, zoom: float | None, login: dict[str, str | None]
) -> _Choice:
    """A profile, with what a site and then the options give it."""
    keys = _login_keys(login)
    if camera_id is not None:
        folder, camera = Path(reference).parent, real_camera(load_site(reference), camera_id)
        settings, profile = camera.settings, camera.profile
        if zoom and profile.moves_freely:
            profile = load_profile(settings.profile, folder)
            profile = profile.for_camera(settings.model_copy(update={"zoom": zoom}))
        return _Choice(profile, settings.port, settings.driver | keys, folder)
    try:
        return _Choice(load_profile(reference).with_zoom(zoom), None, keys, Path())
    except InputError:
        if "[[camera]]" in profile_text(reference):
            raise InputError(reference, "is a site. Choose a head with --camera ID.") from None
        raise


def _zones(reference: str, camera_id: str | None) -> Zones | None:
    if camera_id is None:
        return None
    site = load_site(reference)
    return Zones.of(site, site.camera(camera_id), ask_or_warn)


def _login_keys(login: dict[str, str | None]) -> dict[str, str]:
    """Files are named from here, and not from the site file's folder."""
    keys = given(login).items()
    return {k: str(Path(v).absolute()) if k.endswith("_file") else v for k, v in keys}


def _with_login(camera: Camera, login: dict[str, str | None]) -> Camera:
    driver = camera.settings.driver | _login_keys(login)
    return replace(camera, settings=camera.settings.model_copy(update={"driver": driver}))


def _interrupt_on_signals() -> None:
    """Treat each way of being told to stop like Ctrl-C, so that the same clean-up runs."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's & leaves it ignored
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
