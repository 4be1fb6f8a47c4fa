"""The short name of `orthotune.solvers`. A module of the user's with this name comes first."""

import sys

from orthotune import solvers

sys.modules[__name__] = solvers
