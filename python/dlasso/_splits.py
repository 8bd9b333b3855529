"""Cross-validation on the splits of any scikit-learn splitter."""

from typing import Any

import numpy as np
from scipy import special

from dlasso._arrays import Array
from dlasso._linear import Problem
from dlasso._path import CrossValidation, Path, linear_predictor


class Splits:
    """Pairs of training and test rows. With several ranks, split k is made up of each one's split k."""

    def __init__(self, problem: Problem, pairs: Any) -> None:
        rows = np.arange(problem.X.shape[0])
        self.problem, self.pairs = problem, [(rows[train], rows[test]) for train, test in pairs]
        self.labels = self._fold_labels(len(rows))
        counts, are_folds = zip(
            *problem.team.gather((len(self.pairs), self.labels is not None), "cv"), strict=True
        )
        if min(counts) != max(counts) or not min(counts):
            raise ValueError(
                f"cv must give the same positive number of splits on all ranks, but gives {counts}"
            )
        self.labels = self.labels if all(are_folds) else None

    def validated_path(self, keywords: dict[str, Any]) -> tuple[Path, CrossValidation]:
        """The path on all rows, and the errors along it. The solver takes plain folds all at once."""
        path = self.problem.path(keywords | {"folds": self.labels})
        if path.cv is None:
            tested = [self._test(*pair, keywords | {"lambda": path.lambdas}) for pair in self.pairs]
            errors, gaps, weights = map(np.array, zip(*tested, strict=True))
        else:
            errors, gaps, weights = path.cv.errors, path.cv.gap, path.cv.fold_weights
        # scikit-learn counts every split alike, whatever its weight.
        mean, se = errors.mean(axis=0), errors.std(axis=0) / np.sqrt(max(len(errors) - 1, 1))
        best = int(mean.argmin())
        simplest = int(np.argmax(mean <= mean[best] + se[best]))
        path.cv = CrossValidation(path.lambdas, mean, se, errors, gaps, weights, best, simplest)
        return path, path.cv

    def _fold_labels(self, rows: int) -> Array | None:
        """If every row is tested once, and trained on in all other splits."""
        labels = np.full(rows, -1)
        for fold, (train, test) in enumerate(self.pairs):
            if (labels[test] >= 0).any() or (np.bincount(np.r_[train, test], minlength=rows) != 1).any():
                return None
            labels[test] = fold
        return labels if (labels >= 0).all() else None

    def _test(self, train: Array, test: Array, keywords: dict[str, Any]) -> tuple[Array, Array, float]:
        """A split's mean errors, gaps and weight. Weights choose the training rows, which are not copied."""
        X, y, team = self.problem.X, self.problem.y, self.problem.team
        weights = np.ones(len(y)) if self.problem.weights is None else self.problem.weights
        path = self.problem.path(keywords | {"weights": weights * np.bincount(train, minlength=len(y))})
        link = linear_predictor(X[test], path.intercept.ravel(), path.coef.reshape(-1, X.shape[1]))
        errors = _errors(link.reshape(len(test), *path.intercept.shape), y[test], path.classes)
        totals = team.gather((weights[test] @ errors, weights[test].sum()), "the errors")
        if not (weight := sum(weight for _, weight in totals)):
            raise ValueError("a split of cv has no test row with a positive weight")
        return sum(total for total, _ in totals) / weight, path.gap, weight


def _errors(link: Array, y: Array, classes: Array | None) -> Array:
    """By row and λ: the squared error, or the deviance with the solver's bounds on a probability."""
    if classes is None:
        return np.asarray((link - y[:, None]) ** 2)
    scores = link if link.ndim == 3 else np.stack([np.zeros_like(link), link], axis=2)
    chances = special.softmax(scores, axis=2)[np.arange(len(y)), :, np.searchsorted(classes, y)]
    return np.asarray(-2 * np.log(chances.clip(1e-5, 1 - 1e-5)))
