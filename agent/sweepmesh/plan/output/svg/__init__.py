"""A plan as a picture for a proposal."""

from sweepmesh.plan.output.svg.page import as_svg

__all__ = ["as_svg"]
