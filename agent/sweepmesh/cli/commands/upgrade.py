"""`sweepmesh upgrade`"""

import asyncio
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from sweepmesh import __version__
from sweepmesh.cli.options import PATH, Number, example, json_option, print_json
from sweepmesh.cli.ssh_options import choose_ssh, ssh_options
from sweepmesh.errors import SweepmeshError

_TO_START_S = 5  # the least that --wait must leave for a node to connect and be confirmed


@click.command(
    "upgrade",
    short_help="Give running cameras this version, or a new key.",
    epilog=example(
        "sweepmesh upgrade fleet --user me --ask-sudo-password",
        "sweepmesh upgrade fleet --camera gate --host gate=192.168.1.21",
    ),
)
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--camera",
    "named",
    metavar="ID",
    multiple=True,
    help="Upgrade only this camera. Repeat the flag for more.",
)
@click.option(
    "--dashboard",
    "dashboard_hosts",
    metavar="HOST",
    multiple=True,
    help="Upgrade the dashboard here too, if that is neither a camera's node nor a broker.",
)
@ssh_options
@click.option(
    "--at-once",
    type=click.IntRange(1, 50),
    default=3,
    help="How many may restart together.",
)
@click.option(
    "--watch",
    "watch_s",
    type=Number(1, 3000),
    default=40,  # longer than the unit's watchdog, so that a hang shows as a restart
    metavar="SECONDS",
    help="How long a restarted camera must stay well.",
)
@click.option(
    "--wait",
    "wait_s",
    type=Number(1, 3600),
    default=150,
    metavar="SECONDS",
    help="A node that is not confirmed in this time goes back to its old version.",
)
@click.option(
    "--allow-unwatched", is_flag=True, help="Restart a camera even though its backup is out."
)
@click.option(
    "--wheels", type=PATH, metavar="FOLDER", help="Take the dependencies from here, offline."
)
@click.option("--broker", "broker_url", metavar="URL", help="Listen to the cameras on this broker.")
@click.option("--dry-run", is_flag=True, help="Show what each node runs, and change nothing.")
@json_option
def command(
    folder: Path,
    named: tuple[str, ...],
    dashboard_hosts: tuple[str, ...],
    at_once: int,
    watch_s: float,
    wait_s: float,
    allow_unwatched: bool,
    wheels: Path | None,
    broker_url: str | None,
    dry_run: bool,
    as_json: bool,
    **ssh: Any,
) -> None:
    """Install this version of sweepmesh, and each camera's folder, on the running nodes.

    DIR comes from `sweepmesh provision`. Nodes are reached over ssh, and two cameras that share
    ground never restart together. A node that does not come back healthy returns to what it had,
    and the rollout stops. Dashboards come last. Exits 1 unless all end up with this version.
    """
    from sweepmesh.console.session import watching
    from sweepmesh.console.text import printable
    from sweepmesh.provision.layout import Layout
    from sweepmesh.site.credentials import SITE_FILE, choose_broker, login_folder
    from sweepmesh.site.load import load_site
    from sweepmesh.upgrade.claims import as_holder, claims_kept
    from sweepmesh.upgrade.dashboards import Dashboards, broker_hosts
    from sweepmesh.upgrade.payload import Payloads
    from sweepmesh.upgrade.rollout import Limits, Result, Rollout
    from sweepmesh.upgrade.ssh import Ssh, check_destination

    if wait_s < watch_s + _TO_START_S:
        raise click.UsageError(f"--wait must be at least {_TO_START_S} s longer than --watch.")
    layout = Layout(folder)
    layout.read_manifest()
    site = load_site(login_folder(folder) / SITE_FILE)
    cameras = list(dict.fromkeys(site.camera(name).id for name in named or site.cameras))
    payloads = Payloads(layout, site, wheels)
    for camera_id in cameras:
        payloads.check_camera(camera_id)
    broker, nodes = choose_broker(site, broker_url, folder), choose_ssh(site, **ssh)
    hosts = [check_destination("--dashboard", host) for host in dashboard_hosts]
    limits = Limits(at_once, wait_s, watch_s, allow_unwatched)

    def say(camera_id: str, words: str) -> None:
        click.echo(printable(f"{camera_id}: {words}"), err=as_json)

    async def upgrade_dashboards(nodes: Ssh, rollout: Rollout) -> Dashboards:
        dashboards = Dashboards(nodes, payloads, lambda at, words: say(_dashboard(at), words))
        if named:
            await dashboards.find({}, hosts, [])
        else:
            await dashboards.find(rollout.nodes, hosts, broker_hosts(layout))
        if dry_run:
            dashboards.report()
        elif rollout.stopped:
            dashboards.skip("The rollout stopped.")
        else:
            await dashboards.upgrade(watch_s)
        return dashboards

    async def roll_out(nodes: Ssh) -> tuple[dict[str, Result], Dashboards]:
        async with watching(site, broker) as console:
            await console.hear_everyone()
            if not console.fleet.connected:
                raise SweepmeshError(f"{console.fleet.broker_problem} No node was changed.")
            payloads.check_not_stale(console.fleet)
            rollout = Rollout(console.fleet, nodes, payloads, limits, say)
            async with claims_kept(nodes, () if dry_run else rollout.nodes, rollout.stop_at):
                await (rollout.look(cameras) if dry_run else rollout.run(cameras, bool(named)))
                dashboards = await upgrade_dashboards(nodes, rollout)
            if len({state.revision for state in console.fleet.live_states().values()}) > 1:
                words = "The cameras run different revisions of the site. Run `sweepmesh push`."
                click.echo(f"Note: {words}", err=True)
            return {camera_id: rollout.results[camera_id] for camera_id in cameras}, dashboards

    try:
        with nullcontext() if dry_run else as_holder(folder) as holder:
            results, dashboards = asyncio.run(roll_out(replace(nodes, holder=holder)))
    except KeyboardInterrupt:
        raise SweepmeshError(
            f"Stopped. A node that was restarting goes back by itself within {wait_s:g} s."
        ) from None
    left = [camera_id for camera_id, result in results.items() if not result.ok]
    back = [camera_id for camera_id in left if results[camera_id].outcome == "rolled-back"]
    left += [_dashboard(host) for host, result in dashboards.results.items() if not result.ok]
    left_alone = _left_alone(bool(named), dashboards.unreached)
    if as_json:
        print_json(
            {
                "format": 1,
                "ok": not left,
                "version": __version__,
                "cameras": {camera_id: asdict(result) for camera_id, result in results.items()},
                "dashboards": {host: asdict(each) for host, each in dashboards.results.items()},
                "left_alone": left_alone,
            }
        )
    else:
        click.echo(f"Left alone: {'; '.join(left_alone)}.")
    if left:
        words = f"{'Not reached' if dry_run else 'Not done'}: {', '.join(left)}."
        if back:
            words += f" To see why, run `sweepmesh logs` for {back[0]}."
        raise SweepmeshError(words)
    if not (as_json or dry_run):
        click.echo(f"Every camera {'that you named ' if named else ''}now has {__version__}.")


def _dashboard(host: str) -> str:
    return f"the dashboard at {host}"


def _left_alone(only_named: bool, unreached: list[str]) -> list[str]:
    found = ["the cameras and dashboards that you did not name"] if only_named else []
    found += [f"any dashboard at {host}, which ssh did not reach" for host in unreached]
    return [*found, "the broker", "the operating systems", "any machine that runs `sweepmesh up`"]
