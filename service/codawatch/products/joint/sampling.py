"""Run the chains of a joint inversion side by side, with no store."""

import json
import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import TypedDict

from codawatch.digests import digest
from codawatch.errors import UsageError
from codawatch.planning.processes import prepare_worker
from codawatch.products.joint.problem import Problem
from codawatch.science.joint.sampling import Chain, ChainState


class _ChainFile(TypedDict):
    """The file of `invert --resume`."""

    run: str  # a digest of the problem, and of the chains before their first step
    chains: list[ChainState]


def run_chains(
    problem: Problem,
    chains: list[Chain],
    workers: int,
    saved: Path | None,
    on_progress: Callable[[str, int, int], None],
) -> list[Chain]:
    """
    Run new chains to their ends in up to `workers` processes, and return them.

    The file `saved` is written after each stretch. If it exists already, the chains go on from it.
    """
    run = _run_digest(problem, chains)
    if saved and saved.exists():
        chains = _load_chains(saved, run)
    pool = ProcessPoolExecutor(min(workers, len(chains)), multiprocessing.get_context("spawn"), prepare_worker)
    try:
        while True:
            done = sum(chain.done for chain in chains)
            steps = sum(chain.steps for chain in chains)
            on_progress("steps", done, steps)
            if saved:
                _save_chains(saved, run, chains)
            if done == steps:
                return chains
            if workers > 1:
                chains = list(pool.map(problem.advanced, chains))
            else:
                chains = [problem.advanced(chain) for chain in chains]
    finally:
        for process in list(pool._processes.values()):  # a stretch takes too long to wait for
            process.kill()
        pool.shutdown(cancel_futures=True)


def _run_digest(problem: Problem, chains: Sequence[Chain]) -> str:
    """Return a digest of all that decides the course of these chains."""
    units = [asdict(unit) for unit in problem.units]
    data = asdict(problem.data)
    for kind, series in problem.data.series.items():
        data["series"][kind] = [column.tolist() for column in series]
    return digest(units, problem.bottom_km, data, [chain.as_lists() for chain in chains])


def _save_chains(path: Path, run: str, chains: Sequence[Chain]) -> None:
    """Replace the file in one step, so that a stop never leaves half of it."""
    content = _ChainFile(run=run, chains=[chain.as_lists() for chain in chains])
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(json.dumps(content))
    partial.replace(path)


def _load_chains(path: Path, run: str) -> list[Chain]:
    """Read the chains of a file. Raises `UsageError` if it holds anything else, or those of another run."""
    try:
        content: _ChainFile = json.loads(path.read_bytes())
        if content["run"] == run:
            return [Chain.from_lists(state) for state in content["chains"]]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise UsageError(f"{path} is no file of chains; name another") from None
    raise UsageError(f"{path} holds chains of other data, steps or settings; name another file, to start afresh")
