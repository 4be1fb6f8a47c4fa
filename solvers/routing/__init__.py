"""Location, routing and base stock (Dehghani, Behfar and Jabalameli 2016)."""

from orthotune.solvers.base import Model, Parameter, Solver

MAX_CUSTOMERS = 10_000
MAX_DEPOTS = 1_000

_SA = Solver(
    "sa",
    "The paper's simulated annealing on a string of depots, customers and zeros",
    (
        Parameter(
            "temperature",
            1300.0,
            "The first temperature, in units of cost (TI)",
            low=0.0,
            log=True,
            tune=(10.0, 10_000.0),
            levels=(1000.0, 1200.0, 1300.0),
        ),
        Parameter(
            "cooling",
            0.95,
            "The factor that lowers the temperature after each inner loop (TF)",
            low=0.0,
            high=0.99999,
            tune=(0.8, 0.999),
            levels=(0.9, 0.95, 0.99),
        ),
        Parameter(
            "inner_patience",
            60,
            "Moves in a row without a new best that end an inner loop (NI)",
            low=1,
            high=10**9,
            log=True,
            tune=(10, 400),
            levels=(20, 40, 60),
        ),
        Parameter(
            "outer_patience",
            30,
            "Inner loops in a row without improvement that end the run (NO)",
            low=1,
            high=10**9,
            log=True,
            tune=(5, 100),
            levels=(10, 20, 30),
        ),
    ),
)

MODEL = Model(
    name="routing",
    title="Location, routing and base stock",
    source="Dehghani, Behfar and Jabalameli (2016)",
    solvers=(_SA,),
    generator=(
        Parameter(
            "kind",
            "paper",
            "paper: Table 3, with random travel costs; plane: Table 3 on a map; capacitated: "
            "a map with depot capacities and no inventory; example: the paper's 20 x 5 example",
            choices=("paper", "plane", "capacitated", "example"),
        ),
        Parameter("customers", 20, "Number of customers", low=1, high=MAX_CUSTOMERS),
        Parameter("depots", 5, "Number of candidate depots", low=1, high=MAX_DEPOTS),
        Parameter(
            "vehicles",
            0,
            "Most routes, or 0 for no limit. Vehicles grow if so few could not carry the demand",
            low=0,
            high=MAX_CUSTOMERS,
        ),
        Parameter("transport_weight", 1.0, "The weight ψ of travel costs", low=0.0),
        Parameter("inventory_weight", 1.0, "The weight Φ of inventory costs", low=0.0),
    ),
    smallest={"customers": 4, "depots": 2},
)
