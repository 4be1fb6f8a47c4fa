"""The parameter space, and its map to the unit cube in which methods search."""

import graphlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orthotune.inputs.errors import InputError, unknown
from orthotune.tuning.study.expressions import Expression
from orthotune.tuning.study.parameter import Configuration, Parameter, Value

MAX_PARAMETERS = 1000
MAX_DRAWS = 20_000

Key = frozenset[tuple[str, Value]]


def key_of(configuration: Mapping[str, Value]) -> Key:
    """Return a hashable value that is equal for equal configurations."""
    return frozenset(configuration.items())


_LARGE = 20


@dataclass(frozen=True)
class Space:
    """Parameters, the combinations that are `forbidden`, and configurations to try first.

    `baseline` is the configuration that the winner must beat where that lies outside the space, as
    a built-in solver's own defaults may.
    """

    parameters: tuple[Parameter, ...]
    forbidden: tuple[Expression, ...] = ()
    starts: tuple[Configuration, ...] = ()
    baseline: Configuration | None = None

    def __post_init__(self) -> None:
        if len(self.parameters) > MAX_PARAMETERS:
            cause = f"{len(self.parameters)} is more than the limit of {MAX_PARAMETERS}"
            raise InputError(cause, place="parameters")
        if len(self.by_name) < len(self.parameters):
            names = [parameter.name for parameter in self.parameters]
            repeated = next(name for name in names if names.count(name) > 1)
            raise InputError("it is defined twice", place=f"parameters.{repeated}")
        for parameter in self.parameters:
            for part in (parameter.when, parameter.low, parameter.high):
                if isinstance(part, Expression):
                    self._check_names(part, f"parameters.{parameter.name}")
        for rule in self.forbidden:
            self._check_names(rule, "forbidden")
        _ = self.ordered

    @cached_property
    def by_name(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self.parameters}

    @property
    def is_large(self) -> bool:
        """Whether it has too many parameters for some hundred points to cover it."""
        return len(self.tuned) >= _LARGE

    @cached_property
    def tuned(self) -> tuple[Parameter, ...]:
        """The parameters that are not fixed: the axes of the unit cube."""
        return tuple(parameter for parameter in self.parameters if not parameter.is_fixed)

    @cached_property
    def ordered(self) -> tuple[Parameter, ...]:
        """All parameters, each after those that it needs."""
        graph = {parameter.name: sorted(parameter.needs) for parameter in self.parameters}
        try:
            return tuple(self.by_name[n] for n in graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            circle = " → ".join(error.args[1])
            raise InputError(f"these depend on each other: {circle}", place="parameters") from None

    @cached_property
    def size(self) -> float:
        """An upper bound on the number of configurations."""
        return math.prod(float(parameter.size) for parameter in self.tuned)

    @property
    def has_defaults(self) -> bool:
        """Whether `defaults` rests on something that the user or the solver stated."""
        stated = any(parameter.default is not None for parameter in self.tuned)
        return stated or bool(self.baseline or self.starts)

    @cached_property
    def defaults(self) -> Configuration | None:
        """The configuration to beat, or None if it is forbidden.

        It is the baseline, or else the stated defaults. A parameter without one takes its value in
        the first start, or else the middle of its domain (the first of unordered choices).
        """
        if self.baseline is not None:
            return self.baseline
        stated = {p.name: p.default for p in self.parameters if p.default is not None}
        return self.complete({**(self.starts[0] if self.starts else {}), **stated}, fill=False)

    def build(
        self, choose: Callable[[Parameter, Configuration], Value | None]
    ) -> Configuration | None:
        """Ask `choose(parameter, values so far)` for each active parameter that is not fixed.

        Return the configuration, or None if it is forbidden or `choose` returned None.
        """
        values: Configuration = {}
        for parameter in self.ordered:
            if not parameter.is_active(values):
                continue
            fixed = parameter.is_fixed
            value = parameter.from_unit(0.5, values) if fixed else choose(parameter, values)
            if value is None:
                return None
            values[parameter.name] = value
        if any(rule.holds(values) for rule in self.forbidden):
            return None
        return {name: values[name] for name in self.by_name if name in values}

    def complete(self, given: Mapping[str, Value], fill: bool = True) -> Configuration | None:
        """Return the configuration with these values, or None if it is forbidden.

        A value that is missing or out of its range becomes the default (with `fill`), or else the
        middle of the domain. Values of inactive parameters are dropped.
        """

        def choose(parameter: Parameter, others: Configuration) -> Value | None:
            for value in (given.get(parameter.name), parameter.default if fill else None):
                if value is not None and parameter.fault(value, others) is None:
                    if not parameter.is_range:
                        return parameter.choices[parameter.choices.index(value)]
                    return int(value) if parameter.kind == "integer" else float(value)
            return parameter.middle(others)

        return self.build(choose)

    def contains(self, configuration: Configuration) -> bool:
        """Say whether this is exactly one of the space's configurations."""
        return self.complete(configuration) == configuration

    def decode(self, point: Iterable[float]) -> Configuration | None:
        """Return the configuration at a point of the unit cube, or None if it is forbidden."""
        units = {parameter.name: unit for parameter, unit in zip(self.tuned, point, strict=True)}
        return self.build(lambda p, others: p.from_unit(units[p.name], others))

    def encode(self, configuration: Configuration) -> np.ndarray:
        """Return a configuration's point in the unit cube, with NaN for inactive parameters."""
        return np.array(
            [
                p.to_unit(configuration[p.name], configuration)
                if p.name in configuration
                else np.nan
                for p in self.tuned
            ]
        )

    def sample(self, rng: np.random.Generator) -> Configuration:
        """Draw uniformly until a configuration is allowed."""
        for _ in range(MAX_DRAWS):
            if (configuration := self.decode(rng.random(len(self.tuned)))) is not None:
                return configuration
        cause = f"none of {MAX_DRAWS} random configurations is allowed; check the rules and bounds"
        raise InputError(cause, place="forbidden")

    def _check_names(self, expression: Expression, place: str) -> None:
        try:
            missing = sorted(expression.names - self.by_name.keys())
        except InputError as error:
            raise InputError(error.cause, place=place) from None
        if missing:
            cause = unknown("parameter", missing[0], self.by_name)
            raise InputError(f"in {expression.text!r}: {cause}", place=place)
