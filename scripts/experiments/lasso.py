"""Figure 1 of Bazerque, Mateos and Giannakis, "Distributed Lasso for in-network linear regression":
D-Lasso on the SRBCT tumours, and its cross-validation."""

from collections.abc import Iterator

import numpy as np

from experiments import plots
from experiments.harness import DATA, Array, Datasets, Lab
from experiments.regression import SELF_TUNED, agents_paths, choices_of_other_splits, shuffled_rows

CONFIG = "srbct-paper"
AGENTS = 10
ROWS = 63
# dlasso standardises columns to this length. We report λ and coefficients for the paper's length of 1.
UNIT = np.sqrt(ROWS)
# Counted from 1, as in the paper.
SHOWN_AGENT = 3
PAPER_LAMBDA = 0.4874
CENTRAL = {"solver.method": "coordinate", "solver.tol": 1e-10}
WHOLE_PATH = {"model.n_lambda": 100, "model.lambda_min_ratio": 1e-4}


def run(lab: Lab) -> Iterator[str]:
    source = Datasets(DATA / "srbct.h5")
    rows = shuffled_rows(ROWS)
    data = {"data.path": lab.write("srbct", X=source["X"][rows], y=source["y"][rows]).path}
    lengths = UNIT * source["X"].std(axis=0, dtype=float)

    central = lab.run("fit", CONFIG, "srbct-central", data | CENTRAL | {"data.rows_per_rank": [ROWS]})
    agents = lab.run("fit", CONFIG, "srbct-agents", data | {"output.history": True}, AGENTS)
    tuned = lab.run("fit", CONFIG, "srbct-tuned", data | SELF_TUNED, AGENTS)
    paths, central_path = agents_paths(agents) * lengths, central["coef"] * lengths
    distance, largest = np.abs(paths - central_path).max(), np.abs(central_path).max()
    yield f"agents' coefficients are within {distance:.3f} of the central ones, which reach {largest:.2f}"
    for name, result in (("c = 7", agents), ("self-tuned", tuned)):
        rounds, megabytes = np.median(result["iterations"]), result["traffic/bytes"] / 1e6
        yield f"{name}: a median of {rounds:.0f} rounds for each λ, and {megabytes:.0f} MB in all"

    keys = data | WHOLE_PATH | {"cv.folds": "agents"}
    validated = lab.run("fit", CONFIG, "srbct-cv", keys | SELF_TUNED, AGENTS)
    pooled = lab.run("fit", CONFIG, "srbct-cv-central", keys | CENTRAL, AGENTS)
    draw(lab, central_path, paths[SHOWN_AGENT - 1], validated, pooled)
    for name, result in (("consensus", validated), ("coordinate", pooled)):
        for rule in ("min", "1se"):
            chosen, genes = result[f"cv/lambda_{rule}"] / UNIT, np.count_nonzero(result[f"cv/coef_{rule}"])
            yield f"leaving one agent out, by {name}: λ_{rule} = {chosen:.4f}, with {genes} genes"
    yield choices_of_other_splits(lab, "srbct", CENTRAL | WHOLE_PATH, UNIT)
    theirs = lab.run("fit", "srbct", "srbct-theirs", CENTRAL | {"model.lambda": UNIT * PAPER_LAMBDA})
    yield f"at λ = {PAPER_LAMBDA}: {np.count_nonzero(theirs['coef'])} genes"


def draw(lab: Lab, central: Array, agent: Array, validated: Datasets, pooled: Datasets) -> None:
    lambdas = validated["lambda"] / UNIT
    figure, (left, middle, right) = plots.panels(1, 3, 340)
    middle.sharey(left)
    genes = central.any(axis=0) | agent.any(axis=0)
    for axes, path, title in (
        (left, central, "Central Lasso"),
        (middle, agent, f"D-Lasso, agent {SHOWN_AGENT}"),
    ):
        axes.semilogx(lambdas[: len(path)], path[:, genes], linewidth=1.1)
        axes.set(title=title, xticks=[1, 2, 4])
    left.set_ylabel("coefficient")
    mean, error = validated["cv/mean"], validated["cv/se"]
    right.fill_between(lambdas, mean - error, mean + error, alpha=0.15, linewidth=0)
    right.loglog(lambdas, mean, label="agents, ± 1 s.e.")
    right.loglog(lambdas, pooled["cv/mean"], "--", label="central")
    plots.mark(right, PAPER_LAMBDA, "paper", style=":")
    right.set(title="Leaving one agent out", ylabel="mean squared error")
    right.yaxis.set_major_formatter("{x:g}")
    right.legend(loc="upper right")
    for axes in (left, middle, right):
        axes.invert_xaxis()
        axes.set_xlabel("λ")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    plots.save(figure, lab.figures / "srbct.png")
