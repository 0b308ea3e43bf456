"""Run the chains of a joint inversion side by side, with no store."""

import json
import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

from codawatch.digests import digest
from codawatch.errors import UsageError
from codawatch.planning.processes import prepare_worker
from codawatch.products.joint.problem import Problem
from codawatch.science.structure.sampling import Chain


def run_chains(
    problem: Problem,
    chains: list[Chain],
    workers: int,
    saved: Path | None,
    on_progress: Callable[[str, int, int], None],
) -> list[Chain]:
    """`saved` is written after each stretch, and gone on from if it exists."""
    data = problem.data
    series = {kind: [one.tolist() for one in own] for kind, own in data.series.items()}
    run = digest(
        list(map(asdict, problem.units)),
        problem.bottom_km,
        asdict(data) | {"series": series},
        [one.as_lists() for one in chains],
    )
    if saved and saved.exists():
        chains = _loaded(saved, run)
    pool = ProcessPoolExecutor(min(workers, len(chains)), multiprocessing.get_context("spawn"), prepare_worker)
    try:
        while True:
            done = sum(one.done for one in chains)
            steps = sum(one.steps for one in chains)
            on_progress("steps", done, steps)
            if saved:
                (partial := saved.with_name(f".{saved.name}.partial")).write_text(
                    json.dumps({"run": run, "chains": [one.as_lists() for one in chains]})
                )
                partial.replace(saved)
            if done == steps:
                return chains
            chains = list((pool.map if workers > 1 else map)(problem.advanced, chains))
    finally:
        for process in list(pool._processes.values()):  # a stretch takes too long to wait for
            process.kill()
        pool.shutdown(cancel_futures=True)


def _loaded(path: Path, run: str) -> list[Chain]:
    try:
        found = json.loads(path.read_bytes())
        if found["run"] == run:
            return list(map(Chain.from_lists, found["chains"]))
    except (ValueError, KeyError, TypeError, RecursionError):
        raise UsageError(f"{path} is no file of chains; name another") from None
    raise UsageError(f"{path} holds chains of other data, steps or settings; name another file, to start afresh")
