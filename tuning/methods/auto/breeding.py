"""Searching a large space: new points are bred from the best tried ones, as a model advises.

Among fifty parameters, a model's own optimum is a corner that no run has been near. So each run is
a child of two good runs, with a few values drawn anew. A draw from the posterior of the `additive`
model (Thompson, 1933) chooses between the parents' values, and accepts or refuses the new ones. A
parameter that matters soon settles, and the others keep varying, which shows their effects next.
"""

import numpy as np

from orthotune.tuning.methods.cube import Cube
from orthotune.tuning.methods.model import PENALTY, TOLERATED, Model, penalty_for

PARENT_SHARE, _LEAST_PARENTS, _MOST_PARENTS = 0.35, 5, 200
_OWN_SHARE = 0.3
"""A run is judged by its prediction and by this share of its residual, which holds interactions."""

_LIKELY = 0.5
"""A run that is this likely to fail or break a limit is no parent."""

_PRESSURE, _CHILDREN = 1.5, 6
"""Better parents are chosen more often, and a run is the best of so many children in its draw."""

_NARROWING = 4.5
"""At the end of the budget, the parents of a child are fewer by up to e to this power, and it
mutates less. That closes in on an optimum, where the early search had to cover the space."""

_SPREAD, _SPREAD_OF_SPREADS = 0.9, 0.7
"""Each axis's error in a draw is stretched at random, as the model is sometimes too sure of one."""

_BLIND = 0.4
"""This share of choices ignores the model, which learns nothing from values that it shuns."""

_REDRAWN = 0.3
"""The chance that a parameter which neither parent uses gets a random value."""

_RESTORED, _JUMPS = 0.15, 0.4
_LEAST_STEP, _LARGEST_STEP = 0.04, 0.3
"""A mutation restores the default, draws any value, or takes a step of a size between these."""

_RECORDS, _FORGETTING, _MIXED = 4, 1.0, 0.25
"""So many lowest scores are records, where the oldest run must be that much lower than the newest.
A record's child takes this share of its values from a run that the model favours."""

FIRST_RATE, _LEAST_RATE, _SPREAD_OF_RATES = 0.3, 0.06, 0.6
_SPOILED, _SPOILED_SHARE, _ADAPTATION, _MOST_COUNTED = 2.5, 0.2, 0.06, 16
"""The rate of mutation moves so that this share of the runs fails or has a score above that."""


def adapted(rate: float, model: Model, new: int) -> float:
    """Return the rate of mutation after so many new runs, by a rule like Rechenberg's (1973)."""
    if new <= 0:
        return rate
    scores, known = model.additive.scores, model.known[-new:]
    spoiled = 1 - (scores[max(len(scores) - known.sum(), 0) :] <= _SPOILED).sum() / len(known)
    step = _ADAPTATION * (_SPOILED_SHARE - spoiled) * min(new, _MOST_COUNTED)
    return round(float(np.clip(rate * np.exp(step), _LEAST_RATE, 1)), 3)


def offspring(
    model: Model,
    parents: np.ndarray,
    count: int,
    rate: float,
    progress: float,
    rng: np.random.Generator,
    limit: float | None,
) -> np.ndarray:
    """Return up to so many points, the safe ones first. `progress` is the budget's share spent."""
    cube, terms, shape = model.cube, model.additive.terms, (count * _CHILDREN, model.cube.axes)
    spreads = _SPREAD * rng.lognormal(0, _SPREAD_OF_SPREADS, (count, cube.axes))
    draws = model.additive.draws(spreads, rng).repeat(_CHILDREN, axis=0)
    by_axis = (terms.axes[:, None] == np.arange(cube.axes)).astype(float)

    def chosen(ours: np.ndarray, theirs: np.ndarray, chance: np.ndarray | float) -> np.ndarray:
        changes = ((terms.at(theirs) - terms.at(ours)) * draws) @ by_axis
        is_blind = (rng.random(shape) < _BLIND) | (changes == 0)
        is_wanted = np.where(is_blind, rng.random(shape) < 0.5, changes < 0)
        return np.where(is_wanted & (rng.random(shape) < chance), theirs, ours)

    breadths = np.exp(-_NARROWING * progress**2 * rng.random(count))
    among = np.maximum(len(parents) * breadths, min(len(parents), _LEAST_PARENTS))
    places = rng.random((2, shape[0])) ** _PRESSURE * among.repeat(_CHILDREN)
    first, second = parents[places.astype(int)]
    unused = np.where(rng.random(shape) < _REDRAWN, rng.random(shape), terms.centre)
    first = np.where(np.isnan(first), np.where(np.isnan(second), unused, second), first)
    children = chosen(first, np.where(np.isnan(second), first, second), 1.0)
    rates = rate * np.sqrt(breadths) * rng.lognormal(0, _SPREAD_OF_RATES, count)
    mutated = _mutated(cube, children, terms.centre, rng)
    children, allowed = cube.placed(chosen(children, mutated, rates.repeat(_CHILDREN)[:, None]))

    scores = np.einsum("ij,ij->i", terms.at(children), draws)
    scores += penalty_for(model.failure_probability(children, limit), TOLERATED)
    scores = np.where(allowed, scores, np.inf).reshape(count, _CHILDREN)
    best = scores.argmin(axis=1) + _CHILDREN * np.arange(count)
    best = best[np.argsort(scores.min(axis=1) > PENALTY / 2, kind="stable")]
    return children[best[allowed[best]]]


def near_records(
    model: Model, parents: np.ndarray, count: int, rng: np.random.Generator, limit: float | None
) -> np.ndarray:
    """Return up to so many points near the runs with the lowest scores, whatever the model thinks.

    Two values may pay together and do harm apart. The additive model would part them, so it has no
    say here. If the children do as well, they become parents; if it was luck, they are forgotten.
    """
    additive, favoured = model.additive, parents[:_LEAST_PARENTS]
    merits = additive.scores + _FORGETTING * np.linspace(1, 0, len(additive.scores))
    records = additive.points[np.argsort(merits, kind="stable")[:_RECORDS]]
    first, second = (rng.choice(each, count) for each in (records, favoured))
    children = np.where(np.isnan(first) | (rng.random(first.shape) < _MIXED), second, first)
    children = np.where(np.isnan(children), first, children)
    children = model.cube.settle(np.where(np.isnan(children), additive.terms.centre, children))
    return children[model.failure_probability(children, limit) <= TOLERATED]


def best_runs(model: Model, share: float, limit: float | None) -> np.ndarray:
    """Return this share of the model's runs, the best first. Safe ones come before all others."""
    additive, points = model.additive, model.additive.points
    merits = additive.fitted + _OWN_SHARE * (additive.scores - additive.fitted)
    merits += penalty_for(model.failure_probability(points, limit), _LIKELY)
    count = int(np.clip(share * len(points), _LEAST_PARENTS, _MOST_PARENTS))
    return points[np.argsort(merits, kind="stable")[:count]]


def _mutated(
    cube: Cube, points: np.ndarray, centre: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return another value for every coordinate."""
    kinds = rng.random(points.shape)
    sizes = np.exp(rng.uniform(np.log(_LEAST_STEP), np.log(_LARGEST_STEP), points.shape))
    stepped = np.clip(points + sizes * rng.standard_normal(points.shape), 0, 1)
    is_step = (cube.choices == 0) & (kinds > _RESTORED + _JUMPS)
    moved = np.where(is_step, stepped, rng.random(points.shape))
    return moved if cube.centre is None else np.where(kinds < _RESTORED, centre, moved)
