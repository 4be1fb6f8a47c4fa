"""What a design can tell before any run: its aliases, and the power of its tests."""

import functools
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from orthotune.designs.plans.factors import Factor, Point
from orthotune.designs.plans.model import Effect, Model, effect_name, named_models
from orthotune.designs.plans.power import power_of_f_test
from orthotune.designs.plans.region import Region

LEVEL = 0.05

_LEAST_WEIGHT = 0.1
_MOST_ALIASES = 30
_MOST_COLUMNS, _MOST_CELLS = 1000, 4_000_000


class Alias(TypedDict):
    """If `effect` is real, the estimate is off by `weight` times its size. ±1 is confounding."""

    effect: str
    weight: float


class Appraisal(TypedDict):
    """`power` is None for an effect that cannot be tested, and `aliases` if they are too many."""

    effect: float
    noise: float
    level: float
    error_df: int
    power: dict[str, float | None]
    aliases: dict[str, list[Alias]] | None


def appraise(
    factors: Sequence[Factor],
    points: Sequence[Point],
    effects: Sequence[Effect],
    rounds: int = 1,
    effect: float = 2.0,
    noise: float = 1.0,
    pools: bool = False,
) -> Appraisal | None:
    """Appraise a design that is run in `rounds` blocks, or return None if it is too large.

    `effect` is a change in the response: between a factor's ends or two of its levels, or for a
    square between the centre and the ends. `noise` is the standard deviation of one run. With
    `pools`, interactions stand in for error where nothing else is left for it.
    """
    model = Model(factors, effects)
    if model.width > _MOST_COLUMNS or model.width * len(points) > _MOST_CELLS:
        return None
    positions = Region(factors).positions(points)
    fitted = tested = model.estimable(positions)
    if pools and rounds * (len(points) - 1) < fitted.width:
        tested = Model(factors, [own for own in effects if len(own) == 1]).estimable(positions)
    matrix = tested.matrix(positions)
    covariance = np.linalg.inv(matrix.T @ matrix) / rounds
    freedom = rounds * (len(points) - 1) - (tested.width - 1)
    power: dict[str, float | None] = {}
    for own in (own for own in model.columns if len(own) == 1 or own in tested.columns):
        columns = tested.columns.get(own, [])
        power[effect_name(factors, own)] = None
        if freedom and len(columns) == len(model.columns[own]):
            size = _coefficients(model, own) * effect / noise
            shift = size @ np.linalg.solve(covariance[np.ix_(columns, columns)], size)
            chance = power_of_f_test(len(columns), freedom, float(shift), LEVEL)
            power[effect_name(factors, own)] = chance
    return {
        "effect": effect,
        "noise": noise,
        "level": LEVEL,
        "error_df": freedom,
        "power": power,
        "aliases": aliases(fitted, positions),
    }


def aliases(fitted: Model, positions: np.ndarray) -> dict[str, list[Alias]] | None:
    """Return the interactions and squares outside a model that bias each of its effects.

    The weights are those of the alias matrix (X₁ᵀX₁)⁻¹X₁ᵀX₂ (Box and Wilson, 1951). Between effects
    with several columns, the weight is the largest singular value of their part of it.
    """
    factors = fitted.factors
    every = Model(factors, named_models(factors)["quadratic"] if len(factors) < 100 else ())
    if not every.columns or every.width * len(positions) > _MOST_CELLS:
        return None
    weights = np.linalg.lstsq(fitted.matrix(positions), every.matrix(positions))[0]
    found: dict[str, list[Alias]] = {}
    for effect, rows in fitted.columns.items():
        touched = np.flatnonzero(np.abs(weights[rows]).max(axis=0) > 1e-6).tolist()
        listed: list[Alias] = []
        for other in dict.fromkeys(every.effect_of[column] for column in touched):
            part = weights[np.ix_(rows, every.columns[other])]
            weight = round(float(part.item() if part.size == 1 else np.linalg.norm(part, 2)), 3)
            if other != effect and abs(weight) >= _LEAST_WEIGHT:
                listed.append({"effect": effect_name(factors, other), "weight": weight})
        if listed:
            listed.sort(key=lambda alias: -abs(alias["weight"]))
            found[effect_name(factors, effect)] = listed[:_MOST_ALIASES]
    return found


def _coefficients(model: Model, effect: Effect) -> np.ndarray:
    """Return the coefficients of an effect of size 1. Any further levels lie midway."""
    if effect[1:] == effect[:1]:
        return np.ones(1)
    steps = (model.step(axis) for axis in effect)
    halves = [2 * step / (step @ step) for step in steps]
    return np.asarray(functools.reduce(np.kron, halves)) / 2
