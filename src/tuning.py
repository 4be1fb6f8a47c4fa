"""The short name of `orthotune.tuning`. A module of the user's with this name comes first."""

import sys

from orthotune import tuning

sys.modules[__name__] = tuning
