"""A short command loads and starts only what it needs."""

import json
import subprocess
import sys

import pytest

from orthotune.tuning.cli import answer
from orthotune.tuning.workflows.loading import load_ahead
from tests.support import ROOT

HEAVY = {"ray", "mlflow", "optuna", "pandas", "numba", "matplotlib", "sqlalchemy", "pydoe", "rich"}
HEAVY |= {"scipy.special", "scipy.stats", "scipy.optimize", "scipy.linalg"}
HEAVY |= {"orthotune.tuning.cli.service"}

COMMAND = """
import gc, json, os, sys
from orthotune.tuning.cli import main

before = dict(os.environ)
try:
    main()
finally:
    assert gc.isenabled() and os.environ == before
    print(json.dumps(list(sys.modules)))
"""
LIMITS = """
from threadpoolctl import threadpool_info
from orthotune.tuning.methods.threads import one_thread

with one_thread():
    import scipy.linalg
    assert {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"} <= {1}
"""


@pytest.mark.parametrize("example", ["auto", "l9", "surface"])
def test_check_loads_nothing_heavy(tmp_path, example):
    words = ["-c", COMMAND, "check", ROOT / "examples" / f"routing-{example}.toml"]

    output = subprocess.check_output([sys.executable, *words], cwd=tmp_path, text=True)

    assert HEAVY.intersection(json.loads(output.splitlines()[-1])) == set()


def test_the_limit_on_threads_holds_for_a_library_that_is_loaded_later(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    subprocess.run([sys.executable, "-c", LIMITS], check=True)


@pytest.mark.parametrize("cell", ["0.5", " a  b ", "x" * 180, "x" * 190, "温度", "a\nb", None])
def test_a_table_is_the_same_with_rich_and_without(capsys, monkeypatch, cell):
    table = ["name", "unused", "value", "end"], [["first", None, cell, 1], ["b", None, 12, None]]
    answer.print_rows(*table)
    plain = capsys.readouterr().out
    monkeypatch.setattr(answer, "_plain_lines", lambda rows: [])

    answer.print_rows(*table)

    assert capsys.readouterr().out == plain


def test_loading_ahead_passes_over_a_broken_library_but_not_over_ctrl_c(tmp_path, monkeypatch):
    (tmp_path / "interrupted.py").write_text("raise ImportError from KeyboardInterrupt()")
    monkeypatch.syspath_prepend(tmp_path)

    load_ahead(["no_such_library"])
    with pytest.raises(KeyboardInterrupt):
        load_ahead(["interrupted"])
