"""Figures 1 and 2 of Mateos, Bazerque and Giannakis, "Parallelizable algorithms for the selection of
grouped variables": DGLasso on the birth weights."""

import tomllib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from experiments import plots, subgradient
from experiments.harness import CONFIGS, DATA, Array, Datasets, Lab
from experiments.regression import (
    SELF_TUNED,
    agents_estimates,
    agents_paths,
    choices_of_other_splits,
    shuffled_rows,
)

CONFIG = "birthwt-paper"
AGENTS = 10
# Counted from 1, as in the paper.
SHOWN_AGENTS = (2, 7)
PAPER_MU = 8.513
ROUNDS = 1000
SMALL_ERROR = 1e-8
FACTORS = (
    "mother's age",
    "mother's weight",
    "race",
    "smoking",
    "premature labours",
    "hypertension",
    "uterine irritability",
    "physician visits",
)


def run(lab: Lab) -> Iterator[str]:
    source = Datasets(DATA / "birthwt.h5")
    rows, response = shuffled_rows(len(source["y"])), source["y"]
    # The columns are standardised already. With y centred too, the model needs no intercept.
    data = lab.write(
        "birthwt", X=source["X"][rows], y=response[rows] - response.mean(), groups=source["groups"]
    )
    yield from path(lab, data)
    yield from convergence(lab, data)


def path(lab: Lab, data: Datasets) -> Iterator[str]:
    keys = {"data.path": data.path}
    result = lab.run("fit", CONFIG, "birthwt-path", keys, AGENTS)
    validated = lab.run("fit", CONFIG, "birthwt-cv", keys | SELF_TUNED | {"cv.folds": "agents"}, AGENTS)
    norms = factor_norms(agents_paths(result)[SHOWN_AGENTS[0] - 1], data["groups"])
    draw_path(lab, result["lambda"], norms, validated["cv/lambda_min"])
    for rule in ("min", "1se"):
        left_out = names(norms[validated[f"cv/index_{rule}"]] == 0)
        yield f"leaving one agent out: μ_{rule} = {validated[f'cv/lambda_{rule}']:.2f}, without: {left_out}"
    yield choices_of_other_splits(lab, "birthwt", {"model.lambda_min_ratio": 0.01})


def convergence(lab: Lab, data: Datasets) -> Iterator[str]:
    """Every method starts from zero at the paper's μ. Clarabel's minimiser is the reference."""
    source = Datasets(DATA / "birthwt.h5")
    minimiser = source["expected/coef"][list(source["expected/lambda"]).index(PAPER_MU)]
    keys = {"data.path": data.path, "model.lambda": PAPER_MU, "model.intercept": False, "solver.tol": 1e-12}
    alone = {"data.rows_per_rank": [len(data["y"])]}
    results = {
        "DGLasso, c = 8": lab.run("fit", CONFIG, "birthwt-dglasso", keys, AGENTS),
        "GLasso, c = 8": lab.run("fit", CONFIG, "birthwt-glasso", keys | alone),
        "consensus, self-tuned": lab.run("fit", CONFIG, "birthwt-tuned", keys | SELF_TUNED, AGENTS),
    }
    estimates = {method: trajectory(result) for method, result in results.items()}
    estimates["subgradient, step 0.01/k"] = baseline(data, results["DGLasso, c = 8"]["network/edges"])
    errors = {
        method: np.square(each - minimiser).sum(axis=2).mean(axis=0) for method, each in estimates.items()
    }
    norms = factor_norms(estimates["DGLasso, c = 8"], data["groups"])
    draw_convergence(lab, norms, errors)

    yield f"at μ = {PAPER_MU}, without: {names(~norms[:, -1].any(axis=0))}"
    visits = norms[:, :, FACTORS.index("physician visits")]
    yield f"every agent leaves physician visits out from round {holds_from(~visits.any(axis=0))}"
    for agent in SHOWN_AGENTS:
        yield f"agent {agent} does from round {holds_from(visits[agent - 1] == 0)}"
    for method, error in errors.items():
        if error[-1] <= SMALL_ERROR:
            yield f"{method}: error below {SMALL_ERROR:g} from round {holds_from(error <= SMALL_ERROR)}"
        else:
            yield f"{method}: error {error[0]:.1e} after one round, and {error[-1]:.1e} after {len(error)}"


