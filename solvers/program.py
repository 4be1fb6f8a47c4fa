"""A linear program on HiGHS that grows by blocks of columns and rows, given as arrays."""

import math

import highspy
import numpy as np
from numpy.typing import ArrayLike

Term = tuple[ArrayLike, ArrayLike]
"""Indices and their coefficients, in the shape of the block. A further axis is summed over."""


class Program:
    def __init__(self) -> None:
        self.highs = highspy.Highs()
        self.highs.silent()
        self.branches = False

    def add_columns(self, cost: np.ndarray, upper: ArrayLike, *rows: Term) -> np.ndarray:
        """Add a column from 0 to `upper` for each cost, and return their indices in that shape."""
        first = self.highs.getNumCol()
        costs, uppers = _flat(cost, cost.shape), _flat(upper, cost.shape)
        self.highs.addCols(
            cost.size, costs, np.zeros(cost.size), uppers, *_matrix(cost.shape, rows)
        )
        return first + np.arange(cost.size).reshape(cost.shape)

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, *columns: Term) -> np.ndarray:
        """Add a row for each pair of bounds, and return their indices in that shape."""
        first, shape = self.highs.getNumRow(), np.broadcast(lower, upper).shape
        count = math.prod(shape)
        self.highs.addRows(
            count, _flat(lower, shape), _flat(upper, shape), *_matrix(shape, columns)
        )
        return first + np.arange(count).reshape(shape)

    def set_bounds(self, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> None:
        bounds = _flat(lower, columns.shape), _flat(upper, columns.shape)
        self.highs.changeColsBounds(columns.size, columns.ravel().astype(np.int32), *bounds)

    def set_row_limits(self, rows: np.ndarray, upper: np.ndarray) -> None:
        for row, limit in zip(rows.ravel().tolist(), upper.ravel().tolist(), strict=True):
            self.highs.changeRowBounds(row, -math.inf, limit)

    def set_whole(self, columns: np.ndarray, whole: bool = True) -> None:
        kinds = np.full(columns.size, whole, np.uint8)
        self.highs.changeColsIntegrality(columns.size, columns.ravel().astype(np.int32), kinds)
        self.branches = whole

    def solve(self, seconds: float) -> np.ndarray | None:
        """Return the columns' optimal values, or a branching program's best, or else None."""
        if seconds <= 0:
            return None
        # The simplex solver holds its limit against the clock of all runs so far.
        earlier = 0.0 if self.branches else self.highs.getRunTime()
        self.highs.setOptionValue("time_limit", earlier + seconds)
        self.highs.run()
        optimal = self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        feasible = self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        found = optimal or (self.branches and feasible)
        return np.array(self.highs.getSolution().col_value) if found else None

    def duals(self) -> np.ndarray:
        return np.array(self.highs.getSolution().row_dual)

    def is_infeasible(self) -> bool:
        return self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible


def _flat(values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(values, shape).astype(float).ravel()


def _matrix(
    shape: tuple[int, ...], terms: tuple[Term, ...]
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Return the terms in HiGHS's compressed form: count, starts, indices and values."""
    count = math.prod(shape)
    indices, values = [np.empty((count, 0))], [np.empty((count, 0))]
    for index, value in terms if count else ():
        full = shape + np.shape(index)[len(shape) :]
        indices.append(_flat(index, full).reshape(count, -1))
        values.append(_flat(value, full).reshape(count, -1))
    entries = np.hstack(indices).astype(np.int32)
    starts = np.arange(count, dtype=np.int32) * entries.shape[1]
    return entries.size, starts, entries.ravel(), np.hstack(values).ravel()
