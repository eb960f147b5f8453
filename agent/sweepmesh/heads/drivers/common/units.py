"""From angles to the whole numbers that a protocol sends."""

import math
from collections.abc import Iterable

from sweepmesh.errors import InputError
from sweepmesh.heads.base import source_of
from sweepmesh.site.hardware.profile import Axis, Profile


def unit_range(axis: Axis) -> tuple[int, int]:
    """The lowest and the highest number within travel."""
    low, high = sorted(map(axis.to_units, (axis.min_deg, axis.max_deg)))
    return math.ceil(low - 1e-6), math.floor(high + 1e-6)


def whole_units(axis: Axis, angle_deg: float) -> int:
    """The nearest number to an angle. Rounding never takes it past an end stop."""
    low, high = unit_range(axis)
    return min(max(round(axis.to_units(angle_deg)), low), high)


def check_lens_units(profile: Profile, highest: float) -> None:
    """Refuse a lens whose curve the protocol has no numbers for."""
    curve = profile.lens.curve if profile.lens else []
    if curve and not 0 <= curve[0][1] <= curve[-1][1] <= highest:
        raise InputError(
            source_of(profile),
            f"lens.curve runs from {curve[0][1]:g} to {curve[-1][1]:g}, but the protocol counts "
            f"from 0 to {highest:g}. Write each pair as [magnification, number].",
        )


def check_units(
    profile: Profile, lowest: int, highest: int, axes: Iterable[str] = ("pan", "tilt")
) -> None:
    """Refuse a profile whose travel the protocol has no numbers for."""
    problems = []
    for name in axes:
        axis: Axis = getattr(profile, name)
        low, high = unit_range(axis)
        if axis.continuous:
            problems.append(f"{name} cannot be continuous with this protocol. Give its travel.")
        elif not lowest <= low <= high <= highest:
            problems.append(
                f"{name} travels from {low} to {high} units, but the protocol counts from "
                f"{lowest} to {highest}. Check min_deg, max_deg, zero_units and units_per_deg."
            )
    if problems:
        raise InputError(source_of(profile), *problems)
