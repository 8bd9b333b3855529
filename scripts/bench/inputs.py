"""Benchmarks of inputs."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bench.harness import Bench, Row, Workload

PIECE_ROWS = 20_000
NUMBER_COLUMNS = 40


def write_table(path: Path, rows: int) -> None:
    """Number columns, a text column of five categories and a response, as one piece repeated."""
    random = np.random.default_rng(0)
    x = random.standard_normal((PIECE_ROWS, NUMBER_COLUMNS))
    table = pd.DataFrame(x).add_prefix("x")
    table["site"] = random.choice(["north", "east", "south", "west", "centre"], PIECE_ROWS)
    table["y"] = x[:, :5].sum(axis=1) + random.standard_normal(PIECE_ROWS)
    header, piece = table.to_csv(index=False, float_format="%.6g").split("\n", 1)
    with path.open("w") as file:
        file.write(header + "\n")
        file.writelines([piece] * (rows // PIECE_ROWS))


def table(bench: Bench) -> Iterator[Row]:
    files = [
        bench.data(f"table-{rows}.csv", partial(write_table, rows=rows)) for rows in (200_000, 2_000_000)
    ]
    small, large = (bench.dlasso("fit", "--data", file, "--response", "y") for file in files)
    ratio, megabytes = large.seconds / small.seconds, files[1].stat().st_size / 1e6
    yield Row(
        f"CSV of {NUMBER_COLUMNS + 2} columns, 200,000 and 2,000,000 rows ({megabytes:.0f} MB)",
        f"{small.seconds:.2f} s and {large.seconds:.2f} s, {ratio:.1f}×",
        "about 10×, at most 12×",
        ratio <= 12,
    )
    yield Row(
        "the same, memory a rank",
        f"{small.peak_bytes / 1e6:.0f} MB and {large.peak_bytes / 1e6:.0f} MB",
        "does not grow with the rows",
        large.peak_bytes <= 1.1 * small.peak_bytes,
    )


WORKLOADS: dict[str, Workload] = {"table": table}
