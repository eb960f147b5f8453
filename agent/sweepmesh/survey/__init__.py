"""Which cameras can see which ground, and so which of them share it. See `docs/survey.md`.

Importing this package needs neither numpy nor shapely. Computing a survey needs both.
"""

from collections.abc import Callable
from contextlib import suppress

from sweepmesh.errors import InputError
from sweepmesh.site.model import Site
from sweepmesh.survey.store.cache import cached_survey, store_survey
from sweepmesh.sweep.routes.camera_ground import has_linear_lap

__all__ = ["cached_survey", "needs_home_cuts", "with_survey"]


def needs_home_cuts(site: Site) -> bool:
    """Whether this is a site of edges on which rule `level` would not find the best cuts."""
    return (
        not site.surveyed
        and site.negotiation.rule != "paper"
        and not all(map(has_linear_lap, site.cameras.values()))
        and any(all(end in site.cameras for end in edge.between) for edge in site.edges)
    )


def with_survey(site: Site, progress: Callable[[int, int], None] | None = None) -> Site:
    """The site with its whole survey attached, from the cache if it is there.

    On a site of edges that is just the home cuts, and one that needs none comes back as it is.
    While a survey is computed, `progress` is called with the steps done and the steps in all.
    """
    if not (site.surveyed or needs_home_cuts(site)):
        return site
    if site.survey and site.survey.digest == site.survey_digest and site.survey.only_for is None:
        return site
    if cached := cached_survey(site.survey_digest):
        with suppress(InputError):
            return site.attach(cached)
    if site.surveyed:
        from sweepmesh.survey.surveyor import Surveyor

        survey = Surveyor(site).survey(site, progress)
    else:
        from sweepmesh.survey.search.home_cuts import survey_edges

        survey = survey_edges(site, progress)
    store_survey(survey, site.survey_digest)
    return site.attach(survey)
