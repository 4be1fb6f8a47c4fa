"""Loading libraries quickly, and while there is time to spare."""

import atexit
import contextlib
import gc
import importlib
import os
from collections.abc import Iterable, Iterator

_SETTINGS = {
    "PYDANTIC_DISABLE_PLUGINS": "1",  # it would look through every installed package
    "OPENBLAS_THREAD_TIMEOUT": "18",  # its new threads would spin for a tenth of a second
}

_is_command = False


def own_the_process() -> None:
    """Note that this process ends with the command, and spare its end a search for garbage."""
    global _is_command
    _is_command = True
    atexit.register(gc.freeze)


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """Import libraries and read a study. Hardly any of that is garbage, so none is looked for.

    In a user's own program, this changes nothing.
    """
    if not _is_command:
        yield
        return
    added = {name: value for name, value in _SETTINGS.items() if name not in os.environ}
    os.environ.update(added)
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        for name in added:
            os.environ.pop(name, None)


def load_ahead(modules: Iterable[str]) -> None:
    """Import what will be needed later. One that fails will fail again, where that is handled."""
    with loading():
        for module in modules:
            try:
                importlib.import_module(module)
            except Exception as error:
                # A compiled module turns Ctrl-C into an error of its own.
                if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
                    raise KeyboardInterrupt from None
