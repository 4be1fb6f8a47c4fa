"""The process behind `node.Node`: it starts Ray, waits for its owner to go, and ends the rest."""

import gc
import json
import os
import shutil
import signal
import sys
import threading
import time
from dataclasses import asdict, replace
from pathlib import Path

import psutil

from orthotune.cluster import ray_internals
from orthotune.cluster.nodes import ray_start
from orthotune.cluster.nodes.allowance import allowed_cpus, allowed_memory
from orthotune.cluster.nodes.descendants import adopt_orphans, end_descendants, reap
from orthotune.cluster.nodes.node import NodeSpec
from orthotune.cluster.work import SCRATCH_VARIABLE


def main(folder: Path, owner: int, spec: NodeSpec) -> None:
    answer = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    adopt_orphans()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: _leave(folder))
    threading.Thread(target=_follow_owner, args=(owner, folder), daemon=True).start()
    gc.disable()  # importing Ray is quicker so, and after that this process only waits
    try:
        node = _start(folder, replace(spec, cpus=allowed_cpus()) if spec.cpus is None else spec)
        print(json.dumps({"address": node.address}), file=answer)
        while all(map(psutil.pid_exists, node.vital_processes)):
            time.sleep(0.5)
            reap()
    except Exception as error:
        print(json.dumps({"error": str(error).strip()[:2000] or repr(error)}), file=answer)
    finally:
        _leave(folder)


def _start(folder: Path, spec: NodeSpec) -> ray_internals.StartedNode:
    limit = allowed_memory()
    memory = limit and max(limit - ray_internals.OBJECT_STORE_BYTES, limit // 2)
    if ray_internals.can_start_node():
        return ray_internals.start_node(folder, **asdict(spec), memory=memory)
    return ray_start.start_node(folder, spec, memory)


def _follow_owner(owner: int, folder: Path) -> None:
    while os.getppid() == owner:
        time.sleep(0.25)
    _leave(folder)


def _leave(folder: Path) -> None:
    end_descendants()
    for each in (os.environ[SCRATCH_VARIABLE], folder):
        shutil.rmtree(each, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)  # this process too, with whatever Ray was starting meanwhile


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), NodeSpec(**json.loads(sys.argv[3])))
