"""What all experiments share: running dlasso on a config, and reading what it wrote."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Keys = Mapping[str, object]

ROOT = Path(__file__).resolve().parents[2]
CONFIGS = ROOT / "configs"
DATA = CONFIGS / "data"

NOT_CONVERGED = 3


@dataclass(frozen=True)
class Datasets:
    """An HDF5 file, whose datasets are read by name."""

    path: Path

    def __getitem__(self, name: str) -> Any:
        with h5py.File(self.path) as file:
            return file[name][()]


@dataclass(frozen=True)
class Lab:
    """The folders for results and for figures."""

    work: Path
    figures: Path

    def run(
        self, command: str, config: str, name: str, keys: Keys, ranks: int = 1, must_converge: bool = True
    ) -> Datasets:
        """Runs `dlasso command configs/config.toml` with `keys` set. The result is `name`.h5."""
        settings = [word for key, value in keys.items() for word in ("--set", f"{key}={_toml(value)}")]
        arguments = [command, str(CONFIGS / f"{config}.toml"), *settings]
        return self.dlasso(arguments, name, ranks, must_converge)

    def dlasso(self, arguments: list[str], name: str, ranks: int = 1, must_converge: bool = True) -> Datasets:
        result = self.work / f"{name}.h5"
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        command = [*launcher, "dlasso", *arguments, "-o", str(result)]
        start = time.perf_counter()
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        if finished.returncode not in ((0,) if must_converge else (0, NOT_CONVERGED)):
            sys.exit(f"{' '.join(command)}\nended with status {finished.returncode}:\n{finished.stderr}")
        if (seconds := time.perf_counter() - start) >= 2:
            print(f"({name} took {seconds:.0f} s)", file=sys.stderr)
        return Datasets(result)

    def write(self, name: str, **datasets: NDArray[Any]) -> Datasets:
        """An input file for dlasso."""
        path = self.work / f"{name}.h5"
        with h5py.File(path, "w") as file:
            file.update(datasets)
        return Datasets(path)


def _toml(value: object) -> str:
    """`--set` takes a bare word as a string, so only booleans need another spelling than Python's."""
    return str(value).lower() if isinstance(value, bool) else str(value)


# Draws a paper's figures, and yields what it measured, a line at a time.
Experiment = Callable[[Lab], Iterator[str]]
