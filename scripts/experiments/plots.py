"""The look that all figures share."""

from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Paul Tol's muted colours, which colour-blind readers can tell apart.
COLORS = ("#332288", "#cc6677", "#117733", "#d4a017", "#3d9fd0", "#882255", "#44aa99", "#777777")
INK = "#333333"
WIDTH = 900
DPI = 100

matplotlib.rcParams.update(
    {
        "axes.edgecolor": "#999999",
        "axes.grid": True,
        "axes.prop_cycle": cycler(color=COLORS),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 11,
        "grid.color": "#eeeeee",
        "legend.fontsize": 9,
        "legend.frameon": False,
    }
)


def panels(rows: int, columns: int, height: int, **sharing: Any) -> tuple[Figure, Any]:
    """A figure `height` pixels high, and its axes as `Figure.subplots` gives them."""
    figure = Figure(figsize=(WIDTH / DPI, height / DPI), dpi=DPI, layout="constrained")
    return figure, figure.subplots(rows, columns, **sharing)


def mark(axes: Axes, position: float, label: str, style: str = "--") -> None:
    """A labelled vertical line."""
    axes.axvline(position, color=INK, linestyle=style, linewidth=0.9)
    axes.text(
        position,
        0.98,
        f"{label} ",
        ha="right",
        va="top",
        color=INK,
        fontsize=9,
        transform=axes.get_xaxis_transform(),
    )


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, metadata={"Software": None}, pil_kwargs={"optimize": True})
