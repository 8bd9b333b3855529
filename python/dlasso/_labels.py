"""Labels of classes, groups and folds, and their codes."""

from typing import Any

import numpy as np

from dlasso._arrays import Array, Data
from dlasso._team import Team


def coded(labels: Data, name: str, team: Team) -> tuple[Array, Array]:
    """The distinct labels of all ranks in sorted order, and the index among them of each of `labels`."""
    array = np.asarray(labels)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a list of labels, but has the shape {array.shape}")
    missing = labels.isna() if hasattr(labels, "isna") else (array != array) | (array == None)  # noqa: E711
    if np.any(missing):
        raise ValueError(f"{name}[{np.argmax(missing)}] is missing, or NaN")
    try:
        own, codes = np.unique(array, return_inverse=True)
        parts = [part for part in team.gather(own, name) if len(part)]
        distinct = np.unique(np.concatenate(parts)) if parts else own
    except TypeError:
        raise ValueError(f"{name} has labels of several types, which have no order") from None
    return distinct, np.searchsorted(distinct, own.astype(distinct.dtype)).astype(np.uintp)[codes]


def spelled(label: Any) -> str:
    """As the program writes it, so that 1 and 1.0 are the same."""
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if is_whole else label)


def in_order(labels: set[str]) -> list[str]:
    """As numbers if all are numbers, else by code point."""
    try:
        return sorted(sorted(labels), key=float)
    except ValueError:
        return sorted(labels)


def listing(labels: Any, most: int = 6) -> str:
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(f"'{label}'" for label in labels[:most]) + more
