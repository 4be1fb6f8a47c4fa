"""Some of the families again, hidden among idle parameters so that their spaces are large."""

from dataclasses import replace

from benchmarks.answers.families import OPEN

_IDLE = {f"r{n}": {"low": 0.0, "high": 1.0, "default": n / 11} for n in range(12)}
_IDLE |= {f"c{n}": {"choices": ["a", "b"], "default": "a"} for n in range(12)}
_CHOSEN = ("no-effect", "defaults-best", "wrong-on-two", "failing-region", "blow-ups", "power")


def _widened(family):
    def make(rng):
        problem = family.make(rng)
        best = problem.best | {name: table["default"] for name, table in _IDLE.items()}
        return replace(problem, parameters=problem.parameters | _IDLE, best=best)

    make.__name__ = f"wide_{family.make.__name__}"
    return replace(family, make=make)


WIDE = tuple(_widened(family) for family in OPEN if family.name in _CHOSEN)
