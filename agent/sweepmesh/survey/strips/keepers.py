"""The keepers of spots, as arrays of camera indices with a column for each spot."""

from typing import NamedTuple

from sweepmesh.survey.arrays import Numbers

NOBODY = -1


class SpotKeepers(NamedTuple):
    owners: Numbers
    backups: Numbers
