import numpy as np
import pytest

from orthotune.inputs.errors import InputError
from orthotune.solvers.base import Parameter
from orthotune.solvers.catalog import check_settings, find_solver

PARAMETERS = (
    Parameter("size", 5, "", low=1, high=100),
    Parameter("cooling_rate", 0.9, "", low=0.0),
    Parameter("polish", True, ""),
    Parameter("policy", "incremental", "", choices=("incremental", "all-units")),
)


def test_text_and_numpy_values_take_the_type_of_the_default():
    given = {"SIZE": "1e1", "cooling-rate": np.int64(1), "polish": "No", "policy": "All Units"}

    settings = check_settings(PARAMETERS, given)

    assert settings == {"size": 10, "cooling_rate": 1.0, "polish": False, "policy": "all-units"}
    assert [type(value) for value in settings.values()] == [int, float, bool, str]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"szie": 5}, "did you mean 'size'"),
        ({"size": 2.5}, "size must be a whole number from 1 to 100, not 2.5"),
        ({"size": 101}, "from 1 to 100"),
        ({"size": True}, "a whole number"),
        ({"cooling_rate": "nan"}, "a number of at least 0"),
        ({"polish": "maybe"}, "true or false"),
        ({"policy": "none"}, "one of incremental, all-units"),
    ],
)
def test_a_wrong_setting_says_what_is_accepted(given, message):
    with pytest.raises(InputError, match=message):
        check_settings(PARAMETERS, given)


@pytest.mark.parametrize(
    ("name", "message"),
    [("sa", "MODEL.ALGORITHM"), ("ruting.sa", "'routing'"), ("routing.serch", "'routing.search'")],
)
def test_an_unknown_solver_names_the_nearest(name, message):
    with pytest.raises(InputError, match=message):
        find_solver(name)
