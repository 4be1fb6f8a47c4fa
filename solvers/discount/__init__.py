"""Deteriorating items with freight discounts (Hajian Heidary, Fatemi Ghomi and Karimi 2015)."""

from orthotune.solvers.base import Model, Parameter, Solver
from orthotune.solvers.location import EXACT, SEARCH, size_options

_ANNEALING = (
    Parameter(
        "temperature", 1000.0, "T0, the first temperature", low=1e-9, log=True, tune=(10, 1e5)
    ),
    Parameter(
        "final_temperature", 0.01, "Tf, the last temperature", low=1e-9, log=True, tune=(1e-3, 10)
    ),
    Parameter("steps", 500, "MaxIt, the number of temperatures", low=1, log=True, tune=(50, 2000)),
    Parameter("moves", 100, "Moves at each temperature", low=1, log=True, tune=(10, 500)),
)
_EVOLUTION = (
    Parameter("population", 50, "Solutions kept", low=2, high=10_000, tune=(10, 200)),
    Parameter("generations", 500, "Generations", low=1, log=True, tune=(50, 2000)),
    Parameter("crossover_rate", 0.8, "Children by crossover, for each member", low=0, high=1),
    Parameter("mutation_rate", 0.3, "Children by mutation, for each member", low=0, high=1),
)
_SEEDS = Parameter(
    "seeds",
    5,
    "Annealing runs whose results start the population",
    low=1,
    high=10_000,
    tune=(5, 50),
    levels=(5, 10, 20, 30, 50),
)

MODEL = Model(
    name="discount",
    title="Deteriorating items with freight discounts",
    source="Hajian Heidary, Fatemi Ghomi and Karimi (2015)",
    solvers=(
        SEARCH,
        EXACT,
        Solver("sa", "The paper's simulated annealing (Box I)", _ANNEALING),
        Solver("ga", "The paper's genetic algorithm (Box II)", _EVOLUTION),
        Solver(
            "sa-ga",
            "The paper's genetic algorithm, started from annealed solutions",
            (_SEEDS, *_ANNEALING, *_EVOLUTION),
        ),
        Solver("index", "The paper's rule for small instances (Lemma 1)", deterministic=True),
    ),
    generator=(
        *size_options(depots=30, customers=100),
        Parameter(
            "policy", "incremental", "How discounts apply", choices=("incremental", "all-units")
        ),
        Parameter(
            "prices",
            "falling",
            "Whether prices fall from band to band, or rise as the paper prints them",
            choices=("falling", "printed"),
        ),
        Parameter(
            "transport_rate",
            0.0,
            "Above 0, adds places in a 100 by 100 square and this cost of delivery",
            low=0,
        ),
        Parameter("example", False, "Give the paper's Table 1 (3 depots, 5 customers) instead"),
    ),
    smallest={"depots": 2, "customers": 3},
)
