"""The estimators for one strength of the penalty."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from dlasso._arrays import Data
from dlasso._linear import Classifier, LinearModel, Problem, Regressor
from dlasso._run import Progress


class _AtOneAlpha(LinearModel):
    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 1.0,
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
        self.alpha, self.l1_ratio = alpha, l1_ratio
        self.groups, self.group_weights, self.group_l1_ratio = groups, group_weights, group_l1_ratio
        self.fit_intercept, self.standardize, self.positive = fit_intercept, standardize, positive
        self.tol, self.max_iter = tol, max_iter
        self.n_jobs, self.verbose, self.comm = n_jobs, verbose, comm

    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits the model to an array, a sparse matrix or a frame. With `comm`, to each rank's rows."""
        return self._fit(X, y, sample_weight)

    def _solve(self, problem: Problem, **arguments: Any) -> None:
        if np.ndim(self.alpha) or self.alpha is None:
            raise ValueError(f"alpha must be one number, got {self.alpha!r}")
        self._adopt(problem.path(self._keywords(problem) | {"lambda": self.alpha, "alpha": self.l1_ratio}), 0)


class Lasso(Regressor, _AtOneAlpha):
    """The Lasso, the elastic net and their group forms, with the conventions of scikit-learn.

    Without groups it minimises, as scikit-learn's `Lasso` and `ElasticNet` do::

        ‖y − b − Xβ‖² / (2n) + alpha·(l1_ratio·‖β‖₁ + ½(1 − l1_ratio)·‖β‖₂²)

    Each column of a two-dimensional y is fitted on its own.

    Parameters
    ----------
    alpha
        The strength of the penalty, which `dlasso.fit` calls λ.
    l1_ratio
        Below 1 it gives the elastic net. `dlasso.fit` calls it `alpha`.
    groups : array of shape (n_features,)
        A label for each column. Columns with the same label are selected together, as are the indicators of
        a frame's categorical column.
    group_weights
        "sqrt" of a group's size, "one", "adaptive", or a number for each group in the order of their labels.
    group_l1_ratio
        Above 0 it also selects columns within the groups. `dlasso.fit` calls it `l1_ratio`.
    fit_intercept
        Whether there is a b.
    standardize
        Whether the penalty applies to columns of unit variance. `coef_` is in the data's units either way.
    positive
        Whether to keep the coefficients from being negative.
    tol, max_iter
        The duality gap to reach, as a share of the objective of the model with only an intercept; and the cap
        on sweeps.
    n_jobs
        Threads. None or -1 is OMP_NUM_THREADS, or else all cores; with `comm`, one.
    verbose
        Shows a progress bar.
    comm : mpi4py communicator
        Each of its ranks fits to rows of its own, and all get the same model.

    Attributes
    ----------
    coef_, intercept_
        β and b.
    coef_names_ : array
        The column, or the `column=category`, of each coefficient.
    dual_gap_
        The most by which the objective exceeds its minimum.
    n_iter_, n_features_in_, feature_names_in_
        As usual in scikit-learn.

    Examples
    --------
    >>> import dlasso
    >>> dlasso.Lasso(alpha=0.1).fit([[0, 0], [1, 0], [2, 0]], [0, 1, 2]).coef_.round(2)
    array([0.85, 0.  ])
    """

    def _solve(self, problem: Problem, **arguments: Any) -> None:
        targets = problem.y.T if problem.y.ndim == 2 else [problem.y]
        if not len(targets):
            raise ValueError("y has no columns")
        models = []
        for target in targets:
            super()._solve(replace(problem, y=target))
            models.append((self.coef_, self.intercept_, self.dual_gap_, self.n_iter_))
        if len(models) > 1:
            self.coef_, self.intercept_, self.dual_gap_, self.n_iter_ = map(
                np.array, zip(*models, strict=True)
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class LassoClassifier(Classifier, _AtOneAlpha):
    """Logistic regression with the penalties of `Lasso`, whose parameters it has.

    It minimises the mean log loss plus the penalty, so `alpha` is 1 / (n·C) for the C of scikit-learn's
    `LogisticRegression`. More than two classes get the multinomial loss. There a column or a group is
    selected for all classes together, unless `group_l1_ratio` is 1, which is scikit-learn's penalty.

    Attributes
    ----------
    classes_ : array
        In sorted order.
    coef_, intercept_ : arrays of shape (K, n_features) and (K,)
        K is 1 for two classes, and else their number.
    dual_gap_, coef_names_, n_iter_, n_features_in_, feature_names_in_
        As for `Lasso`.
    """

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        groups: ArrayLike | None = None,
        group_weights: str | ArrayLike = "sqrt",
        group_l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        standardize: bool = False,
        positive: bool = False,
        tol: float = 1e-10,
        max_iter: int = 100_000,
        n_jobs: int | None = None,
        verbose: Progress = False,
        comm: Any = None,
    ) -> None:
        super().__init__(
            alpha,
            l1_ratio=l1_ratio,
            groups=groups,
            group_weights=group_weights,
            group_l1_ratio=group_l1_ratio,
            fit_intercept=fit_intercept,
            standardize=standardize,
            positive=positive,
            tol=tol,
            max_iter=max_iter,
            n_jobs=n_jobs,
            verbose=verbose,
            comm=comm,
        )
