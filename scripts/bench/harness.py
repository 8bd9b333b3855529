"""What all benchmarks share: timing dlasso, timing a peer, and the rows of the final table."""

import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

ROOT = Path(__file__).resolve().parents[2]

# A run this long varies little, and is not repeated.
LONG_RUN_SECONDS = 8.0


@dataclass(frozen=True)
class Row:
    """One line of the table. `holds` is None for a figure without a target."""

    workload: str
    measured: str
    target: str = ""
    holds: bool | None = None


@dataclass(frozen=True)
class Run:
    """Medians over repeated runs of dlasso."""

    seconds: float
    solve_seconds: float
    peak_bytes: int
    result: Path


@dataclass(frozen=True)
class Bench:
    work: Path
    repeats: int
    reuse_peers: bool
    # The only peers to time on real data and genotypes, unless it is empty.
    peers: Sequence[str] = ()
    # What the numbers of people and variants are divided by, for a quick trial.
    shrink: int = 1

    def data(self, name: str, make: Callable[[Path], object]) -> Path:
        """The file `name` in the work folder, which `make` writes the first time."""
        path = self.work / name
        if not path.exists():
            draft = path.with_name(f"draft-{name}")
            make(draft)
            draft.rename(path)
        return path

    def dlasso(self, *arguments: object, ranks: int = 2, repeats: int | None = None, status: int = 0) -> Run:
        """Times the whole process, from `mpirun` to the written result. Memory is the largest rank's."""
        result, peaks = self.work / "result.h5", self.work / "peaks.txt"
        measured = ["/usr/bin/time", "--quiet", "--append", "--output", str(peaks), "--format", "%M"]
        command = ["mpirun", "-n", str(ranks), *measured, "dlasso", *map(str, arguments), "-o", str(result)]
        peaks.write_text("")
        totals: list[float] = []
        solves: list[float] = []
        while len(totals) < (repeats or self.repeats) and sum(totals[:1]) < LONG_RUN_SECONDS:
            start = time.perf_counter()
            finished = subprocess.run(command, capture_output=True, text=True, check=False)
            totals.append(time.perf_counter() - start)
            if finished.returncode != status:
                raise RuntimeError(f"{command} ended with status {finished.returncode}:\n{finished.stderr}")
            with h5py.File(result) as file:
                solves.append(float(file["time/solve"][()]))
        peak = 1024 * max(map(int, peaks.read_text().split()))
        return Run(statistics.median(totals), statistics.median(solves), peak, result)

    def predicted_bytes(self, result: Path, ranks: int) -> float:
        """The memory a rank that `dlasso check` predicts for the config of a result."""
        config = self.work / "check.toml"
        with h5py.File(result) as file:
            config.write_text(file.attrs["config"])
        text = subprocess.check_output(["dlasso", "check", str(config), "--ranks", str(ranks)], text=True)
        number, unit = re.findall(r"about ([\d.]+) (\w)B", text)[0]
        return float(number) * {"M": 1e6, "G": 1e9}[unit]

    def peer(
        self, function: Callable[..., dict[str, Any]], threads: Sequence[int] = (2, 1), **arguments: Any
    ) -> dict[str, Any]:
        """Calls `function(**arguments)` in fresh processes, on each number of `threads`.

        The function times itself, so as to leave out imports and compilation, and returns JSON data
        with the key "seconds". The answer is that of the better thread count, with the median time.
        """
        call = json.dumps([function.__module__, function.__name__, arguments], default=str)
        saved = self.work / "peers.json"
        known = json.loads(saved.read_text()) if saved.exists() else {}
        if not (self.reuse_peers and call in known):
            answers = [self._peer_on_threads(call, threads[0])]
            if answers[0].get("gap", 0) is not None:  # A peer stopped at its limit gets no second run.
                answers += [self._peer_on_threads(call, count) for count in threads[1:]]
            known = json.loads(saved.read_text()) if saved.exists() else {}
            known[call] = min(answers, key=lambda answer: answer["seconds"])
            saved.write_text(json.dumps(known, indent=1))
        return dict(known[call])

    def _peer_on_threads(self, call: str, threads: int) -> dict[str, Any]:
        # These two variables pin OpenBLAS to an old kernel, which would slow the peers.
        environment = {
            k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
        }
        for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
            environment[f"{library}_NUM_THREADS"] = str(threads)
        answers: list[dict[str, Any]] = []
        while len(answers) < self.repeats and not any(_is_final(answer) for answer in answers):
            command = [sys.executable, "-m", "bench.peer_process", call]
            output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True)
            answers.append(json.loads(output.stdout.splitlines()[-1]))
        return answers[0] | {"seconds": statistics.median(a["seconds"] for a in answers), "threads": threads}


def _is_final(answer: dict[str, Any]) -> bool:
    """Whether a peer's run was long, or was stopped at its limit."""
    return bool(answer["seconds"] >= LONG_RUN_SECONDS or answer.get("gap", 0) is None)


Workload = Callable[[Bench], Iterator[Row]]


def peer_threads() -> int:
    """Inside a peer's process: how many threads it may use."""
    return int(os.environ["OMP_NUM_THREADS"])
