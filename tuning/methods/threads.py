"""Linear algebra on one thread."""

import functools
import importlib
from contextlib import AbstractContextManager
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[Any]:
    """Leave the other cores to the runs, and round the same way however many cores there are."""
    limiter: AbstractContextManager[Any] = _controller().limit(limits=1, user_api="blas")
    return limiter


@functools.cache
def _controller() -> ThreadpoolController:
    importlib.import_module("scipy.linalg")  # it brings its own BLAS, which is seen only if loaded
    return ThreadpoolController()
