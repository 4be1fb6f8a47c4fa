"""The short name of `orthotune.cluster`. A module of the user's with this name comes first."""

import sys

from orthotune import cluster

sys.modules[__name__] = cluster
