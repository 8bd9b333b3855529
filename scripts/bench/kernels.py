"""The two hot kernels beside their limits, on one core. Each is isolated by a fit that does nothing else."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bench.harness import Bench, Row, Workload
from bench.regression import TALL, WIDE, arguments

PASSES = 60


def openblas_gram(rows: int, columns: int) -> dict[str, Any]:
    x = np.random.default_rng(0).random((rows, columns))
    start = time.perf_counter()
    _ = x.T @ x
    return {"seconds": time.perf_counter() - start}


def read_memory(values: int) -> dict[str, Any]:
    """OpenBLAS's dot product, which does nothing but read."""
    x = np.ones((2, values // 2))
    start = time.perf_counter()
    for _ in range(10):
        x[0] @ x[1]
    return {"seconds": (time.perf_counter() - start) / 10}


def gram_seconds(bench: Bench) -> float:
    """Above λ_max the solve phase is the Gram product alone."""
    return bench.dlasso(*arguments(bench, TALL, "group"), "--lambda", 1e9, ranks=1).solve_seconds


def pass_seconds(bench: Bench) -> float:
    """Values of λ this far apart get a pass over X each, and above λ_max nothing more."""
    few, many = (
        bench.dlasso(*arguments(bench, WIDE, "group"), "--lambda", lambdas, ranks=1).solve_seconds
        for lambdas in ([1e3], [1e3 * 2.0**k for k in range(1 + PASSES)])
    )
    return (many - few) / PASSES


def kernels(bench: Bench) -> Iterator[Row]:
    """Ours and the limit take turns, as a machine's speed drifts. The limit on two cores is what
    two ranks can gain at most."""
    once = replace(bench, repeats=1, reuse_peers=False)
    values = WIDE.rows * WIDE.columns
    gram_limit = partial(once.peer, openblas_gram, rows=TALL.rows, columns=TALL.columns)
    pass_limit = partial(once.peer, read_memory, values=values)
    for name, ours, limit, source, work, unit, target in [
        ("Gram product", gram_seconds, gram_limit, "OpenBLAS", TALL.rows * TALL.columns**2, "Gflop/s", 0.8),
        ("pass over X", pass_seconds, pass_limit, "memory", 8 * values, "GB/s", 0.7),
    ]:
        turns = [
            [ours(once), limit(threads=[1])["seconds"], limit(threads=[2])["seconds"]]
            for _ in range(3 * bench.repeats)
        ]
        rate, one, two = work / 1e9 / np.median(turns, axis=0)
        measured = f"{rate:.1f} {unit}; {source} {one:.1f}: {rate / one:.0%}"
        yield Row(name, measured, f"{target:.0%}", bool(rate >= target * one))
        yield Row(f"{source}, one core against two", f"{one:.1f} and {two:.1f} {unit}: {two / one:.2f}×")


WORKLOADS: dict[str, Workload] = {"kernels": kernels}
