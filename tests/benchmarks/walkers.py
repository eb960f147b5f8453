"""The shortest wait within which a walker is sure to be seen, beside that for someone standing."""

import time
from bisect import bisect_left
from contextlib import suppress

import pytest

from sweepmesh.plan.findings.needs import provisions
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.site.load import parse_site
from sweepmesh.survey.search.slips import leaves_no_slips
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.routes.method import sampling_s
from tests.benchmarks import in_processes, table
from tests.benchmarks.needs import planned
from tests.support import shared
from tests.support.compounds import QUICK_DOME

WALK_M_S = 1.4
RATIOS = (1.1, 1.2, 1.3, 1.4, 1.5, 1.75, 2.0)  # of the wait for someone standing
SLOWER_M_S = (1.3, 1.2, 1.1, 1.0, 0.9, 0.8, 0.7)


def case(text):
    def site(wait_s=None, speed_m_s=0):
        needs = wait_s and f"\n[needs]\nmax_wait_s = {wait_s:.1f}\nintruder_m_s = {speed_m_s}"
        return parse_site(text + (needs or ""), files={"quick.toml": QUICK_DOME})

    def first_that_holds(choices):
        """By halving. Each choice is a wait and a speed."""

        def holds(choice):
            return leaves_no_slips(surveyor.visibility(site(*choice)))

        return choices[bisect_left(choices, True, key=holds) :][:1]

    plain, surveyor = planned(site()), Surveyor(site())
    standing_s = max(
        duty.wait_s + sampling_s(plain.site.cameras[camera])
        for camera in plain.models
        for duty in plain.route(camera).duties.values()
    )
    (dodged,) = Trial(plain.site, Setup(evader_m_s=WALK_M_S)).run().evasions
    row = [f"{standing_s:.1f}", f"{'over ' * dodged.never_seen}{dodged.longest_s:.0f}"]
    found = first_that_holds([(ratio * standing_s, WALK_M_S) for ratio in RATIOS])
    found = found or first_that_holds([(1.5 * standing_s, speed) for speed in SLOWER_M_S])
    if not found:
        return [*row, *["none"] * 5]
    ((wait_s, speed_m_s),), start_s = found, time.process_time()
    plan = planned(site(wait_s, speed_m_s))
    cost_s = time.process_time() - start_s
    assert all(provision.met for provision in provisions(plan).values())
    (evasion,) = Trial(plan.site, Setup()).run().evasions
    figures = speed_m_s, wait_s, wait_s / standing_s, evasion.longest_s
    return [*row, *(f"{figure:.1f}" for figure in figures), f"{cost_s:.0f}"]


def shared_compounds():
    found = {}
    with suppress(pytest.skip.Exception):
        for size in ("small", "large"):
            text = shared(f"cases/sites/compound-{size}.toml").read_text()
            found[f"{size} compound"] = text
            found[f"{size} compound, quick domes"] = text.replace('"onvif"', '"quick.toml"')
    return found


def run(compounds=None):
    compounds = compounds or shared_compounds()
    header = ["Site", "Standing wait, s", "A walker hides from that plan, s", "Speed, m/s"]
    header += ["Wait, s", "Ratio", "Longest evasion, s", "Survey, s"]
    rows = zip(compounds, in_processes(case, compounds.values(), 2), strict=True)
    return table(header, [[name, *row] for name, row in rows])
