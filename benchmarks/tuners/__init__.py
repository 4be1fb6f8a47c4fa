"""`auto` against other tuners on the same budget: `python -m benchmarks.tuners`."""
