"""Strain and moves on sites with needs, beside an installer's tours, a floor and the optimum."""

import time
from contextlib import suppress
from statistics import median

import pytest

from sweepmesh.plan import make_plan
from sweepmesh.site.load import parse_site
from sweepmesh.survey.surveyor import Surveyor
from tests.benchmarks import in_processes, table
from tests.support import shared
from tests.support.compounds import TOURING
from tests.support.exact_rounds import exact_strain, gates_case
from tests.support.installer import installers_plan, mixed_needs
from tests.support.sites import site_text


def planned(site):
    return make_plan(site.attach(Surveyor(site).survey(site)))


def moves_a_day(plan):
    return sum(plan.route(camera).moves_per_day for camera in plan.models)


def mixed_case(seed):
    site, plain = mixed_needs(seed)
    plan = planned(site)
    return (
        len(site.cameras),
        plan.strain,
        moves_a_day(plan),
        plan.strain_floor,
        *installers_plan(site, plain),
    )


def against_an_installer(sites):
    found = in_processes(mixed_case, range(sites), 2)
    columns = {
        "Cameras": ([case[0] for case in found], ".0f"),
        "Strain: sweepmesh": ([case[1] for case in found], ".2f"),
        "Strain: installer": ([case[4] for case in found], ".2f"),
        "Strain: sweepmesh ÷ installer": ([case[1] / case[4] for case in found], ".2f"),
        "Strain: floor ÷ sweepmesh": ([case[3] / case[1] for case in found], ".2f"),
        "Moves a day for each head: sweepmesh": ([case[2] / case[0] for case in found], ",.0f"),
        "Moves a day for each head: installer": ([case[5] / case[0] for case in found], ",.0f"),
    }
    rows = [
        [name, *(format(pick(values), form) for pick in (min, median, max))]
        for name, (values, form) in columns.items()
    ]
    met = [sum(case[n] <= 1 for case in found) for n in (1, 4)]
    return table([f"{sites} sites", "Least", "Median", "Most"], rows) + (
        f"\nsweepmesh meets every need on {met[0]} of these sites, and the installer on {met[1]}.\n"
    )


def over_the_optimum(seed):
    site = gates_case(seed, needs_s=(2, 4, 6))  # too tight to meet, so no strain is traded for rest
    return planned(site).strain / exact_strain(site)


def against_the_optimum(cases):
    ratios = in_processes(over_the_optimum, range(cases), 2)
    return (
        f"On {cases} sites of 2 domes and 7 gates, the strain is {median(ratios):.3f} times the "
        f"exact optimum over the same candidate looks in the median, "
        f"and {max(ratios):.3f} at worst.\n"
    )


def rest_row(name, text):
    flat_out = moves_a_day(planned(parse_site(text)))
    plans = [planned(parse_site(f"{text}\n[needs]\nmax_wait_s = {s}\n")) for s in (20, 60)]
    return [name, f"{flat_out:,.0f}", *(f"{moves_a_day(plan) / flat_out:.3f}" for plan in plans)]


def at_rest(texts):
    header = ["Site", "Moves a day with no needs", "Share at 20 s", "Share at 60 s"]
    return table(header, [rest_row(*pair) for pair in texts.items()])


def shared_compounds():
    with suppress(pytest.skip.Exception):
        for size in ("small", "large"):
            yield f"{size} compound", shared(f"cases/sites/compound-{size}.toml").read_text()


def square_area(side_m):
    poles = {f"c{n}": (side_m * (n % 3) / 2, side_m * (n // 3) * 1.1 - 5) for n in range(6)}
    outline = [[0, 0], [side_m, 0], [side_m, side_m], [0, side_m]]
    area = f'\n[[area]]\nid = "yard"\noutline = {outline}\nmax_wait_s = 60\n'
    start_s = time.process_time()
    planned(parse_site(site_text(poles, defaults=TOURING) + area))
    cost_s = time.process_time() - start_s
    return f"An area of {side_m} m by {side_m} m with 6 domes takes {cost_s:.1f} s to plan.\n"


def run(sites=16, small_cases=16, compounds=None, side_m=100):
    parts = [against_an_installer(sites), against_the_optimum(small_cases)]
    return "\n".join([*parts, at_rest(compounds or dict(shared_compounds())), square_area(side_m)])
