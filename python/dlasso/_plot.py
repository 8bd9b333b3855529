"""Pictures of a path and of a cross-validation curve."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dlasso._arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The groups that get a colour and a name, and the most lines in all.
_NAMED = 10
_MOST_LINES = 500


def coefficients(path: Any, ax: "Axes | None") -> "Axes":
    ax = _against_lambda(ax, path.lambdas)
    lines = path.coef.reshape(len(path.lambdas), -1)
    groups, names = np.resize(path.groups, lines.shape[1]), path.group_names
    # Groups lead that enter early.
    active = np.flatnonzero(lines.any(axis=0))
    active = active[np.lexsort([-np.abs(lines[-1, active]), (lines[:, active] != 0).argmax(axis=0)])]
    named = list(dict.fromkeys(groups[active]))[:_NAMED]
    marker, shown = "o" if len(path.lambdas) == 1 else "", active[:_MOST_LINES]
    for line in shown[~np.isin(groups[shown], named)]:
        ax.plot(path.lambdas, lines[:, line], color="0.75", linewidth=0.7, marker=marker)
    for place, group in enumerate(named):
        own = lines[:, active[groups[active] == group][: _MOST_LINES // _NAMED]]
        ax.plot(path.lambdas, own, color=f"C{place}", marker=marker)[0].set_label(str(names[group]))
    if path.cv:
        _mark_choices(ax, path.cv)
    ax.set_ylabel("coefficient")
    if named:
        ax.legend(fontsize="small", frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def curve(validation: Any, ax: "Axes | None") -> "Axes":
    ax = _against_lambda(ax, validation.lambdas)
    ax.errorbar(validation.lambdas, validation.mean, validation.se, marker=".", ecolor="0.75", elinewidth=1)
    _mark_choices(ax, validation)
    ax.set_ylabel(f"{validation.measure} on held-out rows")
    ax.legend(fontsize="small")
    return ax


def _against_lambda(ax: "Axes | None", lambdas: Array) -> "Axes":
    """Axes on which λ falls from left to right, as the path goes."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if lambdas[-1] > 0:
        ax.set_xscale("log")
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("λ")
    return ax


def _mark_choices(ax: "Axes", validation: Any) -> None:
    for name, style in [("lambda_1se", ":"), ("lambda_min", "--")]:
        ax.axvline(getattr(validation, name), color="0.2", linestyle=style, linewidth=1, label=name)
