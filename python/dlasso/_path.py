"""What a regression has found, and its predictions."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from dlasso import _plot
from dlasso._arrays import Array, Data, doubles
from dlasso._encoding import Encoding

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A value of λ, a choice of cross-validation, or None for the default.
Choice: TypeAlias = float | Literal["min", "1se"] | None

# Rows of a narrow type are widened this many values at a time.
_BLOCK_VALUES = 1 << 20


@dataclass(eq=False, repr=False)
class CrossValidation:
    """The errors on held-out rows, for K folds and L values of λ.

    Attributes
    ----------
    mean, se : arrays of shape (L,)
        The weighted mean of the folds' `measure`, and its standard error.
    errors, gap : arrays of shape (K, L)
        Each fold's `measure`, and the gap of the fit without it. A validation set counts as one fold.
    fold_weights : array of shape (K,)
        The sum of each fold's weights.
    index_min, index_1se
        The places of `lambda_min` and `lambda_1se` in `lambdas`.
    """

    lambdas: Array
    mean: Array
    se: Array
    errors: Array
    gap: Array
    fold_weights: Array
    index_min: int
    index_1se: int
    measure: str = "deviance"

    @property
    def lambda_min(self) -> float:
        """The λ of the best mean."""
        return float(self.lambdas[self.index_min])

    @property
    def lambda_1se(self) -> float:
        """The largest λ whose mean is within one standard error of the best."""
        return float(self.lambdas[self.index_1se])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the curve with its standard errors and both choices of λ. It needs matplotlib."""
        return _plot.curve(self, ax)

    def __repr__(self) -> str:
        choices = f"lambda_min={self.lambda_min:.4g}, lambda_1se={self.lambda_1se:.4g}"
        return f"<dlasso.CrossValidation: {len(self.errors)} folds, {choices}>"


