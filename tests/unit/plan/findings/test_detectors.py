import pytest

from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import as_json, make_report
from tests.support.sites import make_site


@pytest.mark.parametrize("frigate", [True, False])
def test_frigate_is_given_four_seconds_or_a_warning(frigate):
    cameras = {
        "brief": (0, 0, {"pattern": "step", "dwell_s": 3.9}),
        "patient": (40, 0, {"pattern": "step", "dwell_s": 4.0}),
        "sweeper": (80, 0, {"dwell_s": 9.0}),
    }
    edges = [("brief", "patient"), ("patient", "sweeper")]
    report = make_report(make_site(cameras, edges, sightings={"frigate": frigate}))
    assert as_json(report)["short_dwells_s"] == ({"brief": 3.9, "sweeper": 0} if frigate else {})
    words = " ".join(as_text(report).split())
    assert ("shorter on brief. Give sweeper the pattern" in words) is frigate
