"""Orthogonality and resolution, computed from the matrices."""

import itertools
import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orthotune.designs.plans.array_tables import TABLES
from orthotune.designs.plans.arrays import STANDARD, smallest_array, standard_array
from orthotune.designs.plans.composites import box_behnken, central_composite, latin_hypercube
from orthotune.designs.plans.factors import DesignError, Factor, is_geometric
from orthotune.designs.plans.screening import fractional_factorial, plackett_burman


def meet_in_proportion(array):
    for first, second in itertools.combinations(array.T, 2):
        table = np.zeros((first.max() + 1, second.max() + 1), dtype=int)
        np.add.at(table, (first, second), 1)
        if (table * len(array) != np.outer(table.sum(1), table.sum(0))).any():
            return False
    return True


def is_balanced(array):
    return all(len(set(np.bincount(column))) == 1 for column in array.T)


def has_resolution(design, resolution):
    """No product of fewer columns than the resolution is constant."""
    return not any(
        design[:, word].prod(axis=1).sum()
        for length in range(1, resolution)
        for word in itertools.combinations(range(design.shape[1]), length)
    )


def quadratic_rank(design):
    ones = np.column_stack([np.ones(len(design)), design])
    pairs = itertools.combinations_with_replacement(ones.T, 2)
    return np.linalg.matrix_rank(np.column_stack([a * b for a, b in pairs]))


def test_the_arrays_have_the_rows_and_columns_of_the_published_tables():
    from pydoe import get_orthogonal_array

    linear = [
        "L4(2^3)",
        "L8(2^7)",
        "L9(3^4)",
        "L16(2^15)",
        "L25(5^6)",
        "L27(3^13)",
        "L32(2^31)",
        "L81(3^40)",
    ]
    for name in (*linear, *TABLES):
        assert standard_array(name).tolist() == get_orthogonal_array(name).tolist(), name


@pytest.mark.parametrize("name", STANDARD)
def test_each_standard_array_is_orthogonal_and_matches_its_name(name):
    array = standard_array(name)

    assert len(array) == int(re.match(r"L(\d+)", name)[1])
    columns = {int(levels): int(count) for levels, count in re.findall(r"(\d+)\^(\d+)", name)}
    assert Counter((array.max(axis=0) + 1).tolist()) == columns
    assert is_balanced(array) and meet_in_proportion(array)


def test_the_l9_is_table_5_of_dehghani_et_al():
    table = ["1111", "1222", "1333", "2123", "2231", "2312", "3132", "3213", "3321"]

    _, array = smallest_array([3, 3, 3, 3])

    assert ["".join(map(str, row + 1)) for row in array] == table


@pytest.mark.parametrize(
    ("levels", "rows"),
    [
        *(([3], 3), ([2, 3], 6), ([2] * 3, 4), ([2] * 7, 8), ([4, 2, 2, 2, 2], 8), ([3] * 3, 9)),
        *(([2] * 11, 12), ([2] * 12, 16), ([4] * 5, 16), ([4] * 3 + [2] * 6, 16), ([3] * 5, 18)),
        *(([3] * 7 + [2], 18), ([3, 3, 6], 18), ([5] * 6, 25), ([3] * 8, 27), ([3] * 13, 27)),
        *(([2] * 31, 32), ([2] * 11 + [3] * 12, 36), ([3] * 13 + [2] * 3, 36), ([5] * 11, 50)),
        *(([3] * 25, 54), ([2] * 63, 64), ([4] * 21, 64), ([3] * 40, 81), ([2, 3, 3, 3], 18)),
    ],
)
def test_the_smallest_array_that_fits_is_chosen(levels, rows):
    _, array = smallest_array(levels)

    assert len(array) == rows
    assert (array.max(axis=0) + 1).tolist() == levels
    assert is_balanced(array) and meet_in_proportion(array)


@given(st.lists(st.integers(2, 5), min_size=1, max_size=9))
def test_any_mix_of_levels_gets_independent_columns(levels):
    name, array = smallest_array(levels)

    assert [len(set(column)) for column in array.T] == levels
    assert meet_in_proportion(array)
    assert is_balanced(array) == ("dummy" not in name)
    assert "dummy" in name or len(np.unique(array, axis=0)) == len(array)


