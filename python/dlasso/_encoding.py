"""How the columns of X become a model's features: the same way for a fit and for its predictions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, sparse

from dlasso._arrays import Array, Data, matrix, numbers
from dlasso._labels import in_order, listing, spelled
from dlasso._team import Team

# A table becomes a sparse matrix if it has more features than this for each of its columns.
_SPARSE_RATIO = 8


@dataclass
class Term:
    """A column of numbers, which is one feature."""

    column: str

    def names(self) -> list[str]:
        return [self.column]

    def features(self, values: Data) -> Data:
        return numbers(values, f"column '{self.column}'")[:, None]


@dataclass
class Categories(Term):
    """An indicator for each of the `levels` but the first."""

    levels: list[str]
    #: Categories that the column's type declared, but that no row had. They count as the first.
    unused: list[str] = field(default_factory=list)

    def names(self) -> list[str]:
        return [f"{self.column}={level}" for level in self.levels[1:]]

    def features(self, values: Data) -> Data:
        labels, codes = _factorized(values, self.column)
        exact = dict.fromkeys(self.unused, 0) | {level: code for code, level in enumerate(self.levels)}
        # pandas reads a file's TRUE as True, and its 007 as 7.
        loose = {_loosely(level): code for level, code in exact.items()}
        known = [exact.get(label, loose.get(_loosely(label), -1)) for label in labels]
        if unseen := [label for label, code in zip(labels, known, strict=True) if code < 0]:
            raise ValueError(
                f"column '{self.column}' has categories that the fit did not see: {listing(unseen)}"
            )
        codes = np.array(known, dtype=np.intp)[codes]
        rows, shape = np.flatnonzero(codes), (len(codes), len(self.names()))
        return sparse.csc_array((np.ones(len(rows)), (rows, codes[rows] - 1)), shape=shape)


@dataclass
class Polynomial(Term):
    """The orthogonal polynomials that the program made of a column."""

    centre: float
    scale: float
    factor: list[list[float]]

    def names(self) -> list[str]:
        return [f"{self.column}^{power}" for power in range(1, len(self.factor))]

    def features(self, values: Data) -> Data:
        powers = ((super().features(values) - self.centre) / self.scale) ** np.arange(len(self.factor))
        return linalg.solve_triangular(self.factor, powers.T, trans="T", check_finite=False).T[:, 1:]


@dataclass
class Encoding:
    """`terms` has one for each of the `columns`, or none if they have no names."""

    columns: int
    terms: list[Term]

    @classmethod
    def learn(cls, X: Data, team: Team) -> tuple["Encoding", Data]:
        """The encoding of all ranks' X, and this rank's features."""
        if not hasattr(X, "columns"):
            X = matrix(X)
            return cls(X.shape[1], []), X
        names = [str(name) for name in X.columns]
        own = {place: _levels(X.iloc[:, place], names[place]) for place in _categorical_places(X)}
        tables = team.gather((names, own), "the table")
        if any(other != names for other, _ in tables):
            raise ValueError("the agents differ in the names or the order of their columns")
        terms = [Term(name) for name in names]
        for place in {place for _, levels in tables for place in levels}:
            parts = [levels[place] for _, levels in tables if place in levels]
            used, declared = (set[str]().union(*sets) for sets in zip(*parts, strict=True))
            terms[place] = Categories(names[place], in_order(used), in_order(declared - used))
        encoding = cls(len(names), terms)
        return encoding, encoding.apply(X)

    @property
    def expands(self) -> bool:
        return any(type(term) is not Term for term in self.terms)

    def names(self) -> list[str] | None:
        """Of the features."""
        return [name for term in self.terms for name in term.names()] if self.terms else None

    def feature_names(self) -> Array:
        """Columns without names are called x1, x2 and so on."""
        return np.array(self.names() or [f"x{place + 1}" for place in range(self.columns)], dtype=object)

    def widths(self) -> list[int]:
        """The features of each term."""
        return [len(term.names()) for term in self.terms]

    def apply(self, X: Data) -> Data:
        """The features of X. Where both have names, columns go by name."""
        if self.terms and hasattr(X, "columns"):
            X = self._by_name(X)
        if not self.expands:
            X = matrix(X)
        elif not hasattr(X, "iloc"):
            raise ValueError("X must be a pandas frame, since the model has categories or polynomials")
        if X.shape[1] != self.columns:
            raise ValueError(f"X has {X.shape[1]} columns, but the model has {self.columns}")
        if not self.expands:
            return X
        blocks = [term.features(X.iloc[:, place]) for place, term in enumerate(self.terms)]
        if sum(self.widths()) > _SPARSE_RATIO * self.columns:
            return sparse.hstack([sparse.csc_array(it, dtype=np.float64) for it in blocks], format="csc")
        return matrix(np.vstack([(it.toarray() if sparse.issparse(it) else it).T for it in blocks]).T)

    def _by_name(self, X: Data) -> Data:
        given, wanted = [str(name) for name in X.columns], [term.column for term in self.terms]
        if given == wanted:
            return X
        own = dict(zip(given, X.columns, strict=True))
        if absent := [name for name in wanted if name not in own]:
            raise ValueError(f"X lacks columns of the model: {listing(absent)}")
        return X[[own[name] for name in wanted]]


def _categorical_places(X: Data) -> list[int]:
    """The columns of a pandas frame that are declared as categories, or hold text."""
    if not hasattr(X, "iloc") or X.ndim != 2:
        return []
    from pandas.api.types import infer_dtype

    others = (place for place, dtype in enumerate(X.dtypes) if dtype.kind in "OU")
    return [place for place in others if infer_dtype(X.iloc[:, place]) in ("categorical", "string")]


def _factorized(values: Data, column: str) -> tuple[list[str], Array]:
    """The labels in a column, and each row's index among them."""
    codes, labels = values.factorize()
    if (codes < 0).any():
        raise ValueError(f"column '{column}' has a missing value in row {np.argmin(codes)}")
    return [spelled(label) for label in labels], codes


def _levels(values: Data, column: str) -> tuple[set[str], set[str]]:
    """Those that occur in a column, and those that its type declares."""
    labels, declared = _factorized(values, column)[0], getattr(values.dtype, "categories", None)
    if declared is None and len(labels) > max(len(values) / 2, 100):
        raise ValueError(
            f"column '{column}' has {len(labels)} different texts, such as {listing(labels[:3])}: these look "
            "like identifiers, not categories; drop the column, or give it the type 'category' to code it"
        )
    return set(labels), set() if declared is None else set(map(spelled, declared))


def _loosely(label: str) -> Any:
    try:
        return float(label)
    except ValueError:
        return {"true": "True", "false": "False"}.get(label.lower(), label)
