"""The Lasso and its relatives, on one machine or across MPI ranks, with a duality gap behind every answer.

`fit` gives a whole path, with the defaults of the `dlasso` program, and `load` reads the program's results.
`Lasso`, `LassoCV`, `LassoClassifier` and `LassoClassifierCV` are scikit-learn estimators. `robust` recovers
signals from corrupted readings, and `spatial` codes or denoises an image.
"""

from dlasso._estimators import Lasso, LassoClassifier
from dlasso._estimators_cv import LassoClassifierCV, LassoCV
from dlasso._fit import fit
from dlasso._load import load
from dlasso._native import __version__
from dlasso._path import CrossValidation, Path
from dlasso._robust import Recovery, robust
from dlasso._spatial import Coding, Denoised, spatial

__all__ = [
    "Coding",
    "CrossValidation",
    "Denoised",
    "Lasso",
    "LassoCV",
    "LassoClassifier",
    "LassoClassifierCV",
    "Path",
    "Recovery",
    "__version__",
    "fit",
    "load",
    "robust",
    "spatial",
]
