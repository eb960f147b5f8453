"""Which cameras to add or remove, so that a site meets every need in every period.

The searches use estimates and rough plans. What they find is then written into a copy of the
site, and that is planned just as `plan` would plan it. Only that plan is reported.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sweepmesh.errors import InputError
from sweepmesh.plan.advice.adding import NewCamera, SurveyedAdding
from sweepmesh.plan.advice.adding_on_edges import EdgeAdding
from sweepmesh.plan.advice.edits import Table, without_cameras
from sweepmesh.plan.advice.outcome import Outcome, outcome_of
from sweepmesh.plan.advice.poles import Poles
from sweepmesh.plan.advice.removing import Removing
from sweepmesh.plan.advice.trials import Progress
from sweepmesh.site.model import Site
from sweepmesh.survey import with_survey

Surveying = Callable[[Site, Progress | None], Site]

_MOST_CHECKS = 4  # of sets of cameras to remove


@dataclass(frozen=True)
class Advice:
    site: Site  # with the changes made. Its text is a whole site file, without the comments.
    before: Outcome
    after: Outcome
    most_added: int = 0  # how many new cameras were allowed; 0 if the question was the fewest
    new: tuple[NewCamera, ...] = ()
    remove: tuple[str, ...] = ()
    places_tried: int = 0

    @property
    def add(self) -> tuple[Table, ...]:
        """The keys of each new [[camera]]."""
        return tuple(camera.keys for camera in self.new)

    @property
    def met(self) -> bool:
        return self.after.met


def add_cameras(
    site: Site,
    count: int,
    poles: Poles | None = None,
    progress: Progress | None = None,
    survey: Surveying = with_survey,
) -> Advice:
    """At most `count`: it stops when the needs are met, or when one more would not help."""
    site, now = _as_it_is(site, progress)
    if now.met:
        return Advice(site, now, now, count)
    search = (SurveyedAdding if site.surveyed else EdgeAdding)(site, now, poles, progress)
    best = Advice(site, now, now, count)
    while not best.met and len(search.added) < count:
        known = len(search.added)
        while not search.outcome.met and len(search.added) < count:
            if not search.add_one(count - len(search.added)):
                break
        if len(search.added) == known:
            break
        search.reconsider()
        edited = survey(search.edited(), progress)
        search.outcome = after = outcome_of(edited)  # if a rough plan promised too much, go on
        if after.is_clearly_better_than(best.after):
            best = Advice(edited, now, after, count, tuple(search.added))
    return replace(best, places_tried=search.places_tried)


def fewest_cameras(
    site: Site, progress: Progress | None = None, survey: Surveying = with_survey
) -> Advice:
    """The fewest that were found, which is no proof. A site that fails a need can spare none."""
    site, now = _as_it_is(site, progress)
    found = Removing(site, now, progress).search() if now.met else []
    for gone in found[::-1][:_MOST_CHECKS]:
        edited = survey(without_cameras(site, gone), progress)
        if (after := outcome_of(edited)).met:
            return Advice(edited, now, after, remove=tuple(c for c in site.cameras if c in gone))
    return Advice(site, now, now)


def check_has_needs(site: Site) -> None:
    if not any(each.has_needs for each in (site, *site.periods.values())):
        raise InputError(
            site.source,
            "has no needs to advise on. Say how long a spot may go unseen: add a table [needs] "
            "with a line such as max_wait_s = 20. Or ask with --target-lap SECONDS instead.",
        )


def _as_it_is(site: Site, progress: Progress | None) -> tuple[Site, Outcome]:
    check_has_needs(site.written)
    site = with_survey(site.written, progress)
    return site, outcome_of(site)
