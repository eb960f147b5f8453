from functools import partial
from pathlib import Path

import click

from sweepmesh.cli.options import PATH, Number, example, json_option, print_json, site_argument
from sweepmesh.cli.progress import show_progress, show_survey_progress, warn_if_large
from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.files import save
from sweepmesh.site.file.schema import DEFAULT_PERIOD
from sweepmesh.site.load import load_site
from sweepmesh.survey import surveyed_afresh, with_survey
from sweepmesh.survey.store.lock import lock_path, write_lock


@click.command(
    "plan",
    short_help="Work out how long a spot will go unseen.",
    epilog=example(
        "sweepmesh plan site.toml",
        "sweepmesh plan site.toml --check",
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
def command(
    site_file: Path,
    without: tuple[str, ...],
    target_s: float | None,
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
    from sweepmesh.plan.output import periods
    from sweepmesh.plan.output.geojson import as_geojson
    from sweepmesh.plan.output.html.plan_page import as_html
    from sweepmesh.plan.output.presets import as_csv, privacy_warning
    from sweepmesh.plan.output.svg import as_svg

    def as_page(_: report.PlanReport) -> str:
        return as_html(reports)  # it alone shows every period

    site = load_site(site_file)
    taken = {site_file.resolve(): "the site file"}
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
    large = warn_if_large(site)
    site = (surveyed_afresh if afresh else with_survey)(site, show_survey_progress)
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
    reports = {n: report.make_report(site.during(n), down, target_s, trying) for n in names}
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
        print_json(periods.as_json(reports))
    else:
        click.echo(periods.as_text(reports))
    if check and all(each.needs is None for each in reports.values()):
        click.echo("There is nothing to check: no place has a max_wait_s.", err=True)
    elif check and (unmet := periods.unmet_needs(reports)):
        raise SweepmeshError(f"Needs are not met: {unmet}.")
