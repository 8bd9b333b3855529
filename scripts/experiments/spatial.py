"""Cao, "Group Lasso with Spatial Correlation": its 2 × 2 example, and two uses that it describes but does
not try, overlapping patches and groups learned from a rough segmentation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray
from PIL import Image

from experiments import plots
from experiments.harness import DATA, Array, Datasets, Lab

RANKS = 2
NEIGHBORHOODS = ("none", "right-down", "four")
# Each neighbourhood is compared at the automatic λ, and at the best of that and these multiples of it.
MULTIPLES = (0.7, 0.8, 0.9, 1.1, 1.2)
DETAIL = np.s_[60:260, 160:360]


def run(lab: Lab) -> Iterator[str]:
    yield from four_patches(lab)
    yield from denoising(lab)
    yield from textures(lab)


def four_patches(lab: Lab) -> Iterator[str]:
    coupled = lab.run("spatial", "spatial-paper", "patches-vertical", {}, ranks=4)
    # A patch is in two neighbourhoods, so where both patches have equal norms it pays √2·λ.
    keys = {"model.neighbors": "none", "model.lambda": np.sqrt(2) * coupled["lambda"]}
    alone = lab.run("spatial", "spatial-paper", "patches-alone", keys, ranks=4)
    figure, (image, *tables) = plots.panels(1, 3, 240, width_ratios=[1, 1.7, 1.7])
    show(image, coupled["image"], "Four patches")
    for patch in range(4):
        image.text(50 * (patch // 2) + 5, 50 * (patch % 2) + 12, patch + 1, backgroundcolor="white")
    image.axhline(49.5, color="white")
    image.axvline(49.5, color="white")
    results = {"no neighbours": alone, "one vertical neighbour": coupled}
    for axes, (title, result) in zip(tables, results.items(), strict=True):
        used = groups_used(result)
        axes.pcolor(used, cmap=ListedColormap(["#eeeeee", plots.COLORS[0]]), edgecolors="white", linewidth=1)
        axes.set(title=f"Groups in use: {title}", xlabel="group", ylabel="patch", ylim=(4, 0))
        axes.set_yticks(np.arange(4) + 0.5, ["1", "2", "3", "4"])
        axes.grid(False)
        unshared = np.count_nonzero(used[::2] != used[1::2])
        yield f"2 × 2 patches, {title}: {used.sum()} groups in use, {unshared} by just one of a vertical pair"
    plots.save(figure, lab.figures / "spatial-patches.png")


def groups_used(result: Datasets) -> NDArray[np.bool_]:
    """[patches, groups], with the patches numbered down the columns as in the paper."""
    groups = result["groups"]
    codes = result["coef"].transpose(1, 0, 2).reshape(-1, len(groups))
    return (codes != 0) @ (groups[:, None] == np.unique(groups))


def denoising(lab: Lab) -> Iterator[str]:
    clean, noisy = picture("camera") / 255, picture("camera-noisy") / 255
    figure, (first, *others) = plots.panels(1, 4, 260)
    show(first, noisy[DETAIL], f"Noisy: {psnr(noisy, clean):.1f} dB")
    yield f"the noisy photograph: {psnr(noisy, clean):.2f} dB"
    for axes, neighbors in zip(others, NEIGHBORHOODS, strict=True):
        keys = {"model.neighbors": neighbors}
        automatic = lab.run("spatial", "spatial-denoise", f"denoise-{neighbors}", keys, RANKS)
        scores = {1.0: psnr(automatic["reconstruction"], clean)}
        for multiple in MULTIPLES:
            other = keys | {"model.lambda": multiple * automatic["lambda"]}
            result = lab.run("spatial", "spatial-denoise", f"denoise-{neighbors}-{multiple}", other, RANKS)
            scores[multiple] = psnr(result["reconstruction"], clean)
            result.path.unlink()
        best = max(scores, key=scores.__getitem__)
        show(axes, automatic["reconstruction"][DETAIL], f"{neighbors}: {scores[1.0]:.1f} dB")
        yield f"denoised, {neighbors}: {scores[1.0]:.2f} dB; at best {scores[best]:.2f} dB, at {best} × λ"
    plots.save(figure, lab.figures / "spatial-denoising.png")


def textures(lab: Lab) -> Iterator[str]:
    dictionary = lab.run("dictionary", "dictionary-textures", "textures-dictionary", {}, RANKS)
    truth = picture("textures-mosaic-truth")
    figure, axes = plots.panels(2, 2, 500)
    show(axes[0, 0], picture("textures-mosaic") / 255, "Grass, brick and gravel")
    for panel, neighbors in zip(axes.flat[1:], NEIGHBORHOODS, strict=True):
        keys = {"data.dictionary": dictionary.path, "model.neighbors": neighbors}
        result = lab.run("spatial", "spatial-textures", f"textures-{neighbors}", keys, RANKS)
        half = round(np.sqrt(result["dictionary"].shape[1])) // 2
        at_centres = truth[np.ix_(result["patch_rows"] + half, result["patch_columns"] + half)]
        right = np.mean(result["labels"] == at_centres)
        colors = ListedColormap([plots.COLORS[index] for index in (3, 0, 4)])
        show(panel, result["labels"] / truth.max(), f"{neighbors}: {right:.1%} of patches right", colors)
        for region in np.unique(truth)[1:]:
            panel.contour(at_centres == region, levels=[0.5], colors="white", linewidths=1)
        yield f"texture labels, {neighbors}: {right:.1%} right"
    plots.save(figure, lab.figures / "spatial-textures.png")


def picture(name: str) -> NDArray[np.uint8]:
    return np.asarray(Image.open(DATA / f"{name}.png"))


def psnr(image: Array, clean: Array) -> float:
    return float(-10 * np.log10(np.mean(np.square(image - clean))))


def show(axes: Axes, pixels: Array, title: str, colors: Any = "gray") -> None:
    axes.imshow(pixels, cmap=colors, vmin=0, vmax=1, interpolation="nearest")
    axes.set_title(title)
    axes.set_axis_off()
