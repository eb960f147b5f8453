"""The longest lap as a linear programme for SciPy's HiGHS. It shares no code with the solver."""

import random

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from sweepmesh.site.laps import LapModel, Span


def linear_programme(models):
    """linprog's arguments. One variable for each edge whose two limits overlap, then the lap."""
    ends = {}
    for row, model in enumerate(models.values()):
        for span in model.spans:
            ends.setdefault(span.strip, []).append((row, model.pace_s_m, span))
    fixed_s = [model.overhead_s for model in models.values()]
    entries, bounds = [], []
    for pair in ends.values():
        length_m = pair[0][2].length_m
        if sum(span.limit_m for *_, span in pair) <= length_m:
            for row, pace, span in pair:
                fixed_s[row] += pace * span.limit_m
            continue
        (a, pace_a, near), (b, pace_b, far) = pair
        entries += [(pace_a, a, len(bounds)), (-pace_b, b, len(bounds))]
        fixed_s[b] += pace_b * length_m
        bounds.append((length_m - far.limit_m, near.limit_m))
    entries += [(-1.0, row, len(bounds)) for row in range(len(models))]
    values, rows, columns = zip(*entries, strict=True)
    return {
        "c": np.array([0.0] * len(bounds) + [1.0]),
        "A_ub": coo_array((values, (rows, columns))).tocsc(),
        "b_ub": -np.array(fixed_s),
        "bounds": np.array([*bounds, (0, np.inf)]),
    }


def highs_lap_s(models):
    result = linprog(**linear_programme(models), method="highs")
    assert result.success, result.message
    return result.fun


def graph_models(edges, seed=None):
    """Lap models for edges (a, b, length). With a seed, pace, overhead and range vary."""
    rng = random.Random(seed)
    spans = {}
    for n, (a, b, length_m) in enumerate(edges):
        for here, there in ((a, b), (b, a)):
            part = 1 if seed is None else min(rng.uniform(0.4, 2), 1)
            span = Span(f"e{n}", f"c{there}", True, "", length_m, part * length_m)
            spans.setdefault(f"c{here}", []).append(span)

    def head():
        return (2.0, 0.0) if seed is None else (2 / rng.uniform(1, 5), rng.uniform(0, 6))

    return {camera: LapModel(camera, *head(), tuple(own)) for camera, own in spans.items()}


def fence_edges(lengths_m):
    return [(n, n + 1, length_m) for n, length_m in enumerate(lengths_m)]


def grid_edges(side, length_m):
    """`length_m` is called for each edge."""
    cells = range(side * side)
    pairs = [(n, n + 1) for n in cells if (n + 1) % side] + [(n, n + side) for n in cells[:-side]]
    return [(a, b, length_m()) for a, b in pairs]
