"""Writes tests/fixtures/fit/models.json: answers of glmnet, coxph and Clarabel on the tables of configs/data.

Each table gets the columns `fold` and `w` from its row numbers, as in the test that reads the answers.
Needs the packages of scripts/requirements/benchmark.txt, and R with glmnet and survival.
"""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
FAMILIES = {"squared": "gaussian", "logistic": "binomial"}
MEASURES = {"error": "class", "concordance": "C"}

R_PRELUDE = """
suppressMessages({library(glmnet); library(survival)})
glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-10, mxitnr = 60)
x <- as.matrix(read.table("x")); d <- read.csv("table")
show <- function(...) cat(format(c(...), digits = 17))
"""

Answer = dict[str, Any]


@dataclass(frozen=True)
class Case:
    table: str
    loss: str
    responses: list[str]
    predictors: list[str]
    lambdas: list[float]
    # Further keys of dlasso, by their last parts.
    keys: dict[str, Any] = field(default_factory=dict)

    def having(self, **keys: Any) -> "Case":
        return replace(self, keys=self.keys | keys)

    def rows(self) -> pd.DataFrame:
        table = pd.read_csv(ROOT / "configs/data" / self.table)
        return table.assign(fold=table.index % 5 + 1, w=1 + table.index % 3 / 2)

    def design(self) -> tuple[np.ndarray, np.ndarray]:
        """The features in the table's order, and the name of the column that gives each."""
        table = self.rows()
        parts = {
            name: pd.get_dummies(table[[name]], drop_first=True) for name in table if name in self.predictors
        }
        sources = np.concatenate([[name] * part.shape[1] for name, part in parts.items()])
        return np.hstack(list(parts.values())).astype(float), sources

    def weights(self) -> np.ndarray:
        table = self.rows()
        return np.asarray(table["w"] if "weights" in self.keys else np.ones(len(table)), float)

    def answer(self, source: str, **expected: tuple[Any, float]) -> Answer:
        """`expected` has values of the result's datasets, each with its tolerance."""
        sections = dict.fromkeys(["weights", "offset", "event", "strata", "groups"], "data")
        sections |= dict.fromkeys(["folds", "measure"], "cv")
        keys = {f"{sections.get(key, 'model')}.{key}": value for key, value in self.keys.items()}
        keys |= {"model.loss": self.loss, "model.lambda": self.lambdas}
        keys |= {"data.y": self.responses, "data.predictors": self.predictors}
        flags = " ".join(f"--set {key}={json.dumps(value).replace(' ', '')}" for key, value in keys.items())
        datasets = {
            name.replace("cv_", "cv/"): {"values": np.ravel(values).tolist(), "tolerance": tolerance}
            for name, (values, tolerance) in expected.items()
        }
        return {"source": source, "arguments": f"--data {self.table} {flags}", "expected": datasets}


def run_r(case: Case, script: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "x"), case.design()[0])
        case.rows().assign(w=case.weights()).to_csv(Path(folder, "table"), index=False)
        Path(folder, "run.R").write_text(R_PRELUDE + script)
        return np.array(subprocess.check_output(["Rscript", "run.R"], cwd=folder).split(), float)


def partial_likelihood(case: Case, eta: Any) -> Any:
    """Its negative logarithm, for linear predictors that are numbers or variables."""
    table, w = case.rows(), case.weights()
    strata = table[case.keys["strata"]] if "strata" in case.keys else np.zeros(len(w))
    times, events, total = table[case.responses[0]], table[case.keys["event"]] == 1, 0
    for stratum, time in sorted(set(zip(strata[events], times[events], strict=True))):
        at_risk = np.flatnonzero((strata == stratum) & (times >= time))
        is_tied = np.asarray(events & (times == time))[at_risk]
        steps = is_tied.sum() if case.keys.get("ties") != "breslow" else 1
        for step in range(steps):
            logarithms = eta[at_risk] + np.log(w[at_risk] * (1 - is_tied * step / steps))
            total += w[at_risk[is_tied]].sum() / steps * cp.log_sum_exp(logarithms)
    return total - (w * events.to_numpy()) @ eta


