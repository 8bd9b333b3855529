"""What the four estimators share: scikit-learn's conventions for data, settings and predictions."""

import copy
import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from dlasso._arrays import Array, Data, doubles, matrix
from dlasso._encoding import Encoding
from dlasso._fit import fit_features
from dlasso._path import Path, inverse_link, likeliest, linear_predictor
from dlasso._run import Progress
from dlasso._team import Team, team_of

# The program's keys whose settings scikit-learn names otherwise.
_RENAMED = {
    "model.lambda": "alpha",
    "model.n_lambda": "alphas",
    "model.lambda_min_ratio": "eps",
    "model.alpha": "l1_ratio",
    "model.l1_ratio": "group_l1_ratio",
    "model.intercept": "fit_intercept",
    "solver.max_iterations": "max_iter",
    "weights": "sample_weight",
}


@dataclass
class Problem:
    """The validated data of one call of an estimator's `fit`."""

    X: Data
    encoding: Encoding
    y: Array
    weights: Array | None
    team: Team

    def path(self, keywords: dict[str, Any]) -> Path:
        return fit_features(self.X, self.encoding, self.y, {"weights": self.weights} | keywords, self.team)


class LinearModel(BaseEstimator):
    """A subclass has these parameters, and says in `_solve` which fit is its model."""

    groups: ArrayLike | None
    group_weights: str | ArrayLike
    group_l1_ratio: float
    fit_intercept: bool
    standardize: bool
    positive: bool
    tol: float
    max_iter: int
    n_jobs: int | None
    verbose: Progress
    comm: Any
    n_iter_: Any

    def _fit(self, X: Data, y: Any, sample_weight: Any, **arguments: Any) -> Self:
        try:
            with team_of(self.comm) as team:
                if y is None:
                    raise ValueError(
                        f"{type(self).__name__} requires y to be passed, but the target y is None"
                    )
                encoding, features = Encoding.learn(self._checked(X, reset=True), team)
                weights = _weights(sample_weight, features.shape[0])
                if not any(team.gather(weights is None or weights.any(), "the weights")):
                    raise ValueError("sample_weight is zero for every row, so there is nothing to fit")
                self._solve(Problem(features, encoding, self._checked_target(y), weights, team), **arguments)
        except ValueError as error:
            if error.args and isinstance(error.args[0], str):
                error.args = (re.sub(r"^[\w.]+", lambda key: _RENAMED.get(key[0], key[0]), error.args[0]),)
            raise
        self._encoding = encoding
        return self

    def _checked(self, X: Data, reset: bool) -> Data:
        """X, with its names and width noted or compared. A frame stays one, and a float array is not read."""
        if hasattr(X, "iloc") and X.ndim == 2 and all(X.shape[1:]):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        if not (type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind == "f"):
            X = check_array(
                matrix(X) if np.ma.isMaskedArray(X) else X,
                accept_sparse=["csc", "csr"],
                ensure_all_finite=False,
                ensure_min_samples=0 if reset and self.comm is not None else 1,
                estimator=self,
            )
        if reset:
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
            return X
        return validate_data(self, X, reset=False, skip_check_array=True)

    def _checked_target(self, y: Any) -> Array:
        raise NotImplementedError

    def _loss(self, problem: Problem) -> str:
        raise NotImplementedError

    def _solve(self, problem: Problem, **arguments: Any) -> None:
        raise NotImplementedError

    def _keywords(self, problem: Problem) -> dict[str, Any]:
        """Those of `dlasso.fit`, but for λ, α and the folds."""
        is_all_cores = isinstance(self.n_jobs, int | np.integer) and self.n_jobs < 0
        return {
            "loss": self._loss(problem),
            "groups": self.groups,
            "group_weights": self.group_weights,
            "l1_ratio": self.group_l1_ratio,
            "intercept": self.fit_intercept,
            "standardize": self.standardize,
            "lower": 0.0 if self.positive else None,
            "tol": self.tol,
            "max_iterations": self.max_iter,
            "threads": None if is_all_cores else self.n_jobs,
            "progress": self.verbose,
        }

    def _adopt(self, path: Path, index: int) -> None:
        """Takes a point of a path as the model."""
        self.coef_, self.intercept_ = path.coef[index].copy(), path.intercept[index].copy()
        self.dual_gap_ = path.gap[index] * path.null_objective
        self.n_iter_ = max(int(path.iterations[index]), 1)
        if path.classes is not None:
            self.classes_ = path.classes
            self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)

    @property
    def coef_names_(self) -> Array:
        """What each place along the last axis of `coef_` belongs to: a column, or `column=category`."""
        check_is_fitted(self)
        return self._encoding.feature_names()

    def _link(self, X: Data) -> Array:
        check_is_fitted(self)
        return linear_predictor(
            self._encoding.apply(self._checked(X, reset=False)), self.intercept_, self.coef_
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_encoding")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_clone__(self) -> Self:
        """A communicator cannot be copied, so clones share it."""
        alone = copy.copy(self)
        alone.comm = None
        fresh: Self = BaseEstimator.__sklearn_clone__(alone)
        fresh.comm = self.comm
        return fresh

    def __getstate__(self) -> dict[str, Any]:
        """A fitted model is saved without its communicator, so that it loads anywhere."""
        state = dict(super().__getstate__())
        return state | {"comm": None} if self.__sklearn_is_fitted__() else state


class Regressor(RegressorMixin, LinearModel):
    def predict(self, X: Data) -> Array:
        """The predicted response of each row."""
        return self._link(X)

    def _checked_target(self, y: Any) -> Array:
        y = doubles(y.toarray() if sparse.issparse(y) else y, "y", (1, 2))
        return (
            y
            if y.ndim == 1 or self.__sklearn_tags__().target_tags.multi_output
            else column_or_1d(y, warn=True)
        )

    def _loss(self, problem: Problem) -> str:
        return "squared"


class Classifier(ClassifierMixin, LinearModel):
    def decision_function(self, X: Data) -> Array:
        """The linear predictor of each row: for two classes that of the second, and else one for each."""
        link = self._link(X)
        return link[:, 0] if link.shape[1] == 1 else link

    def predict(self, X: Data) -> Array:
        """The likeliest class of each row."""
        return likeliest(self.decision_function(X), self.classes_)

    def predict_proba(self, X: Data) -> Array:
        """Each row's probability of each of `classes_`."""
        return inverse_link(self._scores(X), "multinomial")

    def predict_log_proba(self, X: Data) -> Array:
        """The logarithm of `predict_proba`."""
        return np.asarray(special.log_softmax(self._scores(X), axis=1))

    def _scores(self, X: Data) -> Array:
        link = self._link(X)
        return np.hstack([np.zeros_like(link), link]) if link.shape[1] == 1 else link

    def _checked_target(self, y: Any) -> Array:
        y = column_or_1d(y, warn=True)
        if y.dtype.kind == "f":
            assert_all_finite(y, input_name="y")
        if len(y):
            check_classification_targets(y)
        return np.asarray(y)

    def _loss(self, problem: Problem) -> str:
        classes = set().union(*problem.team.gather(set(np.unique(problem.y)), "the classes"))
        return "multinomial" if len(classes) > 2 else "logistic"


def _weights(sample_weight: Any, rows: int) -> Array | None:
    if sample_weight is None:
        return None
    weights = doubles(sample_weight, "sample_weight", (0, 1))
    if weights.ndim and len(weights) != rows:
        raise ValueError(f"sample_weight has {len(weights)} values, but X has {rows} rows")
    return np.broadcast_to(weights, rows)
