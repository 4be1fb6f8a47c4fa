"""SMAC with its defaults for algorithm configuration. The process that started it makes the runs.

Arguments: seed, budget, number of instances, and a study file's parameters as JSON.
"""

import json
import sys

import ConfigSpace
from smac import AlgorithmConfigurationFacade, Scenario


def space_of(tables):
    space = ConfigSpace.ConfigurationSpace()
    for name, table in tables.items():
        if "choices" in table:
            space.add(ConfigSpace.Categorical(name, table["choices"], default=table["default"]))
            continue
        kind = ConfigSpace.Integer if isinstance(table["low"], int) else ConfigSpace.Float
        bounds = (table["low"], table["high"])
        space.add(kind(name, bounds, default=table["default"], log=table.get("log", False)))
    for name, table in tables.items():
        if "when" in table:
            parent, relation, value = table["when"].replace('"', "").split()
            values = [c for c in tables[parent]["choices"] if (c == value) == (relation == "==")]
            space.add(ConfigSpace.InCondition(space[name], space[parent], values))
    return space


def say(verb, instance, seed, configuration):
    print(verb, instance, seed, *(f"{n}={v}" for n, v in dict(configuration).items()), flush=True)


def run(config, instance, seed):
    say("@run", instance, seed, config)
    return float(input())


def main():
    seed, budget, instances = map(int, sys.argv[1:4])
    scenario = Scenario(
        space_of(json.loads(sys.argv[4])),
        n_trials=budget,
        seed=seed,
        instances=[str(number) for number in range(instances)],
        instance_features={str(number): [number] for number in range(instances)},
    )
    say("@best", 0, 0, AlgorithmConfigurationFacade(scenario, run, logging_level=40).optimize())


if __name__ == "__main__":
    main()
