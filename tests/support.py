"""Paths and small helpers for the tests of every package."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
COMMAND = str(Path(sys.executable).with_name("orthotune"))


def public_data(name):
    """Return a path under the public benchmark data, or skip the test if that is absent."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"needs the public data set {name}, which is not part of the project")
    return path


def orthotune(*arguments, cwd=None, status=0, env=None):
    """Run the installed command in a process of its own, and check its exit status."""
    done = subprocess.run(
        [COMMAND, *map(str, arguments)], cwd=cwd, env=env, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def orthotune_json(*arguments, **options):
    return json.loads(orthotune(*arguments, "--json", **options).stdout)
