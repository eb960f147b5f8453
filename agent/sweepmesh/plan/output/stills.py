"""What a plan says of the cameras that take a still of each look, and of those that cannot."""

from collections.abc import Iterator

from sweepmesh.plan.output.layout import item, listed
from sweepmesh.site.model import Site
from sweepmesh.site.stills import gives_snapshots, still_dwell_s, takes_stills


def still_notes(site: Site) -> Iterator[str]:
    if not (site.pictures.check or site.sightings.detector_url):
        return
    cameras = site.cameras.values()
    taking = [
        c for c in cameras if takes_stills(site.pictures, site.sightings, c.settings, c.profile)
    ]
    moving = (c.settings for c in taking if not c.profile.is_fixed)
    if dwells_s := [each.dwell_s for each in moving if each.dwell_s == still_dwell_s(each)]:
        yield item(
            "Snapshots",
            f"Looks are held for up to {max(dwells_s):g} s, so that each snapshot can come. "
            "These figures count that. If your cameras are quicker, lower snapshot_s.",
        )
    if blank := [c.id for c in cameras if not gives_snapshots(c.settings, c.profile)]:
        yield item("No pictures", f"{listed(blank)}: give each a real head and a snapshot_url.")
    pictured = (c for c in cameras if c.id not in blank)
    lookless = (c for c in pictured if not c.tours and (site.pictures.check or c not in taking))
    if names := [camera.id for camera in lookless]:
        yield item(
            "No looks", f'{listed(names)}: give each the pattern "tour" to use its pictures.'
        )
