"""Whole agents, with their services and emulated heads, on a virtual clock.

    with VirtualFleet(site, seed=7) as fleet:
        fleet.start().settle()
        fleet.kill("gate")
        fleet.run(10)
        assert fleet.covers_for("gate")

Only the clock, the link and the hardware are swapped. A minute of a small fleet takes a fraction
of a second, and the same seed gives the same story.
"""

from tests.support.virtual.fleet import VirtualFleet

__all__ = ["VirtualFleet"]
