"""The clock and the convergence curve, for use inside compiled loops."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from orthotune.solvers.base import Budget

UNLIMITED = 2**62
CURVE_POINTS = 2048


def now() -> float:
    """Return seconds on the monotonic clock. In compiled code a call takes about 20 ns."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)


@intrinsic
def _clock_gettime(typing_context: Any) -> Any:
    # Calling libc by name keeps kernels cacheable, which a ctypes pointer would not.
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, int32, real = ir.IntType(64), ir.IntType(32), ir.DoubleType()
        timespec = cgutils.alloca_once(builder, ir.LiteralStructType([whole, whole]))
        kind = ir.FunctionType(int32, [int32, timespec.type])
        function = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
        builder.call(function, [int32(time.CLOCK_MONOTONIC), timespec])
        reading = builder.load(timespec)
        seconds, nanos = (builder.sitofp(builder.extract_value(reading, i), real) for i in (0, 1))
        return builder.fadd(seconds, builder.fmul(nanos, real(1e-9)))

    return types.float64(), emit


@overload(now)
def _compiled_now() -> Callable[[], float]:
    return lambda: _clock_gettime()


class Progress(NamedTuple):
    """A budget and a curve in a form that kernels accept."""

    started: float
    deadline: float
    iterations: int
    points: np.ndarray
    filled: np.ndarray

    def curve(self) -> list[tuple[float, int, float]]:
        """Return the improvements noted so far, as (seconds, iteration, cost)."""
        return [(at, int(step), cost) for at, step, cost in self.points[: self.filled[0]].tolist()]


def start(budget: Budget) -> Progress:
    """Start the clock. A limit that the budget lacks is infinite, or UNLIMITED."""
    started = now()
    deadline = math.inf if budget.seconds is None else started + budget.seconds
    iterations = UNLIMITED if budget.iterations is None else budget.iterations
    return Progress(
        started, deadline, iterations, np.empty((CURVE_POINTS, 3)), np.zeros(1, np.int64)
    )


@njit(cache=True)
def spent(progress: Progress, iteration: int) -> bool:
    """Say whether either limit is reached after so many iterations."""
    return iteration >= progress.iterations or now() >= progress.deadline


@njit(cache=True)
def note_best(progress: Progress, iteration: int, cost: float) -> None:
    """Add a feasible cost to the curve, if it is the best. A full curve drops every other point."""
    points, row = progress.points, progress.filled[0]
    if row > 0 and cost >= points[row - 1, 2]:
        return
    if row == len(points):
        row //= 2
        for kept in range(row):
            for column in range(3):
                points[kept, column] = points[2 * kept, column]
    points[row, 0] = now() - progress.started
    points[row, 1] = iteration
    points[row, 2] = cost
    progress.filled[0] = row + 1
