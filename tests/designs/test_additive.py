"""The additive model of large spaces, against quadrature, least squares and known effects."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orthotune.designs.model import shrinkage
from orthotune.designs.model.additive import Additive, Circumstances
from orthotune.designs.model.scores import HIGHEST, Scores
from orthotune.designs.model.terms import Terms


def fitted(points, losses, instances):
    count, axes = points.shape
    scores = Scores(losses, instances, instances, False)
    terms = Terms(np.zeros(axes, dtype=int), {}, np.full(axes, 0.5), points)
    plain = np.ones(count), np.zeros(count, dtype=bool), False, 1
    return Additive(terms, scores, Circumstances(points, *plain))


@pytest.mark.parametrize("estimate", [0.1, 1.5, 6.0])
def test_a_terms_posterior_is_that_of_quadrature(monkeypatch, estimate):
    monkeypatch.setattr(shrinkage, "_LEARNING_STEPS", 1)
    grid = np.linspace(-15, 15, 60_001)
    prior = sum(
        groups * chance * np.exp(-((grid / (scale * factor)) ** 2) / 2) / (scale * factor)
        for (scale, groups), (factor, chance) in itertools.product(
            zip(shrinkage._SCALES, shrinkage.HOPEFUL, strict=True),
            zip(shrinkage._FACTORS, shrinkage._FACTOR_CHANCES, strict=True),
        )
    )
    density = prior * np.exp(-((grid - estimate) ** 2) / (2 * 0.25))
    mean = np.average(grid, weights=density)

    found = shrinkage._moments(
        np.array([estimate]), np.array([0.25]), np.zeros(1, dtype=int), shrinkage.HOPEFUL
    )

    assert np.ravel(found) == pytest.approx([mean, np.average((grid - mean) ** 2, weights=density)])


def test_shrinkage_beats_least_squares_where_few_terms_matter():
    rng = np.random.default_rng(1)
    design, truth = rng.normal(0, 0.2, (150, 100)), np.r_[5.0, -4.0, 3.0, np.zeros(97)]
    values = design @ truth + rng.standard_normal(150)
    prior = shrinkage.Shrinkage(np.arange(100), np.zeros(0), shrinkage.HOPEFUL)

    for _ in range(6):
        prior.learn(solution := prior.solve(design.T @ design, design.T @ values))

    plain = np.linalg.lstsq(design, values)[0]
    assert np.sum((solution.mean - truth) ** 2) < 0.1 * np.sum((plain - truth) ** 2)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1), min_size=2, max_size=2), st.floats(0, 1))
def test_terms_are_zero_at_the_centre_and_the_first_trend_is_the_distance(centre, value):
    tried = np.random.default_rng(0).random((30, 2))
    terms = Terms(np.zeros(2, dtype=int), {}, np.array(centre), tried)

    assert not terms.at(np.array([centre, [np.nan, np.nan]])).any()
    distance = (terms.at(np.array([[value, np.nan]])) @ terms.trends)[0, 0] / 0.4
    assert distance == pytest.approx(abs(value - centre[0]), abs=0.04)


def test_a_valley_beside_a_cliff_is_found_among_idle_axes_on_instances_of_any_size():
    rng = np.random.default_rng(2)
    points, instances = rng.random((400, 20)), rng.integers(10, size=400)
    heights = np.interp(points[:, 0], [0, 0.15, 0.3, 0.6, 1], [500, 50, -2, 0, 0])
    losses = 10.0**instances * (1000 + heights + rng.standard_normal(400))
    line = np.full((21, 20), 0.5)
    line[:, 0] = np.linspace(0, 1, 21)

    means = fitted(points, losses, instances).mean(line)

    assert 0.3 <= line[means.argmin(), 0] <= 0.45


def test_in_pure_noise_a_difference_is_within_its_deviations():
    rng = np.random.default_rng(3)
    points = rng.random((300, 20))
    model = fitted(points, 100 + rng.standard_normal(300), rng.integers(10, size=300))

    gains, deviations = model.gains(np.full(20, 0.5), rng.random((200, 20)))

    assert (np.abs(gains) > 2 * deviations).mean() < 0.05


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e100, 1e100), min_size=4, max_size=30), st.booleans())
def test_scores_are_bounded_and_keep_the_order_of_any_losses(losses, in_logarithms):
    losses, one = np.sort(losses), np.zeros(len(losses), dtype=int)

    scores = Scores(losses, one, one, in_logarithms).values

    assert (np.abs(scores) <= HIGHEST).all() and (np.diff(scores) >= 0).all()
