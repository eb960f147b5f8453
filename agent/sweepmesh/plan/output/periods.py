"""The plans of a site's periods, one after another. Each function takes their reports by id."""

from collections.abc import Mapping
from typing import Any

from sweepmesh.plan import report
from sweepmesh.plan.output import text
from sweepmesh.plan.output.layout import listed
from sweepmesh.plan.report import PlanReport
from sweepmesh.site.model import Site


def as_text(reports: Mapping[str, PlanReport]) -> str:
    sections = []
    for name, found in reports.items():
        site = found.plan.site.written
        heading = f"PERIOD {name}: {when(site, name)}\n" if site.periods else ""
        sections.append(heading + text.as_text(found))
    return "\n\n".join(sections)


def when(site: Site, name: str) -> str:
    period = next((period for period in site.schedule if period.id == name), None)
    if period is None:
        return "outside every other period"
    if period.start is None:
        return "only when it is chosen by hand"
    days = f", beginning on {', '.join(period.days)}" if period.days else ""
    return f"from {period.start} to {period.end}{days} ({site.timezone})"


def as_json(reports: Mapping[str, PlanReport]) -> dict[str, Any]:
    """The first at the top, as for a site with no periods, and any others under `periods`."""
    (name, first), *others = reports.items()
    if not first.plan.site.written.periods:
        return report.as_json(first)
    periods = {other: report.as_json(found) for other, found in others}
    return report.as_json(first) | {"period": name, "periods": periods}


def unmet_needs(reports: Mapping[str, PlanReport]) -> str:
    """Their places in words; empty if there are none."""
    clauses = []
    for name, found in reports.items():
        answers = found.needs.answers.values() if found.needs else ()
        if places := [each.now.place.name for each in answers if not each.now.met]:
            during = f" during {name}" if found.plan.site.written.periods else ""
            clauses.append(listed(places) + during)
    return "; ".join(clauses)
