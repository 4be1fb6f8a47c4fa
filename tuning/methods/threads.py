"""Linear algebra on one thread."""

import functools
from contextlib import AbstractContextManager
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[Any]:
    """Leave the other cores to the runs, and round the same way however many cores there are."""
    limiter: AbstractContextManager[Any] = _controller().limit(limits=1, user_api="blas")
    return limiter


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
