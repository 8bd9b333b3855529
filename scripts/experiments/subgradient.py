"""The baseline of the DGLasso paper: Nedić and Ozdaglar's distributed subgradient method.

Agent j mixes its estimate with its neighbours' and steps along a subgradient of its share of the cost,
½‖y_j − X_j·β‖² + (μ/J)·Σ_f ‖β_f‖. The agents are simulated in one process.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from experiments.harness import Array

FIRST_STEP = 0.01


def equal_weights(agents: int, edges: NDArray[np.int64]) -> Array:
    """A mixing matrix with one weight on all edges: doubly stochastic, so that the limit is unbiased."""
    joined = np.zeros((agents, agents))
    joined[edges[:, 0], edges[:, 1]] = joined[edges[:, 1], edges[:, 0]] = 1
    degrees = joined.sum(axis=1)
    return np.eye(agents) + (joined - np.diag(degrees)) / (1 + degrees.max())


def trajectory(
    shards: Sequence[tuple[Array, Array]], groups: NDArray[np.int64], mu: float, mixing: Array, rounds: int
) -> Array:
    """[agents, rounds, columns]: the estimates after rounds k = 1, 2, …, from zero and with step 0.01/k."""
    same_group = groups[:, None] == groups
    estimates = np.zeros((len(shards), len(groups)))
    history = []
    for k in range(1, rounds + 1):
        gradients = np.array([x.T @ (x @ beta - y) for (x, y), beta in zip(shards, estimates, strict=True)])
        norms = np.sqrt(estimates**2 @ same_group)
        directions = np.divide(estimates, norms, out=np.zeros_like(estimates), where=norms > 0)
        estimates = mixing @ estimates - FIRST_STEP / k * (gradients + mu / len(shards) * directions)
        history.append(estimates)
    return np.stack(history, axis=1)
