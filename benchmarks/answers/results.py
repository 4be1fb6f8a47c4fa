"""Running the studies that are not yet on disk. Each study is one line of JSON."""

import itertools
import json
import multiprocessing
import time
from dataclasses import asdict

from threadpoolctl import threadpool_limits

from benchmarks.answers import peers
from benchmarks.answers.catalog import BY_NAME, fingerprint
from benchmarks.answers.judge import answer


def run_ours(names, plan, cache, processes):
    """Return each family's lines for a plan, which lists methods with their seeds."""
    cache.mkdir(parents=True, exist_ok=True)
    paths = {name: cache / f"{name}-{fingerprint(name)}.jsonl" for name in names}
    texts = [path.read_text().splitlines() for path in paths.values() if path.exists()]
    lines = {_job_of(line): line for line in map(json.loads, itertools.chain(*texts))}
    missing = [(name, *study) for study in plan for name in names if (name, *study) not in lines]
    for line in _each_result(_ours, missing, processes):
        lines[_job_of(line)] = line
        with paths[line["family"]].open("a") as file:
            print(json.dumps(line), file=file)
    return {name: [lines[name, *study] for study in plan] for name in names}


def run_peers(names, seeds, processes):
    kept = {name: peers.stored(name) for name in names} if seeds else {}
    wanted = itertools.product(seeds, names, peers.PEERS)
    missing = [(name, peer, seed) for seed, name, peer in wanted if seed not in kept[name][peer]]
    for line in _each_result(_theirs, missing, processes):
        peers.store(line)


def _job_of(line):
    return line["family"], line["method"], line["seed"]


def _ours(job):
    name, method, seed = job
    started = time.process_time()
    judgement = asdict(answer(BY_NAME[name], seed, method))
    line = {"family": name, "method": method, "seed": seed, "judgement": judgement}
    return line | {"cpu_seconds": round(time.process_time() - started, 3)}


def _theirs(job):
    return peers.run_peer(*job)


def _one_thread():
    threadpool_limits(1)


def _each_result(function, jobs, processes):
    if processes == 1 or not jobs:
        _one_thread()
        yield from map(function, jobs)
    else:
        with multiprocessing.get_context("spawn").Pool(processes, _one_thread) as pool:
            yield from pool.imap_unordered(function, jobs)
