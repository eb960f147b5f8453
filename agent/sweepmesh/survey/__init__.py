"""Which cameras can see which ground, and which share it. See `docs/how-it-works.md`.

Importing this package needs neither numpy nor shapely. Computing a survey needs both.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from sweepmesh.errors import InputError
from sweepmesh.site.digests import digest
from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.meter import Progress
from sweepmesh.survey.store.cache import cached_survey, store_survey
from sweepmesh.survey.store.folders import provisioned_surveys
from sweepmesh.survey.store.lock import read_lock
from sweepmesh.sweep.routes.camera_ground import has_linear_lap

__all__ = [
    "Progress",
    "best_start",
    "cached_survey",
    "needs_home_cuts",
    "needs_survey",
    "survey_periods",
    "surveyed_afresh",
    "surveyed_from",
    "with_survey",
]


def needs_home_cuts(site: Site) -> bool:
    """Whether this is a site of edges on which rule `level` would not find the best cuts.

    One period in which that is so is enough.
    """
    return any(map(_levels_badly, (site, *site.periods.values())))


def _levels_badly(site: Site) -> bool:
    return (
        not site.surveyed
        and site.negotiation.rule != "paper"
        and not all(_has_linear_load(site, camera) for camera in site.cameras.values())
        and any(all(end in site.cameras for end in edge.between) for edge in site.edges)
    )


def _has_linear_load(site: Site, camera: Camera) -> bool:
    """A sweep keeps to the strictest need on its ground, so an urgent piece makes strain jump."""
    edges = site.edges_at[camera.id] if site.has_needs else []
    return has_linear_lap(camera) and len({site.place_of[e.key].max_wait_s for e in edges}) < 2


def needs_survey(site: Site) -> bool:
    """Whether it wants a whole survey, and has none yet."""
    survey = site.survey
    if survey and survey.digest == site.survey_digest and survey.only_for is None:
        return False
    return site.surveyed or needs_home_cuts(site)


def with_survey(site: Site, progress: Progress | None = None) -> Site:
    """The site with its whole survey attached: that of its lock, or one that starts from it.

    On a site of edges that is just the home cuts, and one that needs none comes back as it is.
    Nothing is written beside the site.
    """
    if not needs_survey(site):
        return site
    folders = [site.file.parent] if site.file else []
    start = read_lock(site) or best_start(site, provisioned_surveys(folders))
    return surveyed_from(site, start, progress)


def best_start(site: Site, surveys: Iterable[Survey | None]) -> Survey | None:
    """The first that is of this very site, or else the first."""
    found = [survey for survey in surveys if survey]
    exact = [survey for survey in found if survey.digest == site.survey_digest]
    return next(iter(exact or found), None)


def surveyed_from(site: Site, start: Survey | None, progress: Progress | None = None) -> Site:
    """As `with_survey`, from this earlier survey. If that fits the site, it is the survey."""
    if not needs_survey(site):
        return site
    start = start or cached_survey(site.survey_digest)
    if start is None:
        return surveyed_afresh(site, progress)
    kept = _attached(site, start)
    if kept and not _predates_standbys(site, start):
        return kept
    key = digest([site.survey_digest, start.to_json()])
    if found := _attached(site, cached_survey(key)):
        return found
    try:
        survey = survey_periods(site, replace(start, only_for=None), progress)
    except ModuleNotFoundError:  # the base install
        if kept:
            return kept
        raise
    if kept and (survey.strips, survey.looks) != (start.strips, start.looks):
        survey = start  # a fleet runs this one, and that matters more than standbys
    store_survey(survey, key)
    return site.attach(survey)


def surveyed_afresh(site: Site, progress: Progress | None = None) -> Site:
    """As `with_survey`, as if the site had never been planned."""
    if not needs_survey(site):
        return site
    cached = cached_survey(site.survey_digest)
    if cached and cached.standbys_sought and (found := _attached(site, cached)):
        return found
    survey = survey_periods(site, None, progress)
    # What 0.2.0 cached stays, since a fleet may be running it.
    store_survey(survey, None if _attached(site, cached) else site.survey_digest)
    return site.attach(survey)


def _attached(site: Site, survey: Survey | None) -> Site | None:
    """None unless it is a whole survey of this very site."""
    if survey and survey.only_for is None:
        with suppress(InputError):
            return site.attach(survey)
    return None


def _predates_standbys(site: Site, survey: Survey) -> bool:
    could_have_some = site.surveyed and len(site.cameras) > 2
    return could_have_some and not (survey.standbys_sought or survey.standby)


def survey_periods(
    site: Site, start: Survey | None = None, progress: Progress | None = None
) -> Survey:
    """A new survey of every period, with no cache.

    A period starts from its own earlier survey, or else from the default's, to share its looks.
    """
    count = 1 + len(site.periods)
    survey = _search_period(site, start, _share_of(progress, 0, count))
    periods = {}
    for index, (name, during) in enumerate(site.periods.items(), 1):
        earlier = start.periods.get(name) if start else None
        share = _share_of(progress, index, count)
        periods[name] = _search_period(during, earlier or survey, share)
    return replace(survey, periods=periods)


def _share_of(progress: Progress | None, index: int, count: int) -> Progress | None:
    """For one of several searches in a row."""
    return progress and (lambda done, total: progress(index * total + done, count * total))


def _search_period(site: Site, start: Survey | None, progress: Progress | None) -> Survey:
    if not (site.surveyed or _levels_badly(site)):  # only another period needs home cuts
        survey = Survey(site.survey_digest, (), ())
    elif site.surveyed:
        from sweepmesh.survey.surveyor import Surveyor

        survey = Surveyor(site).survey(site, progress, start=start)
    else:
        from sweepmesh.survey.search.home_cuts import survey_edges

        survey = survey_edges(site, progress, start=start)
    return replace(survey, standbys_sought=True)
