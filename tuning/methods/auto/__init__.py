"""The default method, which has one form for small spaces (`method`) and one for `large` ones."""

from orthotune.inputs.schema import validate
from orthotune.tuning.methods.auto.large import LargeAuto
from orthotune.tuning.methods.auto.method import Auto
from orthotune.tuning.methods.schedule import WindowOptions
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.parameter import Configuration

Options = WindowOptions


def create(study: Study) -> Auto:
    return auto_for(study, validate(Options, study.method.options, place="method"))


def auto_for(study: Study, options: Options, starts: list[Configuration] | None = None) -> Auto:
    """Return the form that suits the study's space."""
    return (LargeAuto if study.space.is_large else Auto)(study, options, starts)
