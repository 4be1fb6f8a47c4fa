"""The method of a comparison. `grid.compare` makes its study and describes its analysis."""

from orthotune.designs.comparison import Results
from orthotune.inputs.schema import validate
from orthotune.tuning.grid.compare import analyse_comparison
from orthotune.tuning.grid.contenders import LABEL
from orthotune.tuning.methods.base import Conclusion, History
from orthotune.tuning.methods.grid import Grid, GridOptions, arranged, costs_of, instance_labels
from orthotune.tuning.study import Study


class Options(GridOptions):
    absolute: bool = False


def create(study: Study) -> Grid:
    options = validate(Options, study.method.options, place="method")
    labels = [trial[LABEL] for trial in options.trials]

    def conclude(history: History) -> Conclusion:
        results = Results(
            labels,
            instance_labels(study),
            costs_of(study, history),
            arranged(study, history, lambda run: run.seconds),
            study.goal == "max",
            [seeds == 1 for seeds in options.seeds],
        )
        analysis = analyse_comparison(results, options.absolute, study.notices)
        leader = labels.index(analysis["contenders"][0]["name"])
        return Conclusion(options.trials[leader], analysis)

    return Grid(study, options, conclude)
