"""Work whose calls are snippets of Python, and waiting for their outcomes."""

import time

from orthotune.cluster.work import Call, Work
from tests.cluster.processes import PATIENCE


def _run_code():
    def prepare(locate):  # a closure, since workers cannot import the tests
        def call(code):
            names = {}
            exec("import ctypes, os, signal, time\n" + code, names)
            return names.get("value")

        return call

    return Work(prepare)


RUN_CODE = _run_code()


def gather(pool, count):
    """Return at least `count` outcomes by key, none of which may come twice."""
    outcomes, deadline = {}, time.monotonic() + PATIENCE
    while len(outcomes) < count:
        assert time.monotonic() < deadline, f"{len(outcomes)} of {count} calls were reported"
        for outcome in pool.collect(1):
            assert outcomes.setdefault(outcome.key, outcome) is outcome
    return outcomes


def make(pool, arguments, timeout=None):
    """Make a call for each argument, and return the outcomes in the same order."""
    pool.submit(Call(key, argument, timeout) for key, argument in enumerate(arguments))
    outcomes = gather(pool, len(arguments))
    return [outcomes[key] for key in range(len(arguments))]
