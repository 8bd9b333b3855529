"""The peers' regression paths, each timed at a tolerance that reaches our duality gap."""

import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from bench.harness import peer_threads
from bench.problems import TOLERANCE, Problem

# A peer takes a problem, λ values, its own tolerance and a limit in seconds. It returns one row of
# coefficients for each λ and the seconds it took, or raises TimeoutError at the limit.
Peer = Callable[[Problem, np.ndarray, float, float], tuple[np.ndarray, float]]


def adelie(problem: Problem, lambdas: np.ndarray, tol: float, limit: float) -> tuple[np.ndarray, float]:
    import adelie as ad

    start = time.perf_counter()
    wrap = ad.matrix.sparse if scipy.sparse.issparse(problem.x) else ad.matrix.dense
    state = ad.grpnet(
        wrap(problem.by_columns(), method="naive", n_threads=peer_threads()),
        ad.glm.binomial(problem.y) if problem.logistic else ad.glm.gaussian(problem.y),
        groups=problem.starts,
        lmda_path=lambdas,
        tol=tol,
        irls_tol=tol * 100,
        max_iters=10**8,
        early_exit=False,
        n_threads=peer_threads(),
        progress_bar=False,
        exit_cond=lambda _: time.perf_counter() - start > limit,
    )
    if state.betas.shape[0] < len(lambdas):
        raise TimeoutError
    return state.betas.toarray(), time.perf_counter() - start


def by_hand(problem: Problem, lambdas: np.ndarray, tol: float, _: float) -> tuple[np.ndarray, float]:
    """NumPy's X'X, then adelie's solver for a covariance matrix."""
    import adelie as ad

    start = time.perf_counter()
    x, y, means = problem.x, problem.y - problem.y.mean(), problem.x.mean(0)
    covariance = np.asfortranarray(x.T @ x / len(y) - np.outer(means, means))
    options = {"groups": problem.starts, "lmda_path": lambdas, "early_exit": False, "progress_bar": False}
    state = ad.gaussian_cov(covariance, x.T @ y / len(y), tol=tol, **options)
    return state.betas.toarray(), time.perf_counter() - start


def glmnet(problem: Problem, lambdas: np.ndarray, tol: float, limit: float) -> tuple[np.ndarray, float]:
    with tempfile.TemporaryDirectory() as folder:
        x = problem.by_columns()
        parts = (
            {"x": x.data, "rows": x.indices, "starts": x.indptr} if scipy.sparse.issparse(x) else {"x": x.T}
        )
        for name, values in (parts | {"y": problem.y, "lambda": lambdas}).items():
            np.asarray(values, float).tofile(Path(folder, name))
        script = str(Path(__file__).with_name("glmnet_path.R"))
        command = ["Rscript", script, folder, "binomial" if problem.logistic else "gaussian", str(tol)]
        try:
            # R's start-up and its reading of the copy are not timed, and get some seconds of grace.
            seconds = float(subprocess.check_output(command, timeout=limit + 4))
        except subprocess.TimeoutExpired as error:
            raise TimeoutError from error
        return np.fromfile(Path(folder, "coefficients")).reshape(len(lambdas), -1), seconds


def skglm(problem: Problem, lambdas: np.ndarray, tol: float, limit: float) -> tuple[np.ndarray, float]:
    import skglm as package

    options = {"tol": tol * lambdas[0], "warm_start": True, "max_iter": 1000}
    if problem.logistic:
        return _refit(package.SparseLogisticRegression(**options), problem, lambdas, limit)
    return _refit(_lasso_of(package, problem, options), problem, lambdas, limit)


def celer(problem: Problem, lambdas: np.ndarray, tol: float, limit: float) -> tuple[np.ndarray, float]:
    import celer as package

    options = {"tol": tol, "warm_start": True, "max_iter": 1000}
    return _refit(_lasso_of(package, problem, options), problem, lambdas, limit)


def _lasso_of(package: Any, problem: Problem, options: dict[str, Any]) -> Any:
    if problem.sizes.max() == 1:
        return package.Lasso(**options)
    return package.GroupLasso(groups=problem.sizes.tolist(), weights=np.sqrt(problem.sizes), **options)


def _refit(model: Any, problem: Problem, lambdas: np.ndarray, limit: float) -> tuple[np.ndarray, float]:
    """A path from a scikit-learn estimator with warm starts. A first fit on few rows compiles it."""
    from sklearn import clone, set_config

    warnings.simplefilter("ignore")
    set_config(assume_finite=True)
    few = Problem(problem.x[:50], problem.y[:50], problem.starts, problem.logistic)
    clone(model).set_params(alpha=lambdas[50], max_iter=2).fit(few.by_columns(), few.y)
    start = time.perf_counter()
    x, path = problem.by_columns(), []
    for value in lambdas:
        path.append(model.set_params(alpha=value).fit(x, problem.y).coef_.ravel().copy())
        if time.perf_counter() - start > limit:
            raise TimeoutError
    return np.array(path), time.perf_counter() - start


# Each peer's tolerances, loosest first. They mean different things, and none is our gap.
PEERS: dict[str, tuple[Peer, list[float]]] = {
    "adelie": (adelie, [1e-14, 1e-16, 1e-18]),
    "by hand": (by_hand, [1e-12, 1e-14, 1e-16]),
    "glmnet": (glmnet, [1e-13, 1e-15, 1e-17]),
    "skglm": (skglm, [1e-7, 1e-9]),
    "celer": (celer, [5e-7, 1e-8]),
}


def path(name: str, file: str, penalty: str, logistic: bool, ratio: float, limit: float) -> dict[str, Any]:
    """Reading plus solving, at the loosest tolerance that reaches the gap; "gap" is None past `limit`."""
    start = time.perf_counter()
    problem = Problem.read(file, penalty, logistic)
    reading = time.perf_counter() - start
    lambdas = problem.lambdas(ratio)
    peer, tolerances = PEERS[name]
    if scipy.sparse.issparse(problem.x):  # Nearly orthogonal columns reach the gap much sooner.
        tolerances = [tolerances[0] * 10.0**power for power in range(6, 0, -1)] + tolerances
    for tol in tolerances:
        try:
            coefficients, seconds = peer(problem, lambdas, tol, limit - reading)
        except TimeoutError:
            return {"seconds": limit, "gap": None}
        gap = problem.worst_gap(lambdas, coefficients)
        if gap <= TOLERANCE:
            break
    return {"seconds": reading + seconds, "reading": reading, "gap": gap, "tol": tol}


def cross_validation(
    name: str, file: str, penalty: str, ratio: float, tol: float, limit: float
) -> dict[str, Any]:
    """The paths of ten folds and of all rows, as far as they get within `limit` seconds."""
    start = time.perf_counter()
    whole = Problem.read(file, penalty, False)
    seconds = time.perf_counter() - start
    lambdas = whole.lambdas(ratio)
    for fold in range(11):
        training = np.arange(len(whole.y)) % 10 != fold
        problem = Problem(whole.x[training], whole.y[training], whole.starts, False)
        try:
            seconds += PEERS[name][0](problem, lambdas, tol, limit - seconds)[1]
        except TimeoutError:
            return {"seconds": limit, "paths": fold}
    return {"seconds": seconds, "paths": 11}
