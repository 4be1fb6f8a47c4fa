"""SMAC with its defaults for algorithm configuration. The process that started it makes the runs.

Arguments: seed, budget, number of instances, and a study file's parameters as JSON.
"""

import json
import sys

import ConfigSpace
import joblib
import numpy as np
from smac import AlgorithmConfigurationFacade, Scenario
from smac.model.random_forest.random_forest import EPMRandomForest


def mean_over_instances(forest, points, features, log_y):
    """Return each tree's mean prediction over the instances, as SMAC's own method does.

    That one hands every pair of tree and instance to a pool of threads, and spends most of a
    study's time there. One call for each tree gives the same numbers.
    """
    rows = np.hstack(
        [np.tile(points, (len(features), 1)), np.repeat(features, len(points), axis=0)]
    )
    rows = rows.astype(np.float32)
    predictions = np.array([tree.tree_.predict(rows) for tree in forest.estimators_])
    return (predictions.reshape(-1, len(features), len(points)) / len(features)).sum(axis=1).T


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
    EPMRandomForest.predict_marginalized_over_instances_batch = mean_over_instances
    seed, budget, instances = map(int, sys.argv[1:4])
    scenario = Scenario(
        space_of(json.loads(sys.argv[4])),
        n_trials=budget,
        seed=seed,
        instances=[str(number) for number in range(instances)],
        instance_features={str(number): [number] for number in range(instances)},
    )
    facade = AlgorithmConfigurationFacade(scenario, run, logging_level=40)
    facade.optimizer.save = lambda: None  # it would write its whole history after each run
    with joblib.parallel_config(backend="sequential"):
        say("@best", 0, 0, facade.optimize())


if __name__ == "__main__":
    main()
