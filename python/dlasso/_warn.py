"""The warning of a missed tolerance."""

import inspect
import warnings

from sklearn.exceptions import ConvergenceWarning


def warn_unconverged(message: str) -> None:
    """It points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConvergenceWarning, stacklevel=level)


def warn_of_gap(gap: float, iterations: int, tol: float) -> None:
    warn_unconverged(
        f"the gap is still {gap:.1e} after {iterations} iterations, above solver.tol = {tol:g}; "
        "raise solver.max_iterations or solver.tol"
    )
