"""Figures 1 and 2 of Wang, Li, Wei and Ling, "Robust group LASSO over decentralized networks": the central
method and three ways of averaging on 30 agents, with `consensus` beside them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from experiments import plots
from experiments.harness import Array, Datasets, Keys, Lab

CONFIG = "robust-paper"
AGENTS = 30
CONNECTIVITIES = (0.5, 0.2, 0.1)
SLOTS = 50
# By then the central method has converged, and the others have levelled off.
ITERATIONS = 50
LINEARIZED = {"solver.method": "linearized", "solver.inner_steps": SLOTS, "solver.max_iterations": ITERATIONS}
DECENTRALISED: dict[str, Keys] = {
    "static": LINEARIZED | {"solver.averaging": "static", "solver.mixing_rounds": 50},
    "dynamic2": LINEARIZED | {"solver.averaging": "dynamic2", "solver.h_min": 1},
    "dynamic1": LINEARIZED | {"solver.averaging": "dynamic1", "solver.h_min": 1},
    "consensus": {"solver.method": "consensus"},
}


@dataclass(frozen=True)
class Curve:
    """A run at each check of its gap. A step is a slot of `linearized`, or an iteration of `consensus`."""

    steps: Array
    megabytes: Array
    error: Array

    def __str__(self) -> str:
        return f"error {self.error[-1]:.1e} after {self.steps[-1]} steps and {self.megabytes[-1]:.0f} MB"


def run(lab: Lab) -> Iterator[str]:
    data = lab.dlasso(["generate", "robust"], "robust")
    exactly = {"data.path": data.path, "solver.method": "projection", "solver.tol": 1e-10}
    minimiser = lab.run("robust", CONFIG, "robust-minimiser", exactly)
    yield describe(minimiser, data)

    def measure(name: str, keys: Keys, ranks: int = AGENTS) -> Curve:
        # Global sums go along the graph's edges too, so that all methods pay for every hop.
        common = {"data.path": data.path, "output.reference": minimiser.path, "network.reduce": "tree"}
        result = lab.run("robust", CONFIG, f"robust-{name}", {**common, **keys}, ranks, must_converge=False)
        steps = result["history/iteration"] * keys.get("solver.inner_steps", 1)
        return Curve(steps, result["history/bytes"] / 1e6, result["history/relative_error"])

    variants = {
        "central": measure("central", LINEARIZED),
        "central, β = 1": measure("central-beta", LINEARIZED | {"solver.penalty": 1}),
        "dynamic2, β = 1": measure("dynamic2-beta", {**DECENTRALISED["dynamic2"], "solver.penalty": 1}),
    }
    for method in ("dynamic2", "dynamic1"):
        variants[f"{method}, h_min = 0"] = measure(
            f"{method}-unbounded", {**DECENTRALISED[method], "solver.h_min": 0}
        )
    yield from (f"{name}: {curve}" for name, curve in variants.items())
    longer = LINEARIZED | {"solver.penalty": 1, "solver.max_iterations": 20 * ITERATIONS}
    yield f"central, β = 1, on one rank: {measure('central-longer', longer, ranks=1)}"

    curves: dict[tuple[str, float], Curve] = {}
    for method, keys in DECENTRALISED.items():
        for share in CONNECTIVITIES:
            curves[method, share] = measure(f"{method}-{share}", {**keys, "network.connectivity": share})
            yield f"{method}, {share:.0%} of edges: {curves[method, share]}"
    draw_methods(lab, variants | {method: curves[method, CONNECTIVITIES[0]] for method in DECENTRALISED})
    draw_connectivities(lab, curves)


def describe(minimiser: Datasets, data: Datasets) -> str:
    distance = np.linalg.norm(minimiser["Y"] - data["truth/Y"]) / np.linalg.norm(data["truth/Y"])
    return (
        f"the minimiser has {len(minimiser['support'])} rows for the {len(data['truth/support'])} planted, "
        f"finds {len(minimiser['bad_readings'])} of {np.count_nonzero(data['truth/S'])} bad readings, "
        f"and its Y is {distance:.0%} from the planted one"
    )


def plot(
    by_steps: Axes, by_bytes: Axes, curve: Curve, label: str, color: str, style: str, width: float
) -> None:
    by_steps.semilogy(curve.steps, curve.error, style, color=color, linewidth=width, label=label)
    by_bytes.loglog(curve.megabytes, curve.error, style, color=color, linewidth=width)
    by_steps.set_xlabel("steps")
    by_bytes.set_xlabel("MB sent")


def draw_methods(lab: Lab, curves: dict[str, Curve]) -> None:
    """A method has one colour. The first of two curves that coincide is the wider."""
    figure, (left, right) = plots.panels(1, 2, 400, sharey=True)
    colors = dict(zip(("central", *DECENTRALISED), np.take(plots.COLORS, [4, 0, 3, 1, 2]), strict=True))
    for method, color in colors.items():
        for name in sorted(name for name in curves if name.startswith(method)):
            style = ":" if "β" in name else "--" if "h_min" in name else "-"
            plot(
                left, right, curves[name], name, color, style, 3.5 if name in ("central", "dynamic2") else 1.5
            )
    left.set(title="30 agents, 50% of edges", ylabel="relative error")
    figure.legend(loc="outside right center")
    plots.save(figure, lab.figures / "robust-methods.png")


def draw_connectivities(lab: Lab, curves: dict[tuple[str, float], Curve]) -> None:
    figure, axes = plots.panels(2, len(DECENTRALISED), 480, sharex="row", sharey=True)
    for (upper, lower), method in zip(axes.T, DECENTRALISED, strict=True):
        upper.set_title(method)
        for share, color in zip(CONNECTIVITIES, plots.COLORS, strict=False):
            plot(upper, lower, curves[method, share], f"{share:.0%} of edges", color, "-", 1.5)
    for first in axes[:, 0]:
        first.set_ylabel("relative error")
    axes[0, 1].legend(loc="lower left")
    plots.save(figure, lab.figures / "robust-connectivity.png")
