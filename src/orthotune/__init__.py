"""Orthotune: parameter tuning for stochastic solvers. Start at `orthotune.tuning`."""

__version__ = "0.1.0"
