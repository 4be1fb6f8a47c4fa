"""The power of an F test, against SciPy's."""

import itertools

import pytest
from scipy.special import fdtri, ncfdtr

from orthotune.designs.plans.power import power_of_f_test


@pytest.mark.parametrize("error_freedom", [1, 2, 7, 100, 20_000, 1_000_000])
def test_it_is_that_of_the_noncentral_f_distribution(error_freedom):
    for freedom, shift in itertools.product([1, 2, 9, 999], [0, 1e-9, 0.5, 8, 60, 900, 1e4]):
        missed = ncfdtr(freedom, error_freedom, shift, fdtri(freedom, error_freedom, 0.95))
        wanted = 1 - missed if missed == missed else 1  # SciPy gives up where it underflows

        assert power_of_f_test(freedom, error_freedom, shift, 0.05) == pytest.approx(wanted, 1e-7)
