"""Jointly sparse signals from corrupted readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from dlasso import _native
from dlasso._arrays import Array, doubles
from dlasso._run import Progress, run
from dlasso._team import team_of
from dlasso._warn import warn_of_gap

# The iterations make this many times the passes of one regression.
_ITERATIONS_WORK = 10


@dataclass(eq=False)
class Recovery:
    """What `robust` has found. With `comm`, the L signals are this rank's own.

    Attributes
    ----------
    Y : array of shape (L, N)
        The signals.
    S : array of shape (L, M)
        The errors M − AY, and 0 for a missing reading.
    support : array
        The entries at which any signal is not zero.
    bad_readings : array of shape (count, 2)
        The signal and the reading of each gross error.
    gap
        The duality gap, divided by the objective.
    """

    Y: Array
    S: Array
    support: Array
    bad_readings: Array
    objective: float
    gap: float
    iterations: int
    converged: bool


def robust(
    A: ArrayLike,
    M: ArrayLike,
    *,
    lambda_: float = 1.0,
    noise: Literal["sparse", "gaussian"] = "sparse",
    method: Literal["projection", "consensus", "linearized"] | None = None,
    tol: float = 1e-6,
    max_iterations: int = 100_000,
    penalty: float | Literal["auto"] = "auto",
    inner_steps: int = 50,
    averaging: Literal["exact", "static", "dynamic1", "dynamic2"] = "exact",
    mixing_rounds: int = 50,
    h_min: float = 0.0,
    h_max: float | None = None,
    threads: int | None = None,
    memory: int | None = None,
    progress: Progress = False,
    comm: Any = None,
    topology: str | None = None,
    edges: Sequence[Sequence[int]] | None = None,
    radius: float = 0.5,
    connectivity: float = 0.5,
    seed: int = 0,
    reduce: Literal["allreduce", "tree"] = "allreduce",
) -> Recovery:
    """Recovers signals Y that share a support from readings M = AY + S with gross errors S.

    It minimises ‖Y‖₂,₁ + λ‖S‖₁, as `dlasso robust` does. The keywords from `threads` on are those of `fit`.

    Parameters
    ----------
    A : array of shape (L, M, N) or (M, N)
        A sensing matrix for each signal, or one for all.
    M : array of shape (L, M) or (M,)
        Each signal's readings, with NaN for a missing one. With `comm`, each rank passes signals of its own.
    lambda_
        The price of calling a reading wrong.
    noise
        "gaussian" minimises ‖Y‖₂,₁ + λ‖S‖² instead.
    method
        By default "consensus" if a topology is named, and else "projection".
    tol, max_iterations, penalty
        The duality gap to reach, as a share of the objective; the cap on iterations; the ADMM's penalty.
    inner_steps, averaging, mixing_rounds, h_min, h_max
        The settings of "linearized", the paper's method.
    """
    keywords = dict(locals(), **{"lambda": lambda_})
    with team_of(comm) as team:
        matrices, readings = doubles(A, "A", (2, 3)), doubles(M, "M", (1, 2))
        matrices = matrices[None] if matrices.ndim == 2 else matrices
        readings = readings[None] if readings.ndim == 1 else readings
        if readings.shape[1] != matrices.shape[1] or len(matrices) not in (1, len(readings)):
            raise ValueError(f"M has the shape {readings.shape}, which does not suit A's {matrices.shape}")
        size = _ITERATIONS_WORK * readings.size * matrices.shape[2]
        found = run(_native.robust, [matrices, readings], size, keywords, team)
    shapes = {"Y": (len(readings), matrices.shape[2]), "S": readings.shape, "bad_readings": (-1, 2)}
    recovery = Recovery(**found | {name: found[name].reshape(shape) for name, shape in shapes.items()})
    if not recovery.converged:
        warn_of_gap(recovery.gap, recovery.iterations, tol)
    return recovery
