"""The surveys that the drafts have had, from which the next one starts."""

from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import InputError
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey import best_start, cached_survey
from sweepmesh.survey.store.folders import provisioned_surveys
from sweepmesh.survey.store.lock import read_lock

_MOST = 50


class Surveys:
    """An edit starts from the plan before it, and an undo gets its earlier plan back."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._saved: Survey | None = None
        self._by_digest: dict[str, Survey] = {}  # the newest last

    def read_saved(self) -> None:
        """Take up the saved site's survey, which a fleet may be running."""
        with suppress(InputError):
            site = load_site(self._file)
            others = [*provisioned_surveys([self._file.parent]), cached_survey(site.survey_digest)]
            self._saved = read_lock(site) or best_start(site, others)
            self.add(self._saved)

    def add(self, survey: Survey | None) -> None:
        if survey:
            self._by_digest.pop(survey.digest, None)
            self._by_digest[survey.digest] = survey
            if len(self._by_digest) > _MOST:
                del self._by_digest[next(iter(self._by_digest))]

    def start_for(self, site: Site) -> Survey | None:
        return best_start(site, [*reversed(self._by_digest.values()), self._saved])
