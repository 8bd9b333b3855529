"""How traffic grows with the ranks: counted up to 64, and modelled for 1,000."""

import math
import subprocess
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from bench.harness import Bench, Row, Workload

RANKS = (2, 4, 16, 64)
MODELLED_RANKS = 1000
# The model's network: seconds for a message, and bytes a second out of one rank.
LATENCY, BANDWIDTH = 2e-6, 1e10


def counts(bench: Bench, ranks: int, *method: str) -> np.ndarray:
    """The busiest agent's exchanges and their bytes, and its other rounds and their bytes."""

    def generate(path: Path) -> None:
        command = ["dlasso", "generate", "regression", "--rows", "25600", "--columns", "200", "-o", str(path)]
        subprocess.run(command, check=True, capture_output=True)

    options = ["--groups", "groups", "--set", "model.n_lambda=10", "--set", "model.lambda_min_ratio=0.01"]
    run = bench.dlasso(
        "fit", "--data", bench.data("traffic.h5", generate), *options, *method, ranks=ranks, repeats=1
    )
    with h5py.File(run.result) as result:
        names = ("exchanges", "exchange_bytes", "collectives", "collective_bytes")
        return np.array([result[f"traffic/{name}"][()].max() for name in names], float)


def traffic(bench: Bench) -> Iterator[Row]:
    methods = {"`coordinate`": ["--method", "coordinate"]}
    methods |= {f"`consensus`, {name}": ["--topology", name] for name in ("ring", "grid", "complete")}
    for label, method in methods.items():
        counted = [counts(bench, ranks, *method) for ranks in RANKS]
        cells = [f"{c[0] + c[2]:,.0f} rounds, {(c[1] + c[3]) / 1e6:.2f} MB" for c in counted]
        yield Row(f"{label}; an agent of {', '.join(map(str, RANKS))}", "; ".join(cells))

        # Each count goes on growing by the power that it shows between the last two sizes. An
        # exchange is one message delay; a sum is 2·log₂(ranks) of them, and sends its bytes twice.
        steps = math.log(MODELLED_RANKS / RANKS[-1]) / math.log(RANKS[-1] / RANKS[-2])
        exchanges, exchanged, sums, summed = (
            counted[-1] * np.maximum(1, counted[-1] / np.maximum(1, counted[-2])) ** steps
        )
        delay = LATENCY * (exchanges + 2 * math.log2(MODELLED_RANKS) * sums)
        transfer = (exchanged + 2 * summed) / BANDWIDTH
        measured = f"{1e3 * delay:.1f} ms of latency and {1e3 * transfer:.1f} ms of transfer"
        yield Row(f"{label}; **model** of {MODELLED_RANKS:,} ranks", measured)


WORKLOADS: dict[str, Workload] = {"traffic": traffic}
