"""Ray's private API is used in one module, and is still where that module looks for it."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

from orthotune.cluster import ray_internals
from tests.support import ROOT

PRIVATE = re.compile(
    r"\bray(\.\w+)*\.(_(?!_)|experimental|core\b|dashboard)|from ray[\w.]* import .*\b_[a-z]"
    r"|\bglobal_worker|_node_ip_address|_py_driver_sys_path|RAY_JOB_CONFIG_JSON"
)

PARAMETERS = {
    "ray._private.services:start_ray_process": "command env_updates",
    "ray._private.node:Node": "ray_params head shutdown_at_exit",
    "ray._private.node:Node.start_api_server": "include_dashboard",
    "ray._private.node:Node.start_raylet": "plasma_directory",
    "ray._private.utils:get_dashboard_dependency_error": "",
    "ray._private.utils:write_ray_address": "ray_address temp_dir",
    "ray.job_config:JobConfig": "_py_driver_sys_path",
    "ray.job_config:JobConfig._serialize": "",
}

USES = {
    "ray._private.node": [
        "self.start_api_server(",
        "self.start_raylet(",
        "self.all_processes",
    ],
    "ray._private.services": [
        "ray_constants.ENABLE_RAY_CLUSTER",
        "ray._private.utils.get_dashboard_dependency_error()",
        "start_ray_process(",
        *("--dashboard_agent_command=", "--runtime_env_agent_command="),
        *("--session_dir=", "--node_id="),
    ],
    "ray._private.worker": [
        "ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV",
        '"_node_ip_address"',
        "job_config._py_driver_sys_path",
    ],
    "ray._private.runtime_env.constants": ['= "RAY_JOB_CONFIG_JSON_ENV_VAR"'],
    "ray.dashboard.agent": ["persist_port("],
    "ray.dashboard.dashboard": ['"--modules-to-load"'],
}
"""What we override or set has an effect only while Ray's own code reads it in this way."""

TREE = ast.parse(inspect.getsource(ray_internals))


def find(place):
    module, _, path = place.partition(":")
    found = importlib.import_module(module)
    for name in path.split("."):
        found = getattr(found, name)
    return found


def test_no_other_module_touches_them():
    folders = ("cluster", "designs", "inputs", "solvers", "src", "tuning", "benchmarks")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]

    users = [file.name for file in files if PRIVATE.search(file.read_text())]

    assert users == ["ray_internals.py"]


def test_every_name_that_it_imports_is_there():
    imports = [node for node in ast.walk(TREE) if isinstance(node, ast.ImportFrom)]
    statements = [ast.unparse(node) for node in imports if node.module.startswith("ray")]
    names = {}

    exec("\n".join(statements), names)

    assert callable(names["AuthenticationTokenLoader"].instance().reset_cache)
    assert callable(find("ray._raylet:InnerGcsClient.get_all_node_info"))  # GcsClient passes it on
    (call,) = [n for n in ast.walk(TREE) if ast.unparse(n).startswith("RayParams(")]
    assert {k.arg for k in call.keywords} == set(ray_internals._PARAMETERS.split())
    assert ray_internals.can_start_node()


@pytest.mark.parametrize(("place", "wanted"), PARAMETERS.items())
def test_what_it_calls_or_replaces_takes_the_same_arguments(place, wanted):
    assert set(wanted.split()) <= inspect.signature(find(place)).parameters.keys()


@pytest.mark.parametrize(("module", "uses"), USES.items())
def test_ray_still_reads_what_it_sets(module, uses):
    import ray

    source = (Path(ray.__path__[0], *module.split(".")[1:]).with_suffix(".py")).read_text()

    assert [use for use in uses if use not in source] == []


def test_importing_it_does_not_import_ray():
    code = "import sys, orthotune.cluster.ray_internals; sys.exit('ray' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", code]) == 0
