"""The regression problems, and their duality gap computed without dlasso."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse
from scipy.special import expit, xlogy

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Design:
    """Gaussian columns, each correlated with the last; 20 active groups or 100 active columns; SNR 3."""

    name: str
    rows: int
    columns: int
    lambda_ratio: float
    correlation: float = 0.6
    density: float = 1.0
    logistic: bool = False
    unequal_groups: bool = False

    def write(self, path: Path) -> None:
        """One X, with the responses `y_group` and `y_lasso`."""
        random = np.random.default_rng(1)
        sizes = [10] * (self.columns // 10)
        if self.unequal_groups:
            pattern = [1] * 20 + [2] * 10 + [5] * 4 + [20] * 2 + [100, 300]
            sizes = pattern * (self.columns // sum(pattern))
        groups = np.repeat(np.arange(len(sizes)), sizes)
        truth = random.standard_normal((self.columns, 2))
        truth[~np.isin(groups, random.choice(len(sizes), 20, replace=False)), 0] = 0
        truth[random.permutation(self.columns)[100:], 1] = 0
        with h5py.File(path, "w") as file:
            write_x = self._write_sparse if self.density < 1 else self._write_dense
            signals = write_x(file, random, truth)
            file["groups"] = groups
            for name, signal in zip(("y_group", "y_lasso"), signals.T, strict=True):
                y = signal + random.standard_normal(self.rows) * signal.std() / np.sqrt(3)
                file[name] = (y > 0).astype(float) if self.logistic else y

    def _write_dense(self, file: h5py.File, random: np.random.Generator, truth: np.ndarray) -> np.ndarray:
        dataset = file.create_dataset("X", (self.rows, self.columns), "f8")
        signals = []
        step = max(1, 25_000_000 // self.columns)
        for first in range(0, self.rows, step):
            columns = random.standard_normal((self.columns, min(step, self.rows - first)))
            for index in range(1, self.columns):
                columns[index] *= np.sqrt(1 - self.correlation**2)
                columns[index] += self.correlation * columns[index - 1]
            dataset[first : first + step] = columns.T
            signals.append(columns.T @ truth)
        return np.vstack(signals)

    def _write_sparse(self, file: h5py.File, random: np.random.Generator, truth: np.ndarray) -> np.ndarray:
        count = int(self.density * self.rows * self.columns)
        places = (random.integers(self.rows, size=count), random.integers(self.columns, size=count))
        x = scipy.sparse.csr_matrix((random.standard_normal(count), places), (self.rows, self.columns))
        group = file.create_group("X")
        group.attrs.update({"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": x.shape})
        group.update({"data": x.data, "indices": x.indices, "indptr": x.indptr})
        return np.asarray(x @ truth)


@dataclass
class Problem:
    """A design read back, as a group Lasso or a Lasso, with an intercept and without standardisation."""

    x: Any
    y: np.ndarray
    starts: np.ndarray
    logistic: bool

    @classmethod
    def read(cls, path: Path | str, penalty: str, logistic: bool) -> "Problem":
        with h5py.File(path) as file:
            stored = file["X"]
            if isinstance(stored, h5py.Group):
                parts = tuple(stored[name][()] for name in ("data", "indices", "indptr"))
                x = scipy.sparse.csr_matrix(parts, tuple(stored.attrs["shape"]))
            else:
                x = stored[()]
            groups = file["groups"][()] if penalty == "group" else np.arange(x.shape[1])
            return cls(x, file[f"y_{penalty}"][()], np.unique(groups, return_index=True)[1], logistic)

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts, append=self.x.shape[1])

    def by_columns(self) -> Any:
        """X in the layout that the peers' coordinate descent needs."""
        return self.x.tocsc() if scipy.sparse.issparse(self.x) else np.asfortranarray(self.x)

    def lambdas(self, ratio: float) -> np.ndarray:
        gradient = self.x.T @ (self.y - self.y.mean()) / len(self.y)
        return np.geomspace(1, ratio, 100) * np.max(self._norms(gradient[None]) / np.sqrt(self.sizes))

    def worst_gap(self, lambdas: np.ndarray, coefficients: np.ndarray) -> float:
        """The largest gap over the null objective, with the best intercept for each row of coefficients."""
        y, rows, weights = self.y, len(self.y), np.sqrt(self.sizes)
        fitted = np.asarray(self.x @ coefficients.T).T
        if self.logistic:
            for _ in range(30):
                chance = expit(fitted)
                fitted += np.clip((y - chance).sum(1) / (chance * (1 - chance)).sum(1), -1, 1)[:, None]
            residual, loss = y - expit(fitted), (np.logaddexp(0, fitted) - y * fitted).mean(1)
        else:
            residual = y - fitted - (y - fitted).mean(1, keepdims=True)
            loss = (residual**2).mean(1) / 2
        gradient = np.asarray(self.x.T @ residual.T).T / rows
        point = residual / np.maximum(1, (self._norms(gradient) / weights).max(1) / lambdas)[:, None]
        if self.logistic:
            dual, null = _entropy(y - point).mean(1), _entropy(y.mean())
        else:
            dual, null = (point * (y - y.mean()) - point**2 / 2).mean(1), y.var() / 2
        return float(np.max(loss + lambdas * (self._norms(coefficients) @ weights) - dual) / null)

    def _norms(self, vectors: np.ndarray) -> np.ndarray:
        return np.sqrt(np.add.reduceat(vectors**2, self.starts, axis=1))


def _entropy(chance: Any) -> Any:
    return -xlogy(chance, chance) - xlogy(1 - chance, 1 - chance)
