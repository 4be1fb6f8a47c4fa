import os
import subprocess
import sys
import zipfile

from tests.support import COMMAND, ROOT

PACKAGES = ("cluster", "designs", "inputs", "solvers", "tuning")


def test_the_wheel_holds_every_file_of_the_packages_under_one_name(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
    files = [path for package in PACKAGES for path in (ROOT / package).rglob("*") if path.is_file()]
    wanted = {f"orthotune/{p.relative_to(ROOT)}" for p in files if "__pycache__" not in p.parts}
    assert wanted <= names
    assert {name for name in names if "/" not in name} == {
        f"{package}.py" for package in PACKAGES if package != "inputs"
    }


def test_the_short_name_is_ours_unless_the_user_has_one(tmp_path):
    def imported():
        code = "import tuning, orthotune.tuning as ours; print(tuning is ours, ours.tune.__name__)"
        return subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, text=True
        ).split()

    assert imported() == ["True", "tune"]
    (tmp_path / "tuning.py").touch()
    assert imported() == ["False", "tune"]


def test_a_shell_completes_commands():
    asked = {
        "_ORTHOTUNE_COMPLETE": "complete_bash",
        "COMP_WORDS": "orthotune rep",
        "COMP_CWORD": "1",
    }
    done = subprocess.run([COMMAND], env=os.environ | asked, capture_output=True, text=True)
    assert done.stdout.split() == ["report", "reproduce"]
