"""The steps of a survey, in order."""

from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Strip, Survey
from sweepmesh.survey.arrays import Numbers
from sweepmesh.survey.meter import Advance, Meter, Progress
from sweepmesh.survey.search.backups import choose_backups, hardly_missed, with_few_partners
from sweepmesh.survey.search.crew import Crew
from sweepmesh.survey.search.lines import (
    BACKUP,
    FIRST_STANDBY,
    LINE_LENGTH,
    OWNER,
    LineFiller,
    empty_lines,
    next_in_line,
)
from sweepmesh.survey.search.nearest import nearest_keepers
from sweepmesh.survey.search.owners import choose_owners, find_baseline
from sweepmesh.survey.search.rest import with_least_motion
from sweepmesh.survey.search.slips import with_fewest_slips, with_margins
from sweepmesh.survey.search.touring.loads import without
from sweepmesh.survey.search.touring.spares import giving_ranks, looks_to_send, standby_looks
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.search.warm_start.basis import CLEAR_GAIN
from sweepmesh.survey.search.warm_start.earlier import Earlier, basis_of
from sweepmesh.survey.search.warm_start.repair import Repair
from sweepmesh.survey.sight.path_line import PathLine
from sweepmesh.survey.sight.shadows import Shadows
from sweepmesh.survey.sight.sight import Sight
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.survey.strips.keepers import NOBODY, SpotKeepers
from sweepmesh.survey.strips.layout import (
    keepers_on,
    lay_standby,
    lay_strips,
    list_uncovered,
    strip_as_before,
)
from sweepmesh.survey.strips.levelling import quickest_levelled
from sweepmesh.survey.strips.losses import no_worse_than_any_loss
from sweepmesh.sweep.routes.cover import Tour

_SKETCH_EFFORT = 0.1
# The share of a survey that is done after each of its slow steps.
_SEEN, _WIDENED, _OWNED, _BACKED = 0.08, 0.3, 0.8, 0.92


class Surveyor:
    """Surveys one drawing of paths and obstacles, with its own cameras or with others.

    It remembers what each camera sees, so a survey with one camera added or turned is quick.
    """

    def __init__(self, site: Site, hasty: bool = False) -> None:
        """A `hasty` one tries fewer looks. Do not cache or save what it finds."""
        self._site, self._hasty = site, hasty
        self.ground = PathLine(site)
        self.shadows = Shadows(site.obstacles, self.ground)
        self._sights: dict[object, Sight] = {}

    def sight(self, camera: Camera) -> Sight:
        key = (camera.id, camera.foot, *camera.survey_inputs(), *camera.lap_inputs())
        if key not in self._sights:
            self._sights[key] = Sight(camera, self._site, self.ground, self.shadows, self._hasty)
        return self._sights[key]

    def visibility(self, site: Site, advance: Advance = lambda _: None) -> Visibility:
        """`site` may differ from the surveyor's own only in its cameras."""
        cameras = [site.cameras[name] for name in sorted(site.cameras)]
        sights: list[Sight] = []
        for camera in cameras:
            sights.append(self.sight(camera))
            advance(len(sights) / len(cameras))
        return Visibility(site, self.ground, self.shadows, cameras, sights)

    def survey(
        self,
        site: Site,
        progress: Progress | None = None,
        effort: float = 1.0,
        start: Survey | None = None,
        steady: bool = True,
    ) -> Survey:
        """An `effort` below 1 is quicker, and may find longer laps. Do not cache such a survey.

        `start` is an earlier whole survey, of this site or of another version of it. A `steady`
        survey departs from it only where the edit calls for that, or the gain is clear.
        """
        meter = Meter(progress)
        visibility = self.visibility(site, meter.until(_SEEN))
        earlier = Earlier(start, visibility) if start else None
        meters = chain([meter], repeat(Meter(None)))

        def search() -> Survey:
            return _Surveying(visibility, effort, earlier, next(meters)).run(steady)

        margins = visibility.margins
        survey = with_fewest_slips(visibility, margins, search) if margins else search()
        meter.finish()
        return survey

    def sketch(self, site: Site, start: Survey | None = None) -> Survey:
        """A true plan that is found quickly, to be shown only: it has no backups or standbys."""
        visibility = self.visibility(site)
        earlier = Earlier(start, visibility) if start else None
        return _Surveying(visibility, _SKETCH_EFFORT, earlier, Meter(None)).sketch()


