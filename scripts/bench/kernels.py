"""The two hot kernels beside their limits, on one core. Each is isolated by a fit that does nothing else."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from bench.harness import Bench, Row, Workload
from bench.regression import TALL, WIDE, arguments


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


def kernels(bench: Bench) -> Iterator[Row]:
    # Above λ_max the solve phase is the Gram product alone.
    seconds = bench.dlasso(*arguments(bench, TALL, "group"), "--lambda", 1e9, ranks=1).solve_seconds
    limit = bench.peer(openblas_gram, threads=[1], rows=TALL.rows, columns=TALL.columns)["seconds"]
    giga = TALL.rows * TALL.columns**2 / 1e9
    measured = f"{giga / seconds:.1f} Gflop/s; OpenBLAS {giga / limit:.1f}: {limit / seconds:.0%}"
    yield Row("Gram product", measured, "80%", limit / seconds >= 0.8)

    # Values of λ this far apart get a pass over X each, and above λ_max nothing more.
    few, many = (
        bench.dlasso(
            *arguments(bench, WIDE, "group"), "--lambda", [1e3 * 2.0**k for k in range(count)], ranks=1
        )
        for count in (1, 31)
    )
    seconds, values = (many.solve_seconds - few.solve_seconds) / 30, WIDE.rows * WIDE.columns
    limit = bench.peer(read_memory, threads=[1], values=values)["seconds"]
    measured = (
        f"{8e-9 * values / seconds:.1f} GB/s; memory {8e-9 * values / limit:.1f}: {limit / seconds:.0%}"
    )
    yield Row("pass over X", measured, "70%", limit / seconds >= 0.7)


WORKLOADS: dict[str, Workload] = {"kernels": kernels}
