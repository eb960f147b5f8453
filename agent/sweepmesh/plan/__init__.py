"""What a site will achieve, worked out before any camera is on its pole."""

from sweepmesh.plan.optimum import Plan, make_plan

__all__ = ["Plan", "make_plan"]
