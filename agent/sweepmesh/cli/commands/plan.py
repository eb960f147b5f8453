import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sweepmesh.cli.options import PATH, Number, example, json_option, print_json, site_argument
from sweepmesh.cli.progress import (
    mention_large_file,
    seldom_collecting,
    show_progress,
    show_survey_progress,
    signs_of_life,
    warn_if_large,
)
from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.files import save
from sweepmesh.site.file.schema import DEFAULT_PERIOD
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site
from sweepmesh.survey import surveyed_afresh, with_survey
from sweepmesh.survey.store.lock import lock_path, write_lock

if TYPE_CHECKING:
    from sweepmesh.plan.advice.fleet import Advice, Surveying

MAX_ADDED = 20


@click.command(
    "plan",
    short_help="Work out how long a spot will go unseen.",
    epilog=example(
        "sweepmesh plan site.toml",
        "sweepmesh plan site.toml --check",
        "sweepmesh plan site.toml --add 2 --poles allowed.kml",
        "sweepmesh plan site.toml --without gate --target-lap 30 --svg plan.svg",
    ),
)
@site_argument
@click.option(
    "--without",
    metavar="ID",
    multiple=True,
    help="Plan as if this camera were out. Repeat the flag for more.",
)
@click.option(
    "--target-lap",
    "target_s",
    metavar="SECONDS",
    type=Number(0, min_open=True),
    help="Say whether this lap is met, and where one more camera would help.",
)
@click.option(
    "--add",
    "most_added",
    metavar="N",
    type=click.IntRange(1, MAX_ADDED),
    help="Say where up to N new cameras would do most for the needs, in all periods.",
)
@click.option(
    "--poles",
    type=PATH,
    metavar="FILE",
    help="With --add: a drawing or table of the points and outlines where poles may stand.",
)
@click.option("--fewest", is_flag=True, help="Say which cameras the needs can do without.")
@click.option("--period", metavar="ID", help="Describe this period, and check no other.")
@click.option("--check", is_flag=True, help="Exit 1 if any place's need is not met.")
@click.option("--html", type=PATH, metavar="FILE", help="Write the plan as a page, for a client.")
@click.option("--svg", type=PATH, metavar="FILE", help="Write a picture of the plan.")
@click.option("--geojson", type=PATH, metavar="FILE", help="Write the plan as a map layer.")
@click.option("--csv", type=PATH, metavar="FILE", help="List the looks, to type in as presets.")
@click.option(
    "--save",
    "save_lock",
    is_flag=True,
    help="Keep the plan in a lock file beside the site, so that later edits move few looks.",
)
@click.option("--afresh", is_flag=True, help="Ignore the lock file, and plan from the beginning.")
@json_option
@seldom_collecting()
def command(
    site_file: Path,
    without: tuple[str, ...],
    target_s: float | None,
    most_added: int | None,
    poles: Path | None,
    fewest: bool,
    period: str | None,
    check: bool,
    html: Path | None,
    svg: Path | None,
    geojson: Path | None,
    csv: Path | None,
    save_lock: bool,
    afresh: bool,
    as_json: bool,
) -> None:
    """Work out how the cameras will share a site, and how long a spot can go unseen."""
    from sweepmesh.plan import report
    from sweepmesh.plan.output import advice as advice_output
    from sweepmesh.plan.output import periods
    from sweepmesh.plan.output.geojson import as_geojson
    from sweepmesh.plan.output.html.plan_page import as_html
    from sweepmesh.plan.output.presets import as_csv, privacy_warning
    from sweepmesh.plan.output.svg import as_svg

    def as_page(_: report.PlanReport) -> str:
        return as_html(reports)  # it alone shows every period

    mention_large_file(site_file)
    site = load_site(site_file)
    taken = {site_file.resolve(): "the site file"}
    if poles:
        taken.setdefault(poles.resolve(), "the file of poles")
    if lock := lock_path(site):
        taken.setdefault(lock.resolve(), "the lock file")
    outputs = [
        (html, "the page", as_page),
        (svg, "the picture", as_svg),
        (geojson, "the map layer", as_geojson),
        (csv, "the list of looks", as_csv),
    ]
    files = [(path, what, draw) for path, what, draw in outputs if path]
    for path, what, _ in files:
        if path.resolve() in taken:
            raise InputError(path, f"is {taken[path.resolve()]} too. Choose another name.")
        taken[path.resolve()] = what
    down = [site.camera(camera_id).id for camera_id in without]  # a typo need not wait for a survey
    chosen = site.during(DEFAULT_PERIOD if period is None else period).period
    survey = surveyed_afresh if afresh else with_survey
    advise = _adviser(site, most_added, poles, fewest, bool(without), survey)
    working = click.get_current_context().with_resource(ExitStack())
    if large := warn_if_large(site):
        working.enter_context(signs_of_life())
    site = survey(site, show_survey_progress)
    if save_lock and site.survey is None:
        click.echo("No lock is needed: this site always gets the same plan.", err=True)
    elif save_lock and write_lock(site):
        click.echo(f"Wrote {lock}", err=True)
    if large:
        click.echo("Timing the routes, and the loss of each camera...", err=True)
    trying = partial(
        show_progress, "Trying each loss" if site.has_needs else "Trying places for one more camera"
    )
    names = site.period_ids if period is None else [chosen]
    closing = None if check else partial(show_progress, "Trying what would close the slips")
    reports = {
        n: report.make_report(site.during(n), down, target_s, trying, closing) for n in names
    }
    found = reports[chosen]
    for path, _, draw in files:
        save(path, draw(found).encode())
        click.echo(f"Wrote {path}", err=True)
    if csv and not any(found.tours.values()):
        click.echo(
            'The list is empty: no working camera with pattern = "tour" has ground.', err=True
        )
    if csv and (warning := privacy_warning(found)):
        click.echo(warning, err=True)
    if geojson and site.origin is None:
        click.echo(
            "The site is in metres, so the layer is too: give it your drawing's coordinate system. "
            "A web map needs a site in lat and lon.",
            err=True,
        )
    if as_json:
        advice = {"advice": advice_output.as_json(advise(site))} if advise else {}
        document = periods.as_json(reports) | advice
        working.close()
        print_json(document)
    else:
        text = periods.as_text(reports)
        working.close()
        click.echo(text)
        if advise:
            click.echo(f"\n{advice_output.as_text(advise(site))}")
    if check and all(each.needs is None for each in reports.values()):
        click.echo("There is nothing to check: no place has a max_wait_s.", err=True)
    elif check and (unmet := periods.unmet_needs(reports)):
        raise SweepmeshError(f"Needs are not met: {unmet}.")


def _adviser(
    site: Site,
    most_added: int | None,
    poles_file: Path | None,
    fewest: bool,
    without: bool,
    survey: "Surveying",
) -> "Callable[[Site], Advice] | None":
    """What is wrong with the question is said at once, and not after a survey."""
    from sweepmesh.plan.advice.fleet import add_cameras, check_has_needs, fewest_cameras
    from sweepmesh.plan.advice.poles import Poles

    if poles_file and not most_added:
        raise InputError("--poles", "limits where new cameras go. Give --add N with it.")
    if not (most_added or fewest):
        return None
    if most_added and fewest:
        raise InputError("--add", "and --fewest are two questions. Ask one at a time.")
    if without:
        raise InputError("--without", "cannot go with advice. Take the camera out of the file.")
    check_has_needs(site)
    # A search has many stages, and a log would get a line for each.
    progress = partial(show_progress, "Trying changes") if sys.stderr.isatty() else None
    if not most_added:
        return partial(fewest_cameras, progress=progress, survey=survey)
    poles = None
    if poles_file:
        from sweepmesh.importing.allowed_poles import read_allowed_poles

        poles = Poles(*read_allowed_poles(poles_file, site))
    return partial(add_cameras, count=most_added, poles=poles, progress=progress, survey=survey)
