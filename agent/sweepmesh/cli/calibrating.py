"""`sweepmesh head calibrate`"""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from sweepmesh.cli.options import broker_options, example, site_argument
from sweepmesh.cli.privacy import ask_or_warn
from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.heads.calibration.landmarks import Landmark, default_landmarks, parse_landmark
from sweepmesh.heads.calibration.save import check_editable
from sweepmesh.heads.registry import create_head, offers_snapshots, real_camera, snapshot_source
from sweepmesh.heads.zones import Zones
from sweepmesh.site.credentials import choose_broker
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Camera, Site
from sweepmesh.sweep.motion.privacy import PrivateView

if TYPE_CHECKING:
    from sweepmesh.heads.calibration.steering import Steering


class _NotRunningError(SweepmeshError):
    """No agent of this camera can be heard."""


class _Job(NamedTuple):
    site: Site
    camera: Camera
    marks: list[Landmark]
    pictures: bool | None  # True for nothing but pictures, and None for those first


@click.command(
    epilog=example(
        "sweepmesh head calibrate site.toml --camera gate",
        "sweepmesh head calibrate site.toml --camera gate --credentials fleet --point 4,-9",
    )
)
@site_argument
@click.option("--camera", "camera_id", metavar="ID", required=True, help="The one to calibrate.")
@broker_options
@click.option(
    "--port", metavar="DEVICE", help="Drive the head on this port, and not through its agent."
)
@click.option(
    "--point",
    "points",
    metavar="PLACE",
    multiple=True,
    help="A place to aim at: a camera's id, ID@METRES along the edge to it, ID#N for a corner, "
    "X,Y[,Z] or LAT,LON[,Z]. Repeat the flag for more.",
)
@click.option(
    "--pictures-only/--no-pictures",
    "pictures",
    default=None,
    help="Save what pictures tell and leave, which needs no terminal; or use landmarks alone.",
)
def calibrate(
    site_file: Path,
    camera_id: str,
    broker_url: str | None,
    credentials: Path | None,
    port: str | None,
    points: tuple[str, ...],
    pictures: bool | None,
) -> None:
    """Find how a head is mounted, from its pictures and by aiming it at known places.

    Pictures give the direction of each axis and the field of view at each zoom. Landmarks give the
    heading, or everything but the lens if there are no pictures. The result is saved in SITE.
    A running camera is steered through the broker while its neighbours cover its ground. If it is
    not running, the head is driven on its own port.
    """
    if sys.platform == "win32":
        raise SweepmeshError("This needs a Unix terminal. Calibrate from the dashboard instead.")
    import asyncio

    from sweepmesh.heads.calibration.direct import DirectSteering

    if port and broker_url:
        raise click.UsageError("Give --port or --broker, but not both.")
    check_editable(site_file)
    site = load_site(site_file)
    camera = real_camera(site, camera_id)
    if camera.given_looks:
        raise InputError(
            site_file,
            f"gives {camera.id} its looks, so it cannot be aimed at landmarks. Correct the figures "
            "under `looks` instead, or place them on the dashboard.",
        )
    given = [parse_landmark(site, camera, text) for text in points]
    marks = list(dict.fromkeys([*given, *default_landmarks(site, camera)]))
    if pictures is None and not offers_snapshots(camera):
        pictures = False
    if len(marks) < (2 if pictures is False else 0 if pictures else 1):
        raise InputError(
            site_file, f"has too few places for {camera.id} to aim at. Add some with --point."
        )
    job = _Job(site, camera, marks, pictures)
    _cancel_on_signals()
    if zones := Zones.of(site, camera, ask_or_warn):
        zones.doubt("it can place the zones only by the settings that are about to be measured")
    if not port:
        try:
            asyncio.run(
                _through_broker(job, zones.view if zones else None, broker_url, credentials)
            )
        except _NotRunningError as error:
            source = click.get_current_context().get_parameter_source("credentials")
            if broker_url or source == click.core.ParameterSource.COMMANDLINE:
                raise
            click.echo(f"{error}\nDriving the head on its own port instead.")
        else:
            _offer_push(site_file, broker_url, credentials)
            return
    settings = camera.settings
    head = create_head(camera.profile, port or settings.port, settings.driver, site_file.parent)
    # Zones that are placed by a mere default heading would only bar the way to landmarks.
    private = zones.view if zones and zones.calibrated else None
    take = snapshot_source(camera, site_file.parent, head) if pictures is not False else None
    asyncio.run(_carry_out(job, DirectSteering(head, camera.profile, private, take), private))


async def _through_broker(
    job: _Job, private: PrivateView | None, url: str | None, credentials: Path | None
) -> None:
    from sweepmesh.console.session import watching
    from sweepmesh.console.snapshots import Snapshots
    from sweepmesh.console.steering import RemoteSteering

    site, camera = job.site, job.camera
    heard, broker = False, choose_broker(site, url, credentials)
    try:
        async with watching(site, broker) as console:
            await console.until(lambda: console.fleet.known)
            record = console.fleet.cameras.get(camera.id)
            if console.link.problem or not record or not record.online:
                raise _NotRunningError(console.link.problem or f"{camera.id} is not running.")
            heard, steering = True, RemoteSteering(console, camera, Snapshots(console))
            click.echo(f"Steering {camera.id} through {broker.url}. {steering.cover_meanwhile}")
            await _carry_out(job, steering, private)
    except InputError as error:
        if heard or credentials:
            raise
        raise _NotRunningError(str(error)) from None  # on a node, only root may read the key


async def _carry_out(job: _Job, steering: "Steering", private: PrivateView | None) -> None:
    from sweepmesh.heads.calibration.procedure import Calibration
    from sweepmesh.heads.calibration.session import CalibrationSession, describe_fit
    from sweepmesh.heads.calibration.terminal import Terminal

    source = job.site.source
    calibration = Calibration(Path(source), job.camera, steering, job.marks)
    if job.pictures:
        try:
            await steering.open()
            pictured = await calibration.measure(private, lambda words: click.echo(words, err=True))
            await steering.arrive()
        except SweepmeshError as error:
            raise SweepmeshError(f"Not measured: {error} {source} is unchanged.") from None
        finally:
            await steering.close()
        assert calibration.fit
        click.echo("\n".join([pictured.words, *describe_fit(calibration.fit)]))
        if calibration.fit.doubts:
            raise SweepmeshError(f"The fit is in doubt. {source} is unchanged.")
        calibration.save()
    else:
        with Terminal() as terminal:
            session = CalibrationSession(calibration, terminal, job.pictures is None, private)
            if not await session.run():
                raise SweepmeshError(f"Left without saving. {source} is unchanged.")
    click.echo(f"Saved in {source}.")


def _offer_push(site_file: Path, broker_url: str | None, credentials: Path | None) -> None:
    context = click.get_current_context()
    group = context.find_root().command
    assert isinstance(group, click.Group)
    push = group.get_command(context, "push")
    assert push
    if sys.stdin.isatty() and click.confirm(
        "Push the whole site file to the fleet now?", default=True
    ):
        options = {"site_file": site_file, "broker_url": broker_url, "credentials": credentials}
        context.invoke(push, **options)
    else:
        click.echo("The camera keeps its old settings until you run `sweepmesh push`.")


def _cancel_on_signals() -> None:
    """Turn each way of being told to stop into Ctrl-C, on which asyncio unwinds in good order."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's & leaves it ignored
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: signal.raise_signal(signal.SIGINT))