def test_spare_columns_keep_main_effects_clear_of_interactions():
    _, array = smallest_array([2] * 4)

    assert has_resolution(2 * array - 1, 4)


def test_an_array_can_be_asked_for_by_name():
    assert len(smallest_array([3] * 4, "l27")[1]) == 27
    with pytest.raises(DesignError, match="L9 has no room"):
        smallest_array([3] * 5, "L9")
    with pytest.raises(DesignError, match="unknown array"):
        smallest_array([3], "L10")
    with pytest.raises(DesignError, match="41 with 3 levels"):
        smallest_array([3] * 41)


# The most factors for each number of runs, from the tables of Box, Hunter and Hunter.
@pytest.mark.parametrize(
    ("resolution", "most"),
    [
        (3, {4: 3, 8: 7, 16: 15, 32: 31}),
        (4, {8: 4, 16: 8, 32: 16}),
        (5, {16: 5, 32: 6, 64: 8, 128: 11, 256: 17}),
        (6, {32: 6, 64: 7, 128: 9, 256: 12}),
    ],
)
def test_a_fraction_has_its_resolution_at_the_smallest_size(resolution, most):
    for factors in range(resolution, max(most.values()) + 1):
        design = fractional_factorial(factors, resolution)

        assert design.shape == (min(n for n in most if most[n] >= factors), factors)
        assert has_resolution(design, resolution)


def test_a_fraction_takes_the_highest_resolution_of_its_size():
    assert has_resolution(fractional_factorial(8, 3), 4)
    assert has_resolution(fractional_factorial(5, 4), 5)


def test_a_fraction_that_is_too_large_is_refused():
    with pytest.raises(DesignError, match="more than 16,384 runs"):
        fractional_factorial(200, 5)


def test_plackett_burman_columns_are_orthogonal():
    for factors in range(1, 128):
        design = np.column_stack([plackett_burman(factors), np.ones(len(plackett_burman(factors)))])

        assert (design.T @ design == len(design) * np.eye(factors + 1)).all()
        assert factors > 47 or len(design) == 4 * (factors // 4 + 1)


def test_the_face_centred_composite_has_16_corners_8_faces_and_6_centres():
    design = central_composite(4, "face-centred", 6)

    assert Counter(np.abs(design).sum(axis=1).tolist()) == {4: 16, 1: 8, 0: 6}
    assert len(np.unique(design, axis=0)) == 25


@pytest.mark.parametrize("factors", range(2, 8))
def test_circumscribed_and_inscribed_composites_are_rotatable(factors):
    for kind in ("circumscribed", "inscribed"):
        first, second = central_composite(factors, kind, 1).T[:2]

        assert (first**4).sum() == pytest.approx(3 * (first**2 * second**2).sum())
        assert (first.max() == 1) == (kind == "inscribed")


@pytest.mark.parametrize("factors", range(1, 10))
def test_surface_designs_can_estimate_a_whole_quadratic(factors):
    designs = [central_composite(factors, "face-centred", 1)]
    designs += [box_behnken(factors, 1)] if factors > 2 else []

    assert {quadratic_rank(design) for design in designs} == {(factors + 1) * (factors + 2) // 2}


def test_box_behnken_has_no_corner():
    design = box_behnken(3, 3)

    assert Counter(np.abs(design).sum(axis=1).tolist()) == {2: 12, 0: 3}


def test_a_latin_hypercube_uses_each_stratum_once():
    design = latin_hypercube(3, 20, np.random.default_rng(1))

    assert all(sorted(np.floor((column + 1) * 10)) == list(range(20)) for column in design.T)


def test_levels_are_spread_on_the_factors_own_scale():
    assert Factor("a", (), 0.001, 10.0, log=True).spread(5) == (0.001, 0.01, 0.1, 1.0, 10.0)
    assert Factor("a", (), 0.01, 0.1).spread(3) == (0.01, 0.055, 0.1)
    assert Factor("a", (), 10, 40, spacing=5).spread(3) == (10, 25, 40)
    assert Factor("a", (), 1, 2, spacing=1).spread(3) == (1, 2)


def test_only_wide_levels_in_equal_ratios_look_geometric():
    assert is_geometric([1, 10, 100]) and is_geometric([2, 9, 40])
    assert not any(map(is_geometric, ([10, 20, 40], [0.01, 0.055, 0.1], [0, 10, 100], [1, 100])))
