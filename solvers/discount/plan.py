"""A plan for `discount` is printed and drawn like that of any location model."""

from orthotune.solvers.location.plan import draw, tables

__all__ = ["draw", "tables"]
