"""`sweepmesh report`"""

from pathlib import Path

import click

from sweepmesh.cli.options import PATH, example, json_option, print_json, site_or_folder_argument
from sweepmesh.cli.web_options import state_dir_option
from sweepmesh.errors import InputError
from sweepmesh.files import save


@click.command(
    "report",
    short_help="Say how well each place was watched, from the record.",
    epilog=example(
        "sweepmesh report site.toml",
        "sweepmesh report site.toml --month 2026-03 --html march.html",
        "sweepmesh report site.toml --from 2026-03-01T18:00 --to 2026-03-02T06:00 --json",
    ),
)
@site_or_folder_argument
@state_dir_option
@click.option("--month", metavar="YYYY-MM", help="Report this month.")
@click.option("--from", "start", metavar="TIME", help="Begin at this date, or date and time.")
@click.option("--to", "end", metavar="TIME", help="End just before this one.")
@click.option("--html", type=PATH, metavar="FILE", help="Write a page, to print or to send.")
@click.option("--csv", type=PATH, metavar="FILE", help="Write a table, for a spreadsheet.")
@json_option
def command(
    site_file: Path,
    state_dir: Path | None,
    month: str | None,
    start: str | None,
    end: str | None,
    html: Path | None,
    csv: Path | None,
    as_json: bool,
) -> None:
    """Say how well each place was watched, from the record that `up` or `dashboard` keeps.

    By default it covers all that is recorded. Times are in the site's timezone, or else in this
    machine's. It needs no broker, and may run while the record is being kept.
    """
    from sweepmesh.console.record.report import data, span, text
    from sweepmesh.console.record.report.model import make_report
    from sweepmesh.console.record.store import FILE_NAME
    from sweepmesh.console.state_folder import default_state_dir
    from sweepmesh.site.load import load_site

    if month is not None and (start is not None or end is not None):
        raise click.UsageError("--month goes with neither --from nor --to.")
    site = load_site(site_file)
    folder, zone = state_dir or default_state_dir(site.name), span.zone_of(site)
    taken = {site_file.resolve(): "the site file", (folder / FILE_NAME).resolve(): "the record"}
    for path, what in ((html, "the page"), (csv, "the table")):
        if path and taken.setdefault(path.resolve(), what) != what:
            raise InputError(path, f"is {taken[path.resolve()]} too. Choose another name.")
    from_s = None if start is None else span.parse_time(start, "--from", zone)
    to_s = None if end is None else span.parse_time(end, "--to", zone)
    if month is not None:
        from_s, to_s = span.parse_month(month, zone)
    if from_s is not None and to_s is not None and to_s <= from_s:
        raise InputError("--to", f"is {end}, which is not after --from. Give a later time.")
    report = make_report(site, folder, from_s, to_s, so_far=month is not None)
    if html:
        from sweepmesh.console.record.report.page import as_html

        save(html, as_html(report))
        click.echo(f"Wrote {html}", err=True)
    if csv:
        save(csv, data.as_csv(report))
        click.echo(f"Wrote {csv}", err=True)
    if as_json:
        print_json(data.as_json(report))
    else:
        click.echo(text.as_text(report))
