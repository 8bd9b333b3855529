"""The peers on real data, each at its own defaults, and how far above our objective they stop."""

import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from bench import datasets
from bench.harness import peer_threads

# R's start and its reading of the copy of the data are not timed, and get these seconds beyond a limit.
GRACE_SECONDS = 3


@dataclass(frozen=True)
class Job:
    data: datasets.Data
    logistic: bool
    lambdas: np.ndarray
    folds: int
    # Multiplies the peer's default tolerance.
    tightening: float
    limit: float

    @property
    def deviations(self) -> np.ndarray:
        x = self.data.x
        squares = x.multiply(x) if scipy.sparse.issparse(x) else x**2
        variances = np.asarray(squares.mean(0)).ravel() - np.asarray(x.mean(0)).ravel() ** 2
        return np.sqrt(np.maximum(variances, 0))

    def scaled(self) -> tuple[Any, np.ndarray]:
        """X with columns of unit variance, for peers that do not standardise, and the factors for that."""
        factors = 1 / np.where(self.deviations > 0, self.deviations, np.inf)
        if not scipy.sparse.issparse(self.data.x):
            return np.asfortranarray(self.data.x * factors), factors
        return scipy.sparse.csc_matrix(self.data.x @ scipy.sparse.diags(factors)), factors

    def objectives(self, intercepts: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """At as many of the λ values as there are rows of coefficients."""
        y, sizes = self.data.y, np.diff(self.data.starts, append=coefficients.shape[1])
        fitted = np.asarray(self.data.x @ coefficients.T).T + intercepts[:, None]
        losses = np.logaddexp(0, fitted) - y * fitted if self.logistic else (y - fitted) ** 2 / 2
        norms = np.sqrt(np.add.reduceat((coefficients * self.deviations) ** 2, self.data.starts, axis=1))
        return np.asarray(losses.mean(1) + self.lambdas[: len(intercepts)] * (norms @ np.sqrt(sizes)))


# Intercepts, coefficients and seconds. A peer may end its path early, or raise TimeoutError.
Timed = tuple[np.ndarray, np.ndarray, float]


def glmnet(job: Job) -> Timed:
    x = job.data.x
    parts = {"x": x.data, "rows": x.indices, "starts": x.indptr} if scipy.sparse.issparse(x) else {"x": x.T}
    with tempfile.TemporaryDirectory() as folder:
        for name, values in (parts | {"y": job.data.y}).items():
            np.asarray(values, float).tofile(Path(folder, name))
        script, family = (
            Path(__file__).with_name("glmnet_default.R"),
            "binomial" if job.logistic else "gaussian",
        )
        command = ["Rscript", str(script), folder, family, str(1e-7 * job.tightening), str(job.folds)]
        try:
            seconds = float(subprocess.check_output(command, timeout=job.limit + GRACE_SECONDS))
        except subprocess.TimeoutExpired as error:
            raise TimeoutError from error
        lambdas, intercepts, flat = (
            np.fromfile(Path(folder, name)) for name in ("lambda", "intercepts", "coefficients")
        )
    np.testing.assert_allclose(lambdas, job.lambdas[: len(lambdas)], rtol=1e-6, err_msg="the grids differ")
    return intercepts, flat.reshape(len(lambdas), -1), seconds


def adelie(job: Job) -> Timed:
    import adelie as ad

    wrap = ad.matrix.sparse if scipy.sparse.issparse(job.data.x) else ad.matrix.dense

    def path(x: Any, y: np.ndarray, deadline: float) -> tuple[np.ndarray, np.ndarray]:
        state = ad.grpnet(
            wrap(x, method="naive", n_threads=peer_threads()),
            ad.glm.binomial(y) if job.logistic else ad.glm.gaussian(y),
            groups=job.data.starts,
            lmda_path=job.lambdas,
            tol=1e-7 * job.tightening,
            early_exit=False,
            n_threads=peer_threads(),
            progress_bar=False,
            exit_cond=lambda _: time.perf_counter() > deadline,
        )
        if len(state.intercepts) < len(job.lambdas):
            raise TimeoutError
        return state.intercepts, state.betas.toarray()

    return _with_folds(job, path)


def skglm(job: Job) -> Timed:
    import skglm as package

    return _refit(job, (package.SparseLogisticRegression if job.logistic else package.Lasso)(warm_start=True))


def celer(job: Job) -> Timed:
    import celer as package

    return _refit(job, package.Lasso(warm_start=True))


def _refit(job: Job, model: Any) -> Timed:
    """A path from a scikit-learn estimator with warm starts. A first fit compiles it."""
    from sklearn import clone

    warnings.simplefilter("ignore")
    model.set_params(tol=model.tol * job.tightening)
    clone(model).set_params(alpha=job.lambdas[1], max_iter=2).fit(job.scaled()[0], job.data.y)

    def path(x: Any, y: np.ndarray, deadline: float) -> tuple[np.ndarray, np.ndarray]:
        own, intercepts, coefficients = clone(model), [], []
        for value in job.lambdas:
            coefficients.append(own.set_params(alpha=value).fit(x, y).coef_.ravel().copy())
            intercepts.append(float(np.ravel(own.intercept_)[0]))
            if time.perf_counter() > deadline:
                raise TimeoutError
        return np.array(intercepts), np.array(coefficients)

    return _with_folds(job, path)


def _with_folds(job: Job, path: Callable[[Any, np.ndarray, float], tuple[np.ndarray, np.ndarray]]) -> Timed:
    """Times the path of all rows and of each fold, on columns that were scaled beforehand."""
    (x, factors), y, seconds = job.scaled(), job.data.y, 0.0
    for fold in range(job.folds, -1, -1):
        rows = np.flatnonzero(np.arange(len(y)) % max(job.folds, 1) != fold - 1)
        own = x[rows] if scipy.sparse.issparse(x) else np.asfortranarray(x[rows])
        start = time.perf_counter()
        intercepts, coefficients = path(own, y[rows], start + job.limit - seconds)
        seconds += time.perf_counter() - start
    return intercepts, coefficients * factors, seconds


PEERS: dict[str, Callable[[Job], Timed]] = {
    "glmnet": glmnet,
    "adelie": adelie,
    "skglm": skglm,
    "celer": celer,
}


def run(name: str, file: str, ours: str, logistic: bool, grouped: bool, **how: Any) -> dict[str, Any]:
    """A peer's seconds, and the most by which its objective exceeds that of our result, as a share of the
    null objective. "gap" is that excess, and None if the peer passed its limit."""
    data = datasets.read(Path(file))
    data = data if grouped else datasets.Data(data.x, data.y, np.arange(data.x.shape[1]))
    with h5py.File(ours) as result:
        job = Job(data, logistic, result["lambda"][()], **how)
        reported, null = result["objective"][()], result["null_objective"][()]
        objectives = job.objectives(result["intercept"][()], result["coef"][()])
    np.testing.assert_allclose(
        objectives, reported, rtol=0, atol=1e-9 * null, err_msg="our objectives are off"
    )
    try:
        intercepts, coefficients, seconds = PEERS[name](job)
    except TimeoutError:
        return {"seconds": job.limit, "gap": None}
    excess = (job.objectives(intercepts, coefficients) - objectives[: len(intercepts)]) / null
    if excess.min() < -1e-6:
        raise RuntimeError(f"{name} is {-excess.min():.1e} below our objective, which our gap forbids")
    return {"seconds": seconds, "gap": float(excess.max()), "lambdas": len(intercepts)}
