"""`python -m orthotune` is the `orthotune` command."""

from orthotune.tuning.cli import main

if __name__ == "__main__":
    main()
