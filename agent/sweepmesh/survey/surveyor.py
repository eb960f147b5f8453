"""The steps of a survey, in order."""

from collections.abc import Callable
from dataclasses import replace

from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.search.nearest import nearest_keepers
from sweepmesh.survey.search.search import Search
from sweepmesh.survey.search.standbys import FIRST_STANDBY, LINE_LENGTH, LineFiller, lines_of
from sweepmesh.survey.search.tour_floor import tour_floor_s
from sweepmesh.survey.sight.path_line import PathLine
from sweepmesh.survey.sight.shadows import Shadows
from sweepmesh.survey.sight.sight import Sight, sight_of
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.survey.strips.layout import keepers_on, lay_standby, lay_strips, list_uncovered
from sweepmesh.survey.strips.levelling import quickest_levelled
from sweepmesh.survey.strips.spares import giving_ranks, looks_to_send, standby_looks

Progress = Callable[[int, int], None]
_SEARCH_STEPS = 4  # for each camera, beside one for what it sees and one for its backups


class Surveyor:
    """Surveys one drawing of paths and obstacles, with its own cameras or with others.

    It remembers what each camera sees, so a survey with one camera added or turned is quick.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self.ground = PathLine(site)
        self.shadows = Shadows(site.obstacles, self.ground)
        self._sights: dict[object, Sight] = {}

    def sight(self, camera: Camera) -> Sight:
        key = (camera.id, camera.foot, *camera.survey_inputs(), *camera.lap_inputs())
        if key not in self._sights:
            self._sights[key] = sight_of(camera, self._site, self.ground, self.shadows)
        return self._sights[key]

    def visibility(self, site: Site, progress: Progress | None = None) -> Visibility:
        """`site` may differ from the surveyor's own only in its cameras."""
        cameras = [site.cameras[name] for name in sorted(site.cameras)]
        sights: list[Sight] = []
        for camera in cameras:
            if progress:
                progress(len(sights), len(cameras) + 1)
            sights.append(self.sight(camera))
        return Visibility(site, self.ground, self.shadows, cameras, sights)

    def survey(
        self,
        site: Site,
        progress: Progress | None = None,
        effort: float = 1.0,
        start: Survey | None = None,
    ) -> Survey:
        """An `effort` below 1 is quicker, and may find longer laps. Do not cache such a survey.

        `start` is an earlier whole survey, of this site or of another version of it.
        """
        search_steps = _SEARCH_STEPS * len(site.cameras)
        done, steps = 0, 2 * len(site.cameras) + search_steps + 1

        def step(count: int = 1) -> None:
            nonlocal done
            if progress and count:
                progress(done, steps)
            done += count

        visibility = self.visibility(site, lambda *_: step())
        search = Search(visibility, effort)
        search.choose_owners(lambda share: step(int(share * search_steps)))
        keepers = search.choose_backups(step)
        ranks = giving_ranks(search.tourers, keepers)
        looks = {
            tourer.camera.id: looks_to_send(tourer, keepers, ranks, search.takeovers[tourer])
            for tourer in search.tourers
        }
        survey = Survey(
            site.survey_digest,
            lay_strips(visibility, keepers, ranks),
            list_uncovered(visibility),
            looks=looks,
            nearest_lap_s=search.nearest_lap_s,
            floor_s=tour_floor_s(visibility) if len(looks) == len(site.cameras) else 0.0,
        )
        if not search.tourers:
            plain = replace(survey, strips=lay_strips(visibility, nearest_keepers(visibility)))
            survey = quickest_levelled(site, [plain, survey])
        lines = lines_of(keepers_on(visibility, survey.strips))
        filler = LineFiller(visibility, search.patrollers, lines)
        for row in range(FIRST_STANDBY, LINE_LENGTH):
            filler.fill(row)
        standbys = lines[FIRST_STANDBY:]
        extra = {tourer.camera.id: standby_looks(tourer, standbys) for tourer in search.tourers}
        survey = replace(
            survey,
            standby=tuple(lay_standby(visibility, survey.strips, standbys)),
            standby_looks={camera: looks for camera, looks in extra.items() if looks},
        )
        if progress:
            progress(steps, steps)
        return survey
