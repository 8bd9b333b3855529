"""`consensus` against `coordinate` between three hosts that are 10 ms apart."""

import os
import subprocess
from collections.abc import Iterator

import h5py

from bench.harness import ROOT, Bench, Row, Workload

DELAY_MS = 10
# Rows, columns, and the last λ over the first.
SHAPES = [(30_000, 200, 0.01), (300, 3000, 0.1)]
LAMBDAS = 10


def links(bench: Bench) -> Iterator[Row]:
    folder = bench.work / "hosts"
    for name in ("local", "host0", "host1", "host2"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    # Three ranks and six relays share the cores, so a waiting rank must give its core up.
    environment = os.environ | {"LINK_DELAY_MS": str(DELAY_MS // 2), "OMPI_MCA_mpi_yield_when_idle": "1"}
    for rows, columns, ratio in SHAPES:
        generate = f"dlasso generate regression --rows {rows} --columns {columns} --shards 3"
        shards = "host{rank}/shard-{rank}.h5"
        subprocess.run([*generate.split(), "-o", shards], cwd=folder, check=True, capture_output=True)
        fit = "$LAUNCH dlasso fit --data 'local/shard-{rank}.h5' --groups groups -o local/fit.h5"
        fit += f" --set model.n_lambda={LAMBDAS} --set model.lambda_min_ratio={ratio}"
        cells = []
        for method in ("coordinate", "consensus"):
            command = [str(ROOT / "scripts" / "hosts.sh"), "--run", f"{fit} --method {method}"]
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            with h5py.File(folder / "host0" / "fit.h5") as result:
                seconds = sum(float(phase[()]) for phase in result["time"].values())
                rounds, sent = (int(result[f"traffic/{count}"][()]) for count in ("rounds", "bytes"))
            cells.append(f"`{method}` {seconds:.1f} s, {rounds:,} rounds, {sent / 1e6:.1f} MB")
        yield Row(f"links of {DELAY_MS} ms, {rows:,} × {columns:,}", "; ".join(cells))


WORKLOADS: dict[str, Workload] = {"links": links}
