"""Writes tests/fixtures/fit/references.h5: small data, with answers from Clarabel and from cv.glmnet.

Needs the packages of scripts/requirements/benchmark.txt, and R with glmnet.
"""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import cvxpy as cp
import h5py
import numpy as np

OUTPUT = Path(__file__).resolve().parents[1] / "tests/fixtures/fit/references.h5"
ROWS, GROUPS = 80, np.array([2, 0, 1, 0, 3, 2, 2, 1, 4, 3])
LAMBDAS = [0.1, 0.01]

# Each penalty's keys; every one is solved for both losses, with and without observation weights.
PENALTIES: dict[str, dict[str, Any]] = {
    "lasso": {},
    "group": {"groups": True},
    "elastic": {"alpha": 0.4},
    "ridge": {"alpha": 0.0},
    "sparse-group": {"groups": True, "l1_ratio": 0.3},
    "everything": {"groups": True, "alpha": 0.6, "l1_ratio": 0.5, "group_weights": [1, 0, 2, 0.5, 0]},
    "unpenalised": {"groups": True, "group_weights": [0, 1, 1, 1, 2]},
    "adaptive": {"group_weights": "adaptive"},
    "adaptive-group": {"groups": True, "group_weights": "adaptive"},
    "fused": {"fusion": 0.8},
    "fused-elastic": {"fusion": 2.0, "alpha": 0.5, "group_weights": [1, 0, 2, 1, 1, 0, 0, 1, 3, 1]},
    "raw": {"groups": True, "intercept": False, "standardize": False},
}

CV_GLMNET = """
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-12, mxitnr = 1000)
d <- as.matrix(read.table("data")); lambda <- scan("lambda", quiet = TRUE)
fit <- cv.glmnet(d[, -(1:3)], d[, 1], weights = d[, 2], foldid = d[, 3], lambda = lambda,
                 family = commandArgs(TRUE)[1], thresh = 1e-15)
cat(format(c(fit$cvm, fit$cvsd, fit$lambda.min, fit$lambda.1se), digits = 17))
"""


def conic_objective(
    x: np.ndarray, y: np.ndarray, w: np.ndarray, keys: dict[str, Any], strength: float
) -> float:
    w = w / w.sum()
    if keys.get("standardize", True):
        x = x / np.sqrt(w @ (x - w @ x) ** 2)
    labels = GROUPS if keys.get("groups") else np.arange(x.shape[1])
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    omegas = keys.get("group_weights", [np.sqrt(len(columns)) for columns in members])
    if omegas == "adaptive":
        first = np.linalg.lstsq(np.sqrt(w)[:, None] * (x - w @ x), np.sqrt(w) * (y - w @ y), rcond=None)[0]
        omegas = [1 / np.linalg.norm(first[columns]) for columns in members]

    beta, alpha, tau = cp.Variable(x.shape[1]), keys.get("alpha", 1.0), keys.get("l1_ratio", 0.0)
    eta = x @ beta + (cp.Variable() if keys.get("intercept", True) else 0)
    losses = cp.logistic(eta) - cp.multiply(y, eta) if keys["loss"] == "logistic" else cp.square(y - eta) / 2
    penalty = keys.get("fusion", 0) * cp.norm1(cp.diff(beta))
    for columns, omega in zip(members, omegas, strict=True):
        if omega > 0:
            part = beta[columns]
            penalty += alpha * (1 - tau) * omega * cp.norm2(part) + alpha * tau * cp.norm1(part)
            penalty += (1 - alpha) * omega * cp.sum_squares(part) / 2
    problem = cp.Problem(cp.Minimize(w @ losses + strength * penalty))
    return float(problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10))


def arguments(keys: dict[str, Any]) -> str:
    """The command-line arguments for the same model."""
    settings = {f"model.{key}": value for key, value in keys.items() if key not in ("groups", "weights")}
    settings |= {f"data.{key}": key for key in ("groups", "weights") if keys.get(key)}
    settings |= {"data.y": f"y_{keys['loss']}", "model.lambda": LAMBDAS}
    return " ".join(f"--set {key}={str(value).lower().replace(' ', '')}" for key, value in settings.items())


def cv_glmnet(table: np.ndarray, lambdas: np.ndarray, family: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "data"), table)
        np.savetxt(Path(folder, "lambda"), lambdas)
        Path(folder, "cv.R").write_text(CV_GLMNET)
        return np.array(subprocess.check_output(["Rscript", "cv.R", family], cwd=folder).split(), float)


def main() -> None:
    random = np.random.default_rng(3)
    x = random.standard_normal((ROWS, len(GROUPS)))
    x[:, 1:] += 0.5 * x[:, :-1]
    signal = x @ [1, 1, 0.8, 0, 0, -0.7, 0, 0, 0, 0.2] + 1.5 * random.standard_normal(ROWS)
    x = x * random.uniform(0.5, 3, len(GROUPS)) + random.uniform(-1, 1, len(GROUPS))
    responses = {"squared": signal + 2, "logistic": (signal > 0.5).astype(float)}
    weights, folds = random.uniform(0.2, 3, ROWS), random.integers(1, 6, ROWS)
    path = np.geomspace(1, 0.004, 25)

    with h5py.File(OUTPUT, "w") as file:
        file.update({"X": x, "groups": GROUPS, "weights": weights, "folds": folds, "glmnet/lambda": path})
        cases, objectives = [], []
        for loss, y in responses.items():
            file[f"y_{loss}"] = y
            for name, w in [("plain", np.ones(ROWS)), ("weighted", weights)]:
                for penalty in PENALTIES.values():
                    keys = penalty | {"loss": loss, "weights": name == "weighted"}
                    cases.append(arguments(keys))
                    objectives.append([conic_objective(x, y, w, keys, strength) for strength in LAMBDAS])
                family = "binomial" if loss == "logistic" else "gaussian"
                file[f"glmnet/{loss}-{name}"] = cv_glmnet(np.column_stack([y, w, folds, x]), path, family)
        file.update({"conic/arguments": cases, "conic/objective": objectives})


if __name__ == "__main__":
    main()
