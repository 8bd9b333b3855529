"""What the experiments of the two regression papers share."""

import numpy as np
from numpy.typing import NDArray

from experiments.harness import Array, Datasets, Keys, Lab

# Undoes the fixed c of a paper's config.
SELF_TUNED = {"solver.penalty": "auto", "solver.relaxation": "auto"}
OTHER_SPLITS = 20


def shuffled_rows(count: int) -> NDArray[np.int64]:
    """The papers split their rows among the agents at random, and the files in configs/data are ordered."""
    return np.random.default_rng(0).permutation(count)


def agents_estimates(result: Datasets) -> Array:
    """[agents, records, columns]: the history of a fit, with the columns that stayed at zero put back."""
    kept = result["history/coef"]
    estimates = np.zeros((*kept.shape[:2], result["coef"].shape[1]))
    estimates[:, :, result["history/columns"]] = kept
    return estimates


def agents_paths(result: Datasets) -> Array:
    """[agents, λ, columns]: each agent's own last estimate at each λ."""
    indices = result["history/lambda_index"]
    return agents_estimates(result)[:, np.diff(indices, append=indices[-1] + 1) > 0]


def choices_of_other_splits(lab: Lab, config: str, keys: Keys, unit: float = 1.0) -> str:
    """How far the λ that ten-fold cross-validation picks moves with the random split."""
    central = {**keys, "solver.method": "coordinate", "cv.folds": 10}
    chosen = [
        lab.run("fit", config, f"{config}-split-{seed}", central | {"cv.seed": seed})["cv/lambda_min"] / unit
        for seed in range(OTHER_SPLITS)
    ]
    return f"{OTHER_SPLITS} other splits into ten folds pick from {min(chosen):.4f} to {max(chosen):.4f}"
