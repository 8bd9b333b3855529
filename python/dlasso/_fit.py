"""Regression along a path of λ values."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from dlasso import _native
from dlasso._arrays import Array, Data, doubles, lend, numbers
from dlasso._encoding import Encoding
from dlasso._labels import coded, listing, spelled
from dlasso._path import CrossValidation, Path
from dlasso._run import Progress, run
from dlasso._team import Team, team_of
from dlasso._warn import warn_unconverged

# A path costs about as much as this many single fits.
_PATH_WORK = 10


def fit(
    X: Data,
    y: ArrayLike,
    *,
    loss: Literal["squared", "logistic", "poisson", "multinomial", "cox"] = "squared",
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    positive: Any = None,
    event: ArrayLike | None = None,
    strata: ArrayLike | Literal["agents"] | None = None,
    ties: Literal["efron", "breslow"] = "efron",
    groups: ArrayLike | None = None,
    group_weights: Literal["sqrt", "one", "adaptive"] | ArrayLike = "sqrt",
    alpha: float = 1.0,
    l1_ratio: float = 0.0,
    fusion: float = 0.0,
    unpenalized: Any = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    intercept: bool = True,
    standardize: bool = True,
    scale: Literal["mean", "sum"] = "mean",
    lambdas: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    n_lambda: int = 100,
    lambda_min_ratio: float | None = None,
    max_nonzero: int | None = None,
    folds: int | Literal["agents"] | ArrayLike | None = None,
    holdout: float | ArrayLike | None = None,
    seed: int = 0,
    measure: Literal["deviance", "mae", "error", "auc", "concordance"] = "deviance",
    patience: int | None = None,
    method: Literal["coordinate", "consensus"] | None = None,
    tol: float = 1e-6,
    max_iterations: int = 100_000,
    route: Literal["auto", "gram", "residual"] = "auto",
    penalty: float | Literal["auto"] = "auto",
    relaxation: float | Literal["auto"] = "auto",
    threads: int | None = None,
    memory: int | None = None,
    progress: Progress = False,
    comm: Any = None,
    topology: str | None = None,
    edges: Sequence[Sequence[int]] | None = None,
    radius: float = 0.5,
    connectivity: float = 0.5,
    reduce: Literal["allreduce", "tree"] = "allreduce",
) -> Path:
    """Fits the Lasso or a relative along a path of λ values, with the defaults of `dlasso fit`.

    It minimises, over the intercept b and the coefficients β::

        s·Σ w·loss(y, b + offset + x'β) + λ·Σ_g [ α(1−τ)·ω_g‖β_g‖₂ + ατ·‖β_g‖₁ + ½(1−α)·ω_g‖β_g‖₂² ]

    Parameters
    ----------
    X : array, sparse matrix or frame of shape (n, p)
        A contiguous array of float64, float32, uint8 or bool is used where it lies. Each categorical or text
        column of a pandas frame becomes a group of indicators.
    y : array of shape (n,) or (n, K)
        The response, or for the squared loss K of them; labels of classes; or for "cox" the times.
    loss
        What a row adds to the objective.
    weights : array of shape (n,)
        The rows' weights w.
    offset : array of shape (n,) or (n, K)
        Added to the linear predictor, such as the logarithm of an exposure.
    positive
        For "logistic": the class that is modelled. By default it is the second in sorted order.
    event, strata, ties
        For "cox": 1 for each row that ended in an event and 0 for a censored one; a label for each row, or
        "agents" for a stratum on each rank; and the rule for tied times.
    groups : array of shape (p,)
        A label for each column. Columns with the same label are selected together.
    group_weights
        ω: the square root of a group's size, 1, from a first fit, or a number for each of the path's
        `group_names`. A group of weight 0 is not penalised.
    alpha
        α. Below 1 it gives the elastic net, and 0 ridge regression.
    l1_ratio
        τ. Above 0 it gives the sparse group Lasso.
    fusion
        Adds λ·fusion·Σ|β[k + 1] − β[k]|, for ordered columns without groups.
    unpenalized
        Columns that stay out of the penalty, by position from 0 or by the name of a column or group.
    lower, upper
        Bounds on the coefficients that enclose 0: a number, or one for each feature. Within a group of
        several, only 0.
    intercept, standardize
        Whether there is a b, and whether the penalty applies to columns of unit variance. Coefficients are
        in the data's units either way.
    scale
        s: 1/Σw, or 1.
    lambdas, lambda_
        The values of λ to fit, or one value. These are two names for one setting.
    n_lambda, lambda_min_ratio
        Otherwise so many values, from the λ at which all penalised coefficients are zero down to this share
        of it: by default 1e-4 with more rows than columns, and else 1e-2.
    max_nonzero
        The path ends before the first λ at which more features than this have a coefficient.
    folds
        Cross-validates on so many random folds, on one for each rank, or on a label for each row.
    holdout
        One validation set instead: a share of the rows, or a mark for each. The path is that of the others.
    seed
        Decides random folds and random graphs.
    measure, patience
        What is reported of held-out rows; and the path ends when that has not improved for so many λ.
    method
        By default "consensus" if a topology is named or another setting needs it, and else "coordinate".
    tol, max_iterations
        The duality gap to reach, as a share of the objective of the model with only an intercept; and the cap
        on sweeps or rounds for each λ.
    route
        Whether to work from the moments of the rows ("gram") or from the rows ("residual").
    penalty, relaxation
        The parameters of "consensus".
    threads
        By default OMP_NUM_THREADS, or else all cores; with `comm`, one.
    memory
        A fit that would take more bytes than this on a rank is refused. By default the machine's memory.
    progress
        True for a bar on stderr; or a function of the share that is done and a description, which may be
        called on another thread, and cancels the fit if it raises.
    comm : mpi4py communicator
        Each of its ranks passes rows of its own and the same settings, and all get the same path.
    topology, edges, radius, connectivity, reduce
        Which ranks are neighbours: "complete", "ring", "line", "star", "grid", "geometric" within a `radius`,
        "random" with a `connectivity`, or the pairs in `edges`. With `reduce="tree"` global sums also travel
        only between neighbours.

    Raises
    ------
    ValueError
        For bad data or settings. With `comm`, an error on one rank is raised on all.

    Warns
    -----
    sklearn.exceptions.ConvergenceWarning
        If any λ of any fold misses `tol`.

    Examples
    --------
    >>> import numpy as np, dlasso
    >>> X = np.random.default_rng(0).normal(size=(100, 4))
    >>> path = dlasso.fit(X, 3 * X[:, 1], lambdas=[0.01])
    >>> path.coef.round(1)
    array([[0., 3., 0., 0.]])
    """
    keywords = dict(locals())
    with team_of(comm) as team:
        if lambdas is not None and lambda_ is not None:
            raise ValueError("lambdas and lambda_ are the same setting; give only one")
        keywords["lambda"] = lambda_ if lambdas is None else lambdas
        encoding, features = Encoding.learn(X, team)
        return fit_features(features, encoding, y, keywords, team)


def fit_features(X: Data, encoding: Encoding, y: Data, keywords: dict[str, Any], team: Team) -> Path:
    """`fit`, on the features that `encoding` has made. Keywords may be absent."""
    classes, response = _response(y, keywords, team)
    by_row = _by_row(keywords, team)
    group_names, groups = _groups(keywords.get("groups"), encoding)
    own = {
        "groups": groups,
        "names": encoding.names(),
        "classes": None if classes is None else [spelled(label) for label in classes],
        "unpenalized": _named_features(keywords.get("unpenalized"), encoding, group_names, groups),
    }
    settings = {name: value for name, value in keywords.items() if by_row.get(name) is None} | own
    is_one_fit = np.isscalar(keywords.get("lambda"))
    size = math.prod(X.shape) * (1 if is_one_fit else _PATH_WORK)
    found = run(_native.fit, [lend(X) | by_row | {"y": response}], size, settings, team)

    if warning := found.pop("warning"):
        warn_unconverged(warning)
    (places, values), validation, lambdas = found.pop("coef"), found.pop("cv"), found["lambdas"]
    if len(found["intercept"]) > len(lambdas):
        found["intercept"] = found["intercept"].reshape(len(lambdas), -1)
    coef = np.zeros((*found["intercept"].shape, X.shape[1]))
    coef.ravel()[places] = values
    return Path(
        **found,
        coef=coef,
        cv=validation and CrossValidation(lambdas, **validation, measure=keywords.get("measure", "deviance")),
        converged=warning is None,
        loss=keywords["loss"],
        classes=classes,
        _encoding=encoding,
        _groups=None if group_names is None or groups is None else (group_names, groups.astype(np.intp)),
        _has_offset=by_row["offset"] is not None,
    )


def _response(y: Data, keywords: dict[str, Any], team: Team) -> tuple[Array | None, Array]:
    """The classes, if the loss has any, and the response as numbers."""
    loss, positive = keywords["loss"], keywords.get("positive")
    if positive is not None and loss != "logistic":
        raise ValueError("data.positive names a class of the logistic loss, and has no meaning for another")
    if loss not in ("logistic", "multinomial"):
        return None, doubles(y, "y", (1, 2))
    classes, codes = coded(np.asarray(y)[:, 0] if np.shape(y)[1:] == (1,) else y, "y", team)
    if loss == "logistic" and len(classes) != 2:
        count = "only one class" if len(classes) == 1 else f"{len(classes)} classes"
        raise ValueError(f"the logistic loss needs two classes, but y has {count}: {listing(classes)}")
    if positive is not None and positive not in classes.tolist():
        raise ValueError(f"data.positive is {positive!r}, but the classes are {listing(classes)}")
    if positive is not None and positive == classes[0]:
        classes, codes = classes[::-1], 1 - codes
    return classes, codes.astype(np.float64)


def _by_row(keywords: dict[str, Any], team: Team) -> dict[str, Any]:
    """The keywords that have a value for each row, as the native module takes them."""
    rows: dict[str, Any] = dict.fromkeys(("weights", "offset", "event", "strata", "folds", "holdout"))
    if keywords.get("folds") is not None and keywords.get("holdout") is not None:
        raise ValueError("cv.holdout takes the place of cv.folds; give only one")
    for name, axes in [("weights", (1,)), ("offset", (1, 2)), ("event", (1,))]:
        if keywords.get(name) is not None:
            rows[name] = doubles(keywords[name], name, axes)
    for name in ("strata", "folds"):
        if keywords.get(name) is not None and np.ndim(keywords[name]):
            rows[name] = coded(keywords[name], name, team)[1]
    if keywords.get("holdout") is not None and np.ndim(keywords["holdout"]):
        marks = numbers(keywords["holdout"], "holdout")
        if marks.ndim != 1 or not np.isin(marks, (0, 1)).all():
            raise ValueError("cv.holdout must be a share of the rows, or True or False for each")
        rows["holdout"] = marks.astype(bool).tolist()
    return rows


def _named_features(wanted: Any, encoding: Encoding, group_names: Any, groups: Any) -> list[int] | None:
    """The features that `wanted` lists: by a column's position, or a feature's, column's or group's name."""
    if wanted is None:
        return None
    names, found = encoding.feature_names(), []
    places = np.repeat(np.arange(encoding.columns), encoding.widths() or 1)
    aliases = [names, np.array([term.column for term in encoding.terms] or names)[places]]
    if groups is not None and len(groups) == len(names):
        aliases.append(np.array([spelled(name) for name in group_names])[groups])
    for item in np.ravel(np.array(wanted, dtype=object)):
        is_position = isinstance(item, int | np.integer) and not isinstance(item, bool)
        matches = places == item if is_position else np.any([alias == str(item) for alias in aliases], axis=0)
        if not matches.any():
            raise ValueError(f"model.unpenalized names {item!r}, which is no column and no group")
        found += np.flatnonzero(matches).tolist()
    return found


def _groups(labels: Data, encoding: Encoding) -> tuple[Array, Array] | tuple[None, None]:
    """The groups' names, and each feature's index among them. `labels` go by column, or by feature."""
    if labels is None and not encoding.expands:
        return None, None
    by_column = range(encoding.columns) if labels is None else labels
    if encoding.expands and np.shape(by_column) == (encoding.columns,):
        by_column = np.repeat(np.asarray(by_column), encoding.widths())
    names, groups = coded(by_column, "groups", Team())
    return np.array([encoding.terms[place].column for place in names]) if labels is None else names, groups
