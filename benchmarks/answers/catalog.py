"""Every family by name, and the fingerprint under which its results are kept."""

import functools
import hashlib

import numpy as np

from benchmarks.answers.families import OPEN
from benchmarks.answers.held_out import HELD_OUT
from benchmarks.answers.truth import Truth
from benchmarks.answers.wide import WIDE

FAMILIES = {family.name: family for family in (*OPEN, *HELD_OUT)}
BY_NAME = FAMILIES | {family.name: family for family in WIDE}


@functools.cache
def fingerprint(name):
    """Changes with the family's studies, its target or the bar, so old results are not reused."""
    rng, facts = np.random.default_rng(0), []
    for problem in map(BY_NAME[name].problem, (1, 2, 3)):
        tried = [problem.best, *(problem.space.sample(rng) for _ in range(20))]
        figures = [problem.run(params, 0, seed) for seed, params in enumerate(tried)]
        figures += [problem.failures(params).mean() for params in tried]
        figures.append(Truth(problem).bar(tried))
        facts += [problem.parameters, problem.starts, problem.instances, problem.budget]
        facts += [problem.design, problem.goal, problem.objective, problem.deterministic]
        facts += [None if figure is None else f"{figure:.6g}" for figure in figures]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:10]
