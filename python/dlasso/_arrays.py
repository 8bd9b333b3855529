"""From whatever the user holds to arrays that the native module can borrow."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
#: An array, a SciPy sparse matrix or array, a pandas frame, or anything that NumPy can convert.
Data: TypeAlias = Any

_BORROWED = tuple(map(np.dtype, [np.float64, np.float32, np.uint8]))


def numbers(values: Data, name: str) -> Array:
    """An array of real numbers of any type. What pandas or a mask calls missing becomes NaN."""
    if np.ma.isMaskedArray(values):
        values = values.astype(np.float64).filled(np.nan) if np.ma.is_masked(values) else values.data
    if hasattr(values, "iloc") and values.ndim == 2 and len(types := set(values.dtypes)) > 1:
        if wrong := [it for it, kind in values.dtypes.items() if kind.kind not in "biufO"]:
            raise ValueError(f"column '{wrong[0]}' of {name} must hold real numbers or categories")
        if all(kind.kind != "O" for kind in types):
            return values.to_numpy(np.float64, na_value=np.nan)
    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind != "O":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    try:
        if hasattr(values, "isna"):
            array = np.where(values.isna(), np.nan, array)
        return array.astype(np.float64)
    except (TypeError, ValueError) as cause:
        raise ValueError(f"{name} must hold real numbers: {cause}") from None


def doubles(values: Data, name: str, axes: tuple[int, ...] = (1,)) -> Array:
    """Contiguous 64-bit floats, with one of these numbers of `axes`."""
    array = numbers(values, name)
    if array.ndim not in axes:
        expected = " or ".join(map(str, axes))
        raise ValueError(f"{name} must be an array of dimension {expected}, but has the shape {array.shape}")
    return np.require(array, np.float64, ["C", "A"])


def matrix(X: Data) -> Data:
    """A dense or compressed matrix in a form that the solvers take. It is `X` itself if that has one."""
    X = X if sparse.issparse(X) else numbers(X, "X")
    if X.ndim != 2:
        raise ValueError(f"X must have rows and columns, but has the shape {X.shape}")
    return _compressed(X) if sparse.issparse(X) else _dense(X)


def _dense(X: Array) -> Array:
    if X.dtype == np.bool_:
        X = X.view(np.uint8)
    if X.dtype in _BORROWED and X.flags.forc and X.flags.aligned:
        return X
    return np.array(X, dtype=np.float32 if np.can_cast(X.dtype, np.float32) else np.float64, order="K")


def _compressed(X: Data) -> Data:
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers, not {X.dtype}")
    X = X if X.format in ("csr", "csc") else X.tocsc()
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def lend(X: Data) -> dict[str, Any]:
    """A `matrix` as the native module takes it."""
    if not sparse.issparse(X):
        by_rows = not X.flags.f_contiguous
        return {"values": X if by_rows else X.T, "structure": None, "shape": X.shape, "by_rows": by_rows}
    indices = np.ascontiguousarray(X.indices[: X.nnz])
    indices = indices.view(np.uint32) if indices.dtype == np.int32 else indices.astype(np.uint32)
    return {
        "values": doubles(X.data[: X.nnz], "X"),
        "structure": (X.indptr.astype(np.uintp), indices),
        "shape": X.shape,
        "by_rows": X.format == "csr",
    }
