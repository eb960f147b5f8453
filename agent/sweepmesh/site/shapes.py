"""A strip's shape: the hash by which its two ends know that they mean the same ground.

Version 0.2.0 hashed 0.0 and -0.0 differently, and which of the two a survey held depended on the
processor. Nodes still hold those hashes, so a strip answers to each that it could have had.
"""

from collections.abc import Mapping, Sequence
from itertools import product

from sweepmesh.site.digests import digest
from sweepmesh.site.strips import Run

_DIGITS = 8
_MOST_ZEROS = 6  # each doubles the number of hashes


def shapes_of_runs(runs: Sequence[Run], home_m: float, paths: Mapping[str, str]) -> list[str]:
    """The shape of a strip with these runs, then any that 0.2.0 could give it instead.

    `paths` is `Site.path_shapes`.
    """
    ends_m = [_to_mm(end_m) for run in runs for end_m in (run.from_m, run.to_m)]
    zeros = [index for index, end_m in enumerate(ends_m) if end_m == 0][:_MOST_ZEROS]
    shapes = []
    for signed_zeros in product((0.0, -0.0), repeat=len(zeros)):
        for index, zero in zip(zeros, signed_zeros, strict=True):
            ends_m[index] = zero
        rows = [
            (run.path, paths[run.path], from_m, to_m)
            for run, from_m, to_m in zip(runs, ends_m[::2], ends_m[1::2], strict=True)
        ]
        shapes.append(digest([rows, _to_mm(home_m)], _DIGITS))
    return shapes


def shape_with_home(shape: str, home_m: float) -> str:
    """Of a strip whose home cut has been moved."""
    return digest([shape, _to_mm(home_m)], _DIGITS)


def _to_mm(length_m: float) -> float:
    """Machines differ in the last digits of a length. The sum turns -0.0 into 0.0."""
    return round(length_m, 3) + 0.0