def holds_from(by_round: NDArray[np.bool_]) -> int:
    """The round after the last one in which a fact fails. Rounds count from 1."""
    return int(np.flatnonzero(~by_round).max(initial=-1)) + 2


def trajectory(result: Datasets) -> Array:
    """[agents, rounds, columns], of a run short enough for its history to hold every round."""
    if (np.diff(result["history/round"], prepend=0) != 1).any():
        raise ValueError(f"the history of {result.path} skips rounds")
    return agents_estimates(result)


def baseline(data: Datasets, edges: NDArray[np.int64]) -> Array:
    """The subgradient method on DGLasso's shards and graph."""
    sizes = tomllib.loads((CONFIGS / f"{CONFIG}.toml").read_text())["data"]["rows_per_rank"]
    borders = np.cumsum(sizes)[:-1]
    shards = list(zip(np.split(data["X"], borders), np.split(data["y"], borders), strict=True))
    mixing = subgradient.equal_weights(AGENTS, edges)
    return subgradient.trajectory(shards, data["groups"], PAPER_MU, mixing, ROUNDS)


def factor_norms(coefficients: Array, groups: NDArray[np.int64]) -> Array:
    """Replaces the last axis, of columns, by one of factors."""
    return np.sqrt(coefficients**2 @ (groups[:, None] == np.arange(len(FACTORS))))


def names(chosen: NDArray[np.bool_]) -> str:
    return ", ".join(np.array(FACTORS)[chosen]) or "none"


def draw_path(lab: Lab, lambdas: Array, norms: Array, chosen: float) -> None:
    figure, axes = plots.panels(1, 1, 430)
    grams = 1000 * norms
    axes.semilogx(lambdas, grams, linewidth=2.2)
    # Each name goes at the end of its curve, or just above the name below it.
    height = -np.inf
    for factor in np.argsort(grams[-1]):
        height = max(grams[-1, factor], height + 0.048 * grams.max())
        axes.text(0.95 * lambdas[-1], height, FACTORS[factor], color=plots.COLORS[factor], va="center")
    plots.mark(axes, chosen, "cross-validation")
    plots.mark(axes, PAPER_MU, "the DGLasso paper's λ", style=":")
    axes.set(xlim=(1.1 * lambdas[0], lambdas[-1]), ylim=(-2, 1.12 * grams.max()))
    axes.set_xticks([30, 10, 3, 1], ["30", "10", "3", "1"])
    axes.set(xlabel="penalty λ", ylabel="norm of the factor's coefficients (grams)")
    axes.set_title("The group Lasso path of 189 birth weights, as one of 10 agents finds it")
    plots.save(figure, lab.figures / "birthwt-path.png")


def draw_convergence(lab: Lab, norms: Array, errors: dict[str, Array]) -> None:
    figure, (left, right) = plots.panels(1, 2, 420)
    shown = norms[:, :120]
    for agent, style in zip(SHOWN_AGENTS, ("-", "--"), strict=True):
        left.set_prop_cycle(None)
        left.plot(1 + np.arange(shown.shape[1]), shown[agent - 1], style, linewidth=1.2)
    figure.legend(left.lines[: len(FACTORS)], FACTORS, loc="outside lower left", ncols=4)
    left.set_title("Factor norms of agents {} (solid) and {} (dashed)".format(*SHOWN_AGENTS))
    left.set(xlabel="round", ylabel="norm (kg)")
    for method, error in errors.items():
        right.loglog(1 + np.arange(len(error)), error, label=method)
    right.set(title="Mean squared distance from the minimiser", xlabel="round", ylim=(1e-12, 1))
    right.legend(loc="lower left")
    plots.save(figure, lab.figures / "birthwt-convergence.png")
