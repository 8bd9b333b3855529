"""The estimators that choose the strength of the penalty by cross-validation."""

from functools import partialmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from dlasso._arrays import Data
from dlasso._linear import Classifier, LinearModel, Problem, Regressor
from dlasso._run import Progress
from dlasso._splits import Splits


class _CrossValidated(LinearModel):
    #: The attribute that holds the errors of each split.
    _ERRORS: str

    def __init__(
        self,
        *,
        alphas: int | ArrayLike = 100,
        eps: float = 1e-3,
        cv: Any = None,
        l1_ratio: float | ArrayLike = 1.0,
        groups: ArrayLike | None = None,
        group_weights: str | ArrayLike = "sqrt",
        group_l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        standardize: bool = False,
        positive: bool = False,
        tol: float = 1e-8,
        max_iter: int = 100_000,
        n_jobs: int | None = None,
        verbose: Progress = False,
        comm: Any = None,
    ) -> None:
        self.alphas, self.eps, self.cv, self.l1_ratio = alphas, eps, cv, l1_ratio
        self.groups, self.group_weights, self.group_l1_ratio = groups, group_weights, group_l1_ratio
        self.fit_intercept, self.standardize, self.positive = fit_intercept, standardize, positive
        self.tol, self.max_iter = tol, max_iter
        self.n_jobs, self.verbose, self.comm = n_jobs, verbose, comm

    def fit(
        self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Self:
        """Fits a path to all rows and to each split's, and keeps the model with the least mean error.

        `groups` here labels the rows, for a splitter such as `GroupKFold`. With `comm`, each rank passes and
        splits rows of its own.
        """
        return self._fit(X, y, sample_weight, row_groups=groups)

    def _solve(self, problem: Problem, **arguments: Any) -> None:
        splitter = check_cv(self.cv, problem.y, classifier=is_classifier(self))
        splits = Splits(problem, splitter.split(problem.X, problem.y, arguments["row_groups"]))
        grid = {"lambda" if np.ndim(self.alphas) else "n_lambda": self.alphas, "lambda_min_ratio": self.eps}
        keywords, ratios = self._keywords(problem) | grid, np.ravel(self.l1_ratio).tolist()
        if not ratios:
            raise ValueError("l1_ratio must be a number, or a list of numbers, got []")
        paths, curves = zip(*(splits.validated_path(keywords | {"alpha": it}) for it in ratios), strict=True)

        best = int(np.argmin([curve.mean.min() for curve in curves]))
        self.path_, self.l1_ratio_, self.alpha_ = paths[best], ratios[best], curves[best].lambda_min
        self._adopt(self.path_, curves[best].index_min)
        alphas, errors = np.array([it.lambdas for it in curves]), np.array([it.errors.T for it in curves])
        self.alphas_ = alphas[0] if len(ratios) == 1 or np.ndim(self.alphas) else alphas
        setattr(self, self._ERRORS, errors[0] if len(ratios) == 1 else errors)


class LassoCV(Regressor, _CrossValidated):
    """`Lasso`, with `alpha` chosen by cross-validation as in scikit-learn's `LassoCV` and `ElasticNetCV`.

    Parameters
    ----------
    alphas
        The values to try; or their number, evenly spaced in the logarithm from the one that leaves the model
        empty down to `eps` of it.
    cv
        A number of folds (5), any splitter, or a list of pairs of training and test rows.
    l1_ratio
        A number, or a list to choose from.
    groups, group_weights, group_l1_ratio, fit_intercept, standardize, positive
        As for `Lasso`.
    tol, max_iter, n_jobs, verbose, comm
        As for `Lasso`.

    Attributes
    ----------
    alpha_, l1_ratio_
        Those with the least mean error.
    alphas_, mse_path_ : arrays of shape (n_alphas,) and (n_alphas, n_splits)
        The values tried, and their errors. A list of `l1_ratio` adds a first axis.
    path_ : Path
        The fits to all rows. `path_.plot()` draws them, and `path_.cv.plot()` the errors.
    coef_, intercept_, dual_gap_, coef_names_, n_iter_, n_features_in_, feature_names_in_
        As for `Lasso`.
    """

    _ERRORS = "mse_path_"


class LassoClassifierCV(Classifier, _CrossValidated):
    """`LassoClassifier`, with the `alpha` of the least cross-validated deviance.

    It has the parameters and attributes of `LassoCV`, with `deviance_path_` in place of `mse_path_`, and
    `classes_`. A number of folds gives stratified ones.
    """

    _ERRORS = "deviance_path_"
    __init__ = partialmethod(_CrossValidated.__init__, tol=1e-10)  # type: ignore[assignment]