def objective(case: Case, intercepts: Any, beta: Any, strength: float) -> Any:
    """As the manual defines it. `beta` has a column for each response, in the units of the data."""
    (x, sources), table, w, keys = case.design(), case.rows(), case.weights(), case.keys
    eta = x @ beta + np.ones((len(x), 1)) @ intercepts
    eta += table[[keys["offset"]]].to_numpy() if "offset" in keys else 0
    y = pd.get_dummies(table[case.responses]).to_numpy(float)
    if case.loss == "cox":
        loss = partial_likelihood(case, eta[:, 0])
    elif case.loss == "multinomial":
        loss = w @ (cp.log_sum_exp(eta, axis=1) - cp.sum(cp.multiply(y, eta), axis=1))
    elif case.loss == "poisson":
        loss = cp.sum(w @ (cp.exp(eta) - cp.multiply(y, eta) - y + y * np.log(np.maximum(y, 1))))
    else:
        loss = cp.sum(w @ cp.square(y - eta)) / 2
    scaled = np.diag(np.sqrt(np.diag(np.cov(x.T, aweights=w, ddof=0)))) @ beta
    labels, alpha, tau = (
        np.asarray(keys.get("groups", sources)),
        keys.get("alpha", 1),
        keys.get("l1_ratio", 0),
    )
    penalty = keys["fusion"] * cp.sum(cp.abs(scaled[1:] - scaled[:-1])) if "fusion" in keys else 0
    for label in sorted(set(labels) - set(keys.get("unpenalized", []))):
        part, omega = scaled[np.flatnonzero(labels == label)], np.sqrt((labels == label).sum())
        penalty += alpha * (1 - tau) * omega * cp.norm(part, "fro") + alpha * tau * cp.sum(cp.abs(part))
        penalty += (1 - alpha) * omega * cp.sum_squares(part) / 2
    return loss / w.sum() + strength * penalty


def predictors_of(case: Case) -> int:
    return case.rows()[case.responses[0]].nunique() if case.loss == "multinomial" else len(case.responses)


def glmnet_call(case: Case, function: str, more: str = "") -> str:
    keys, sources = case.keys, case.design()[1]
    y = f"cbind({', '.join(f'd${name}' for name in case.responses)})"
    if case.loss == "cox":
        y = f"Surv(d${case.responses[0]}, d${keys['event']})"
        y = f"stratifySurv({y}, d${keys['strata']})" if "strata" in keys else y
    y = f"d${case.responses[0]}" if case.loss != "cox" and len(case.responses) == 1 else y
    family = "mgaussian" if len(case.responses) > 1 else FAMILIES.get(case.loss, case.loss)
    # glmnet scales its penalty factors to a mean of 1.
    factors = ~np.isin(sources, keys.get("unpenalized", []))
    arguments = {
        "family": f"'{family}'",
        "lambda": f"c({', '.join(str(value * factors.mean()) for value in case.lambdas)})",
        "penalty.factor": f"c({', '.join(str(int(factor)) for factor in factors)})",
        "type.multinomial": "'ungrouped'" if keys.get("l1_ratio") else "'grouped'",
        "offset": f"d${keys['offset']}" if "offset" in keys else "NULL",
        "lower.limits": keys.get("lower", "-Inf"),
        "upper.limits": keys.get("upper", "Inf"),
        "alpha": keys.get("alpha", 1),
    }
    listed = ", ".join(f"{name} = {value}" for name, value in arguments.items())
    return f"fit <- {function}(x, {y}, weights = d$w, thresh = 1e-15, maxit = 1e6, {listed}{more})\n"


def glmnet(case: Case) -> Answer:
    script = """
    parts <- coef(fit); if (!is.list(parts)) parts <- list(parts)
    show(sapply(parts, function(part) as.matrix(if (nrow(part) == ncol(x)) rbind(0, part) else part)))
    """
    found = run_r(case, glmnet_call(case, "glmnet") + script).reshape(
        predictors_of(case), len(case.lambdas), -1
    )
    models = zip(found.transpose(1, 2, 0), case.lambdas, strict=True)
    objectives = [objective(case, model[:1], model[1:], strength).value for model, strength in models]
    return case.answer("glmnet", objective=(objectives, 1e-8))


def cv_glmnet(case: Case, measure: str) -> Answer:
    more = f", foldid = d$fold, type.measure = '{MEASURES.get(measure, measure)}'"
    found = run_r(case, glmnet_call(case, "cv.glmnet", more) + "show(fit$cvm, fit$cvsd)").reshape(2, -1)
    tolerance = 5e-4 if measure in ("auc", "concordance") else 1e-4 * found[0].max()
    validated = case.having(folds="fold", measure=measure)
    return validated.answer("cv.glmnet", cv_mean=(found[0], tolerance), cv_se=(found[1], tolerance))


def coxph(case: Case) -> Answer:
    terms = "x" + "".join(f" + {key}({case.keys[key]})" for key in ("strata", "offset") if key in case.keys)
    script = f"""
    fit <- coxph(Surv({case.responses[0]}, {case.keys["event"]}) ~ {terms}, d, weights = w,
                 ties = '{case.keys["ties"]}', control = coxph.control(eps = 1e-11))
    show(-fit$loglik / sum(d$w), coef(fit))
    """
    null, least, *coefficients = run_r(case, script)
    return case.answer(
        "coxph", null_objective=(null, 1e-9), objective=(least, 1e-9), coef=(coefficients, 1e-7)
    )


