"""Keep what is derived from an instance for as long as the instance lives."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

Derived = TypeVar("Derived")


def per_instance(derive: Callable[[Any], Derived]) -> Callable[[Any], Derived]:
    """Cache by identity. Instances hold lists and cannot be hashed, and a copy may differ."""
    known: dict[int, Derived] = {}

    @functools.wraps(derive)
    def cached(instance: Any) -> Derived:
        if id(instance) not in known:
            known[id(instance)] = derive(instance)
            weakref.finalize(instance, known.pop, id(instance))
        return known[id(instance)]

    return cached