@dataclass(eq=False, repr=False)
class Path:
    """The fits at L values of λ, on p features.

    Attributes
    ----------
    lambdas : array of shape (L,)
        Decreasing.
    coef, intercept : arrays of shape (L, p) and (L,)
        In the units of the data. With K responses, or K multinomial classes, (L, K, p) and (L, K).
    objective, iterations : arrays of shape (L,)
    gap : array of shape (L,)
        Each objective exceeds the optimum by at most this share of `null_objective`.
    converged
        Whether every gap, in the folds too, is within the tolerance.
    classes
        The labels of a response of classes, and else None.
    cv
        The cross-validation, if there were folds.
    notes
        What is unusual about the fit, though not wrong, such as constant columns.
    """

    lambdas: Array
    coef: Array
    intercept: Array
    objective: Array
    gap: Array
    iterations: Array
    null_objective: float
    converged: bool
    loss: str
    classes: Array | None
    cv: CrossValidation | None
    _encoding: Encoding
    _groups: tuple[Array, Array] | None
    _has_offset: bool
    notes: list[str] = field(default_factory=list)

    @property
    def feature_names(self) -> Array:
        """A frame's columns, with `column=category` for each indicator; else x1, x2 and so on."""
        return self._encoding.feature_names()

    @property
    def group_names(self) -> Array:
        """The groups' labels in sorted order; without labels, the names of the columns."""
        return self._groups[0] if self._groups else self.feature_names

    @property
    def groups(self) -> Array:
        """Each feature's index into `group_names`."""
        return self._groups[1] if self._groups else np.arange(self.coef.shape[-1])

    def at(self, lambda_: Choice = None) -> tuple[Array, Array]:
        """The intercept and the coefficients at one λ.

        `lambda_` is "min", "1se" or a number. By default it is "1se" after cross-validation, as in glmnet,
        and else the smallest λ. Between two values of the path the model is interpolated linearly, and
        carries no duality gap. Beyond the path its nearer end is used.
        """
        place = self._place(lambda_)
        before, after, share = int(place), int(np.ceil(place)), place % 1
        intercept, coef = ((1 - share) * it[before] + share * it[after] for it in (self.intercept, self.coef))
        return intercept, coef

    def predict(
        self,
        X: Data,
        lambda_: Choice = None,
        *,
        offset: ArrayLike | None = None,
        kind: Literal["mean", "link", "class"] = "mean",
    ) -> Array:
        """One prediction for each row of X, by the model `at` `lambda_`.

        The columns of a frame are matched by name. A fit with an `offset` needs one here too. `kind` asks for
        the linear predictor, the likeliest class, or the mean: the probability of the second of two
        `classes`, those of all for the multinomial loss, and for "cox" the relative risk.
        """
        if kind not in ("mean", "link", "class"):
            raise ValueError(f"kind must be one of mean, link, class, got {kind!r}")
        link = linear_predictor(self._encoding.apply(X), *self.at(lambda_))
        if self._has_offset and offset is None:
            raise ValueError("the fit had an offset, so its predictions need one; offset=0 leaves it out")
        if offset is not None:
            added = doubles(offset, "offset", (0, 1, 2))
            if added.ndim and added.shape not in (link.shape, (len(link),), (len(link), 1)):
                raise ValueError(f"offset has the shape {added.shape}, but the predictions {link.shape}")
            link = (link.T + (added.T if link.ndim == 2 else added.ravel())).T
        if kind != "class":
            return link if kind == "link" else inverse_link(link, self.loss)
        if self.classes is None:
            raise ValueError(f"the {self.loss} loss has no classes")
        return likeliest(link, self.classes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the coefficients against λ, in a colour for each group. It needs matplotlib."""
        return _plot.coefficients(self, ax)

    def _place(self, lambda_: Choice) -> float:
        """An index into `lambdas`, which has a fraction between two of them."""
        if lambda_ is None:
            return self.cv.index_1se if self.cv else len(self.lambdas) - 1
        if not isinstance(lambda_, str) and lambda_ >= 0:
            return float(np.interp(-lambda_, -self.lambdas, np.arange(len(self.lambdas))))
        if lambda_ not in ("min", "1se"):
            raise ValueError(
                f"lambda_ must be 'min', '1se' or a number that is not negative, got {lambda_!r}"
            )
        if not self.cv:
            raise ValueError(f"lambda_={lambda_!r} needs a fit with folds")
        return self.cv.index_min if lambda_ == "min" else self.cv.index_1se

    def __repr__(self) -> str:
        parts = [
            f"{self.loss} loss, {self.coef.shape[-1]} features",
            f"{len(self.lambdas)} lambdas from {self.lambdas[0]:.4g} to {self.lambdas[-1]:.4g}",
            f"largest gap {self.gap.max():.1e}" + ("" if self.converged else ", NOT converged"),
        ]
        if self.cv:
            parts.append(f"lambda_min={self.cv.lambda_min:.4g}, lambda_1se={self.cv.lambda_1se:.4g}")
        return "\n  note: ".join([f"<dlasso.Path: {', '.join(parts)}>", *self.notes])


def linear_predictor(X: Data, intercept: Array | float, coef: Array) -> Array:
    """`coef` has the features along its last axis."""
    is_narrow = not sparse.issparse(X) and X.dtype != np.float64
    with np.errstate(invalid="ignore"):
        blocks = np.array_split(X, 1 + X.size // _BLOCK_VALUES) if is_narrow else [X]
        product = np.concatenate([block @ coef.T for block in blocks])
    if not np.isfinite(product).all():
        raise ValueError(f"row {np.argwhere(~np.isfinite(product))[0, 0]} of X has NaN or infinity")
    return product + intercept


def inverse_link(link: Array, loss: str) -> Array:
    if loss == "multinomial":
        return np.asarray(special.softmax(link, axis=-1))
    return special.expit(link) if loss == "logistic" else link if loss == "squared" else np.exp(link)


def likeliest(link: Array, classes: Array) -> Array:
    return classes[link.argmax(axis=1) if link.ndim == 2 else (link > 0).astype(np.intp)]