def clarabel(case: Case) -> Answer:
    shape, objectives = (case.design()[0].shape[1], predictors_of(case)), []
    for strength in case.lambdas:
        beta, intercepts = cp.Variable(shape), cp.Variable((1, shape[1]))
        bounds = [intercepts == 0] * (case.loss == "cox")
        bounds += [beta >= case.keys["lower"]] if "lower" in case.keys else []
        bounds += [beta <= case.keys["upper"]] if "upper" in case.keys else []
        problem = cp.Problem(cp.Minimize(objective(case, intercepts, beta, strength)), bounds)
        objectives.append(problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9))
    return case.answer("Clarabel", objective=(objectives, 1e-7))


CLAIMS = Case(
    "insurance.csv",
    "poisson",
    ["claims"],
    ["district", "group", "age"],
    [3, 0.5, 0.05],
    {"offset": "log_holders"},
)
GLASS = Case(
    "glass.csv",
    "multinomial",
    ["type"],
    ["RI", "Na", "Mg", "Al", "Si", "K", "Ca", "Ba", "Fe"],
    [0.15, 0.08, 0.04],
)
CARS = Case(
    "cars.csv", "squared", ["mpg", "qsec"], ["cyl", "disp", "hp", "drat", "wt", "gear"], [2, 0.5, 0.05]
)
GEARBOX = Case("cars.csv", "logistic", ["am"], ["mpg", "hp", "drat", "carb"], [0.2, 0.1, 0.03])
VETERANS = Case(
    "veteran.csv",
    "cox",
    ["time"],
    ["trt", "celltype", "karno", "diagtime", "age", "prior"],
    [0.2, 0.05, 0.01],
    {"event": "status"},
)


def answers() -> Iterator[Answer]:
    counts, survival = CLAIMS.having(l1_ratio=1), VETERANS.having(l1_ratio=1, ties="breslow")
    by_cell = replace(VETERANS, predictors=["trt", "karno", "diagtime", "age", "prior"]).having(
        strata="celltype"
    )
    for case in (counts, GLASS, GLASS.having(l1_ratio=1), CARS, survival):
        yield from (glmnet(case), glmnet(case.having(weights="w")))
    yield glmnet(counts.having(lower=0, unpenalized=["district"]))
    yield glmnet(GLASS.having(l1_ratio=1, lower=-0.5, upper=1, alpha=0.7))
    numbers = replace(survival, predictors=by_cell.predictors)
    yield glmnet(numbers.having(upper=0.1, lower=-0.02, unpenalized=["karno"]))

    for ties in ("efron", "breslow"):
        for case in (VETERANS, by_cell, by_cell.having(weights="w", offset="fold")):
            yield coxph(replace(case, lambdas=[0]).having(ties=ties))
        yield coxph(replace(by_cell, lambdas=[1]).having(ties=ties, unpenalized=by_cell.predictors))

    oxides, engine = (
        replace(GLASS, lambdas=[0.03, 0.003]).having(groups=list("abccbddee")),
        CARS.having(groups=list("aaabcb")),
    )
    for case in (CLAIMS, oxides, engine, VETERANS):
        yield from (clarabel(case), clarabel(case.having(weights="w", alpha=0.6, l1_ratio=0.3, lower=0)))
    yield from (
        clarabel(GLASS.having(lower=-0.3, upper=0.5, unpenalized=["Al"])),
        clarabel(CARS.having(lower=-1)),
    )
    yield from (clarabel(GLASS.having(unpenalized=["Al", "Na"])), clarabel(CARS.having(offset="am")))
    yield from (clarabel(CARS.having(fusion=0.5, l1_ratio=1, upper=0)), clarabel(by_cell.having(fusion=0.5)))
    yield clarabel(by_cell.having(ties="breslow", weights="w"))

    measures = [(counts, ["mae"]), (GLASS, ["mae", "error"]), (CARS, ["mae"]), (survival, ["concordance"])]
    for case, others in [*measures, (GEARBOX, ["mae", "error"]), (replace(CARS, responses=["mpg"]), ["mae"])]:
        yield from (cv_glmnet(case.having(weights="w"), measure) for measure in others)
        # glmnet divides the deviance of survival by the mean weight.
        yield cv_glmnet(case if case.loss == "cox" else case.having(weights="w"), "deviance")
    treatment = Case(
        "veteran.csv", "logistic", ["prior"], ["time", "karno", "diagtime", "age"], [0.3, 0.05, 0.01]
    )
    yield from (cv_glmnet(treatment, "auc"), cv_glmnet(treatment.having(weights="w"), "auc"))


if __name__ == "__main__":
    lines = ",\n".join(json.dumps(answer) for answer in answers())
    (ROOT / "tests/fixtures/fit/models.json").write_text(f"[\n{lines}\n]\n")
