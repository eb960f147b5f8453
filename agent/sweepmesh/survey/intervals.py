"""Moved to `survey.arrays`."""

from sweepmesh.survey.arrays import Flags, Floats, Numbers, holds, indices_in, ranges

__all__ = ["Flags", "Floats", "Numbers", "holds", "indices_in", "ranges"]
