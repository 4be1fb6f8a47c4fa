"""Studies: their files, targets, methods, loop, record, tracking and command line."""