class _Surveying:
    """One survey as it is made."""

    def __init__(
        self, visibility: Visibility, effort: float, earlier: Earlier | None, meter: Meter
    ) -> None:
        self._visibility, self._earlier, self._meter = visibility, earlier, meter
        self._crew = Crew(visibility, effort, earlier.poses() if earlier else {})
        self._repair = Repair(self._crew, earlier) if earlier else None
        self._lines = empty_lines(len(visibility.spans))
        self._searched = False  # in full; after a small edit, there is no need

    def run(self, steady: bool) -> Survey:
        visibility, crew = self._visibility, self._crew
        survey = self._choose_owners(steady)
        self._choose_backups()
        keepers = SpotKeepers(self._lines[OWNER], self._lines[BACKUP])
        ranks = giving_ranks(crew.tourers, keepers)
        survey = replace(
            survey,
            strips=self._strips(keepers, ranks),
            looks={
                tourer.camera.id: looks_to_send(tourer, keepers, ranks, self._is_settled(tourer))
                for tourer in crew.tourers
            },
        )
        if self._searched and not crew.tourers:
            survey = self._levelled(survey, steady)
        needs_are_met = crew.longest_lap_s(keepers.owners, estimated=True) <= crew.longest_need_s
        if self._searched and not needs_are_met:
            survey = with_margins(visibility, survey)
            survey = no_worse_than_any_loss(visibility.site, survey, hardly_missed(crew, keepers))
            self._lines[:FIRST_STANDBY] = keepers_on(visibility, survey.strips)
        return with_margins(visibility, self._with_standbys(survey))

    def sketch(self) -> Survey:
        survey, tourers = self._choose_owners(steady=True), self._crew.tourers
        keepers = SpotKeepers(self._lines[OWNER], self._lines[BACKUP])
        ranks = giving_ranks(tourers, keepers)
        looks = {t.camera.id: looks_to_send(t, keepers, ranks, True) for t in tourers}
        survey = replace(survey, strips=lay_strips(self._visibility, keepers, ranks), looks=looks)
        return with_margins(self._visibility, survey)

    def _choose_owners(self, steady: bool) -> Survey:
        """Returns the survey with no strips yet."""
        visibility, crew, earlier, repair = (
            self._visibility,
            self._crew,
            self._earlier,
            self._repair,
        )
        survey = Survey(visibility.site.survey_digest, (), list_uncovered(visibility))
        small = earlier and steady and earlier.edit_is_small
        if small and earlier and repair and (owners := repair.after_small_edit()) is not None:
            repair.widen_for_lines()
            self._lines[OWNER] = owners
            basis = basis_of(visibility, crew.longest_lap_s(owners, estimated=True))
            if earlier.basis:  # so that many small edits count as a large one
                basis = earlier.basis._replace(paths=basis.paths)
            return replace(survey, nearest_lap_s=earlier.nearest_lap_s, basis=basis)
        self._searched, advance = True, self._meter.until(_WIDENED)
        for index in range(len(crew.patrollers)):
            crew.widen([index])
            advance((index + 1) / len(crew.patrollers))
        baseline, advance = find_baseline(crew), self._meter.until(_OWNED)
        if repair:
            self._lines[OWNER] = repair.after_any_edit(baseline, advance, steady)
        else:
            self._lines[OWNER] = with_least_motion(crew, choose_owners(crew, baseline, advance))
        basis = basis_of(visibility, crew.longest_lap_s(self._lines[OWNER], estimated=True))
        nearest_s = None if crew.longest_need_s else baseline.lap_s
        return replace(survey, nearest_lap_s=nearest_s, basis=basis)

    def _kept(self, row: int) -> Numbers:
        """The keepers that one row of the lines takes over from the earlier survey.

        After a full search, a spot whose owner or backup is new gets the rest of its line afresh.
        """
        if self._repair is None:
            return np.full(self._lines.shape[1], NOBODY)
        old, lines = self._repair.lines, self._lines
        kept = next_in_line(old, lines[:row])
        if not self._searched:
            return kept
        ends = min(row, FIRST_STANDBY)
        same_ends = (np.sort(old[:ends], axis=0) == np.sort(lines[:ends], axis=0)).all(axis=0)
        return np.where(same_ends & (kept == old[row]), kept, NOBODY)

    def _choose_backups(self) -> None:
        crew, owners, backups = self._crew, self._lines[OWNER], self._kept(BACKUP)
        if self._earlier:
            for tourer in crew.tourers:
                tourer.known = dict.fromkeys(self._earlier.spare_looks(tourer))
        if self._searched:
            backups = choose_backups(crew, owners, backups, self._meter.until(_BACKED))
        self._lines[BACKUP] = with_few_partners(owners, backups)
        LineFiller(crew, self._lines).fill(BACKUP)

    def _is_settled(self, tourer: Tourer) -> bool:
        """Whether its duties are so nearly the old ones that it needs no better spares."""
        if not (self._earlier and self._repair):
            return False
        old, new = (
            lines[:FIRST_STANDBY, tourer.spots] for lines in (self._repair.lines, self._lines)
        )
        same_ground = ((old == tourer.index) == (new == tourer.index)).all()
        same_looks = tourer.fullest(tourer.tour) == self._earlier.home_looks(tourer)
        return same_looks and (bool(same_ground) or not self._searched)

    def _strips(self, keepers: SpotKeepers, ranks: Numbers) -> tuple[Strip, ...]:
        strips, earlier = lay_strips(self._visibility, keepers, ranks), self._earlier
        if earlier is None:
            return strips
        # The order of a strip follows the looks at its ends.
        reordered = {
            t.camera.id for t in self._crew.tourers if t.fullest(t.tour) != earlier.home_looks(t)
        }
        same_owner = keepers.owners == earlier.lines[OWNER]
        return tuple(
            strip_as_before(self._visibility, strip, old, same_owner, earlier.same_path)
            if (old := earlier.strips.get(strip.key)) and reordered.isdisjoint(strip.between)
            else strip
            for strip in strips
        )

    def _levelled(self, survey: Survey, steady: bool) -> Survey:
        visibility, earlier = self._visibility, self._earlier
        plain = replace(survey, strips=lay_strips(visibility, nearest_keepers(visibility)))
        if earlier and steady and not earlier.newcomers:
            survey = quickest_levelled(visibility.site, [survey, plain], CLEAR_GAIN)
        else:
            survey = quickest_levelled(visibility.site, [plain, survey])
        self._lines[:FIRST_STANDBY] = keepers_on(visibility, survey.strips)
        lap_s = self._crew.longest_lap_s(self._lines[OWNER])
        return replace(survey, basis=basis_of(visibility, lap_s))

    def _with_standbys(self, survey: Survey) -> Survey:
        crew, lines, earlier = self._crew, self._lines, self._earlier
        optional: dict[Tourer, Tour] = dict.fromkeys(crew.tourers, ())
        if earlier:
            for tourer in crew.tourers:
                old = without(earlier.standby_looks(tourer), *tourer.known)
                optional[tourer] = () if self._is_settled(tourer) else old
                tourer.known |= dict.fromkeys(old)
        filler = LineFiller(crew, lines)
        for row in range(FIRST_STANDBY, LINE_LENGTH):
            lines[row] = self._kept(row)
            filler.fill(row)
        standbys = lines[FIRST_STANDBY:]
        looks = {t.camera.id: standby_looks(t, standbys, optional[t]) for t in crew.tourers}
        return replace(
            survey,
            standby=tuple(lay_standby(self._visibility, survey.strips, standbys)),
            standby_looks={camera: own for camera, own in looks.items() if own},
            standbys_sought=True,
        )
