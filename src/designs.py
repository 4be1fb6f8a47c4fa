"""The short name of `orthotune.designs`. A module of the user's with this name comes first."""

import sys

from orthotune import designs

sys.modules[__name__] = designs
