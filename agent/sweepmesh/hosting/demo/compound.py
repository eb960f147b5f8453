"""The site that the demo opens on. Its survey ships with it, so that the demo need not wait.

After a change to the site or to the search, renew the survey with
`python -m sweepmesh.hosting.demo.compound`.
"""

from dataclasses import replace
from pathlib import Path

from sweepmesh.files import data_dir, read_text, save
from sweepmesh.site.file.schema import MAX_SITE_BYTES, PicturesTable
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey import survey_periods
from sweepmesh.survey.shipped import from_files
from sweepmesh.survey.store.cache import store_survey

SITE_FILE = data_dir("examples") / "compound.toml"
SURVEY_FILE = Path(__file__).with_name("compound-survey.json")


def with_shipped_survey(site: Site) -> Site:
    """Any other site, and a compound that has been edited, comes back as it is."""
    found = from_files(site, [SURVEY_FILE], None)
    if not (found and found.survey):
        return site
    store_survey(found.survey)  # for a `status` or a `look` that is pointed at the demo's broker
    return found


def with_quick_checks(site: Site) -> Site:
    """The compound checks its pictures, in times that suit a visitor and no real site.

    Its emulators give a snapshot at once, so its plan allows no time for one, and no head waits.
    """
    if site.text != read_text(SITE_FILE, MAX_SITE_BYTES):
        return site
    quick = PicturesTable(check=True, learn_s=5, alarm_after_s=4)
    periods = {name: replace(each, pictures=quick) for name, each in site.periods.items()}
    return replace(site, pictures=quick, periods=periods)


def fresh_survey() -> Survey:
    """Computed now, whatever is in the cache."""
    return survey_periods(load_site(SITE_FILE))


if __name__ == "__main__":
    save(SURVEY_FILE, fresh_survey().to_json() + "\n")
    print(f"Wrote {SURVEY_FILE}")
