"""The iterations that HiGHS's simplex method needs for badly scaled covering programs."""

import functools

import highspy
import numpy as np
from scipy import sparse

from benchmarks.tuners.scenario import Scenario, choice, number

_CODES = {"dual": 1, "primal": 4, "choose": -1, "dantzig": 0, "devex": 1, "steepest": 2}
_SCALINGS = {"off": 0, "equilibration": 2, "forced": 3, "largest": 4}


@functools.cache
def _program(instance):
    rng = np.random.default_rng(instance)
    rows, columns = 50 + instance % 4 * 6, 120
    entries = (rng.random((rows, columns)) < 0.06) * rng.integers(1, 4, (rows, columns))
    entries[np.arange(rows), np.arange(rows)] = 3
    row_scales, scales = 10 ** rng.uniform(-2, 2, rows), 10 ** rng.uniform(-2, 2, columns)
    matrix = sparse.csc_array(entries * row_scales[:, None] * scales)
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = rows, columns
    program.col_cost_ = rng.integers(-1, 6, columns) * scales
    program.col_lower_, program.col_upper_ = np.zeros(columns), 3 / scales
    needed = entries @ rng.uniform(0, 1, columns)
    program.row_lower_, program.row_upper_ = 0.9 * needed * row_scales, 1.2 * needed * row_scales
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    return program


def solve(params, instance, seed):
    options = {"output_flag": False, "solver": "simplex", "random_seed": seed}
    options |= {name: _CODES.get(value, value) for name, value in params.items()}
    options["simplex_scale_strategy"] = _SCALINGS[params["simplex_scale_strategy"]]
    highs = highspy.Highs()
    for name, value in (options | {"simplex_iteration_limit": 600}).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name} = {value}")
    highs.passModel(_program(instance))
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return float(highs.getInfo().simplex_iteration_count if is_solved else 600)


_DUAL, _PRIMAL = 'simplex_strategy == "dual"', 'simplex_strategy == "primal"'
_WEIGHTS = ("choose", "dantzig", "devex", "steepest")

SCENARIO = Scenario(
    "highs",
    True,
    {
        "simplex_strategy": choice("dual", "primal"),
        "presolve": choice("on", "off"),
        "simplex_scale_strategy": choice("equilibration", "off", "forced", "largest"),
        "allowed_matrix_scale_factor": number(0, 30, 20, when='simplex_scale_strategy != "off"'),
        "simplex_dual_edge_weight_strategy": choice(*_WEIGHTS, when=_DUAL),
        "simplex_primal_edge_weight_strategy": choice(*_WEIGHTS[:3], when=_PRIMAL),
        "dual_simplex_cost_perturbation_multiplier": number(0.01, 1e5, 1.0, log=True, when=_DUAL),
        "primal_simplex_bound_perturbation_multiplier": number(
            0.01, 1e5, 1.0, log=True, when=_PRIMAL
        ),
        "simplex_update_limit": number(20, 5000, 5000, log=True),
        "factor_pivot_threshold": number(0.001, 0.5, 0.1, log=True),
    },
    solve,
)
