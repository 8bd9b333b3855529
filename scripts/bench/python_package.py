"""`dlasso.Lasso` and `dlasso.LassoCV` beside the estimators of scikit-learn, celer and skglm.

Each time is that of `fit` on the same array, in a process that is warm. All stop at a duality gap of 1e-6
of the null objective. skglm has no such rule, and gets the loosest tolerance that reaches that gap.
"""

import importlib
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from joblib import Parallel, delayed
from scipy import sparse
from sklearn import datasets
from sklearn.model_selection import KFold

from bench.harness import ROOT, Bench, Row, Workload, peer_threads

GAP = 1e-6
PEERS = {"Lasso": ("sklearn", "celer", "skglm"), "LassoCV": ("sklearn", "celer")}
# A fit is repeated for this long, and its median time counts.
REPEAT_SECONDS = 0.5


def correlated(rows: int, columns: int, order: Any = "C") -> tuple[Any, Any]:
    """Neighbouring columns have the correlation 0.5, and up to 50 of them make the response."""
    random = np.random.default_rng(0)
    noise = random.normal(size=(rows, columns + 1))
    X = np.asarray(noise[:, 1:] + noise[:, :-1], order=order)
    used = random.choice(columns, min(50, columns // 5, rows // 5), replace=False)
    signal = X[:, used] @ random.normal(size=len(used))
    return X, signal + random.normal(0, signal.std() / 3, rows)


def scattered(rows: int, columns: int) -> tuple[Any, Any]:
    """About 40 entries a row, in columns that are as unevenly common as words are."""
    random = np.random.default_rng(0)
    places = np.repeat(np.arange(rows), 40), (columns * random.random(40 * rows) ** 3).astype(int)
    X = sparse.csc_matrix((random.random(40 * rows), places), shape=(rows, columns))
    return X, X @ (random.normal(size=columns) * (random.random(columns) < 0.05)) + random.normal(
        0, 0.3, rows
    )


def tumours() -> tuple[Any, Any]:
    with h5py.File(ROOT / "configs/data/srbct.h5") as file:
        return file["X"][()].astype(float), file["y"][()].astype(float)


# The estimator, the data, and alpha, or the last of the path, as a share of the largest.
CASES: dict[str, tuple[str, Callable[[], tuple[Any, Any]], float]] = {
    "diabetes, 442 × 10": ("Lasso", lambda: datasets.load_diabetes(return_X_y=True), 0.01),
    "1,000 × 100": ("Lasso", lambda: correlated(1000, 100), 0.01),
    "SRBCT, 2,308 genes": ("Lasso", tumours, 0.05),
    "20,000 × 1,000": ("Lasso", lambda: correlated(20_000, 1000), 0.01),
    "20,000 × 1,000, by columns": ("Lasso", lambda: correlated(20_000, 1000, "F"), 0.01),
    "1,000 × 20,000": ("Lasso", lambda: correlated(1000, 20_000), 0.02),
    "1,000 × 20,000, by columns": ("Lasso", lambda: correlated(1000, 20_000, "F"), 0.02),
    "sparse, 20,000 × 50,000": ("Lasso", lambda: scattered(20_000, 50_000), 0.02),
    "5 folds, diabetes": ("LassoCV", lambda: datasets.load_diabetes(return_X_y=True), 1e-3),
    "5 folds, SRBCT": ("LassoCV", tumours, 1e-2),
    "5 folds, 5,000 × 300": ("LassoCV", lambda: correlated(5000, 300), 1e-3),
    "5 folds, 200 × 3,000": ("LassoCV", lambda: correlated(200, 3000), 3e-2),
    "5 folds, sparse, 5,000 × 10,000": ("LassoCV", lambda: scattered(5000, 10_000), 3e-2),
}


def objective_and_gap(X: Any, y: Any, model: Any, alpha: float) -> tuple[float, float]:
    """Both as shares of the null objective. The dual point is the scaled residual."""
    residual, centred = y - X @ model.coef_, y - y.mean()
    residual -= residual.mean()
    dual = residual * min(1, len(y) * alpha / np.abs(X.T @ residual).max())
    objective = residual @ residual / 2 + len(y) * alpha * np.abs(model.coef_).sum()
    null = centred @ centred / 2
    return objective / null, (objective - dual @ centred + dual @ dual / 2) / null


@dataclass
class CelerCV:
    """celer's LassoCV does not start under this scikit-learn. These are its steps: paths, and a refit."""

    alphas: Any
    settings: dict[str, Any]

    def fit(self, X: Any, y: Any) -> None:
        from celer import Lasso

        jobs = Parallel(peer_threads(), prefer="threads")
        errors = jobs(delayed(self.errors)(X, y, *split) for split in KFold(5).split(X))
        self.alpha_ = self.alphas[np.mean(errors, axis=0).argmin()]
        self.coef_ = Lasso(self.alpha_, **self.settings).fit(X, y).coef_

    def errors(self, X: Any, y: Any, train: Any, test: Any) -> Any:
        from celer import celer_path

        rows, level = X[train], y[train].mean()
        means = np.asarray(rows.mean(axis=0)).ravel()
        centring = {"X_offset": means, "X_scale": np.ones(len(means))} if sparse.issparse(X) else {}
        rows = rows if centring else np.subtract(rows, means, order="F")
        coef = celer_path(
            rows, y[train] - level, "lasso", alphas=self.alphas, prune=1, **centring, **self.settings
        )[1]
        return np.mean((X[test] @ coef - means @ coef + level - y[test, None]) ** 2, axis=0)


def estimator(library: str, kind: str, X: Any, y: Any, share: float) -> Any:
    build = getattr(
        importlib.import_module("sklearn.linear_model" if library == "sklearn" else library), kind
    )
    alpha = share * np.abs(X.T @ (y - y.mean())).max() / len(y)
    if library == "skglm":
        models = (build(alpha, tol=alpha * 10 ** (-step / 2), max_iter=1000) for step in range(4, 24))
        return next(model for model in models if objective_and_gap(X, y, model.fit(X, y), alpha)[1] <= GAP)
    # The peers' tolerance is a share of twice the null objective.
    settings: dict[str, Any] = {"tol": GAP if library == "dlasso" else GAP / 2, "max_iter": 100_000}
    if library == "celer":
        settings["max_iter"] = 1000
    if kind == "Lasso":
        return build(alpha, **settings)
    alphas = np.geomspace(alpha / share, alpha, 100)
    if library == "celer":
        return CelerCV(alphas, settings)
    return build(alphas=alphas, cv=5, n_jobs=peer_threads(), **settings)


def measure(library: str, case: str) -> dict[str, Any]:
    """In a process of its own. A peer that is given a gap may claim it by a better dual point than ours."""
    kind, make, share = CASES[case]
    X, y = make()
    warnings.simplefilter("ignore", FutureWarning)
    model, times = estimator(library, kind, X, y, share), list[float]()
    while sum(times) < REPEAT_SECONDS:
        start = time.perf_counter()
        model.fit(X, y)
        times.append(time.perf_counter() - start)
    alpha = model.alpha if kind == "Lasso" else model.alpha_
    objective = objective_and_gap(X, y, model, alpha)[0]
    return {"seconds": statistics.median(times), "alpha": alpha, "objective": objective}


def estimators(bench: Bench) -> Iterator[Row]:
    for case, (kind, _, _) in CASES.items():
        ours = bench.peer(measure, threads=(2,), library="dlasso", case=case)
        peers = {peer: bench.peer(measure, library=peer, case=case) for peer in PEERS[kind]}
        for peer, answer in peers.items():
            if answer["alpha"] == ours["alpha"] and abs(answer["objective"] - ours["objective"]) > 2 * GAP:
                raise RuntimeError(f"{peer} and dlasso reach different objectives on {case}")
        times = ", ".join(
            f"{name} {1e3 * it['seconds']:.3g} ms" for name, it in ({"dlasso": ours} | peers).items()
        )
        ratio = min(answer["seconds"] for answer in peers.values()) / ours["seconds"]
        yield Row(f"Python {kind}, {case}", f"{times}: {ratio:.1f}×", "ahead", ratio > 1)


WORKLOADS: dict[str, Workload] = {"python": estimators}
