"""What a study runs: a built-in solver, a Python function or a program."""
