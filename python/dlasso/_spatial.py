"""Coding and denoising images."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from dlasso import _native
from dlasso._arrays import Array, doubles
from dlasso._labels import coded
from dlasso._run import Progress, run
from dlasso._team import Team, team_of
from dlasso._warn import warn_of_gap

# A pixel costs about as much as this many values of a regression.
_PIXEL_WORK = 1000
_OF_CODING = (
    "lambda_",
    "patch",
    "stride",
    "atoms",
    "dictionary",
    "groups",
    "neighbors",
    "remove_mean",
    "refit",
)


@dataclass(eq=False)
class Denoised:
    """The cleaned image, on the input's scale; and the noise's standard deviation, as given or estimated."""

    reconstruction: Array
    noise: float


@dataclass(eq=False)
class Coding:
    """What `spatial` has found.

    Attributes
    ----------
    reconstruction : array
        The image that the codes give.
    labels : array of shape (rows, columns)
        For each patch, the label of the strongest group in its code.
    gap
        The duality gap, divided by the objective.
    """

    reconstruction: Array
    labels: Array
    lambda_: float
    objective: float
    gap: float
    iterations: int
    converged: bool


@overload
def spatial(image: ArrayLike, *, denoise: Literal[True], **keywords: Any) -> Denoised: ...
@overload
def spatial(image: ArrayLike, *, denoise: Literal[False] = False, **keywords: Any) -> Coding: ...
def spatial(  # type: ignore[misc]
    image: ArrayLike,
    *,
    denoise: bool = False,
    noise: float | Literal["auto"] | None = None,
    lambda_: float | Literal["auto"] | None = None,
    patch: int | None = None,
    stride: int | None = None,
    atoms: int | None = None,
    dictionary: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    neighbors: str | Sequence[Sequence[int]] | None = None,
    remove_mean: bool | None = None,
    refit: bool | None = None,
    tol: float = 1e-4,
    max_iterations: int = 10_000,
    penalty: float | Literal["auto"] = "auto",
    threads: int | None = None,
    memory: int | None = None,
    progress: Progress = False,
    comm: Any = None,
    topology: str | None = None,
    edges: Sequence[Sequence[int]] | None = None,
    radius: float = 0.5,
    connectivity: float = 0.5,
    seed: int = 0,
    reduce: Literal["allreduce", "tree"] = "allreduce",
) -> Coding | Denoised:
    """Codes an image's patches with groups of atoms that neighbouring patches share, or removes its noise.

    It has the defaults of `dlasso spatial`. The keywords from `threads` on are those of `fit`. With `comm`,
    every rank passes the same image and gets the whole result.

    Parameters
    ----------
    image : array of shape (height, width) or (height, width, 3)
        Its values are taken as they are, so `noise`, `lambda_` and the result are on their scale.
    denoise, noise
        Removes white noise of this standard deviation, which by default is estimated. The denoiser chooses
        the settings from `lambda_` to `refit` itself.
    lambda_
        The weight of the penalty. By default it suits the image's noise.
    patch, stride
        The side of a patch (8), and the pixels from one to the next (4).
    atoms
        The cosines for each channel, a square (about 2.25 for each pixel of a patch).
    dictionary, groups : arrays of shape (atoms, values of a patch) and (atoms,)
        Your own atoms in place of cosines, and the label of each one's group.
    neighbors
        "right-down" (the default), "none", "four", "eight", "similar", or [row, column] offsets.
    remove_mean, refit
        Whether a patch is coded less its mean (True), and refitted on its groups by least squares (False).
    tol, max_iterations, penalty
        The duality gap to reach, as a share of the objective; the cap on iterations; the ADMM's ρ.
    """
    keywords = dict(locals(), **{"lambda": lambda_})
    with team_of(comm) as team:
        _refuse_misplaced(keywords)
        given = doubles(image, "image", (2, 3))
        pixels, names = np.atleast_3d(given), None
        if dictionary is not None:
            names, own = _own_dictionary(dictionary, groups, pixels.shape[2])
            keywords |= own | ({} if patch is None else {"patch": patch})
        solver = _native.denoise if denoise else _native.spatial
        found = run(solver, [pixels], _PIXEL_WORK * pixels.size, keywords, team)
    found["reconstruction"] = found["reconstruction"].reshape(given.shape)
    if denoise:
        return Denoised(**found)
    coding = Coding(**found | ({} if names is None else {"labels": names[found["labels"]]}))
    if not coding.converged:
        warn_of_gap(coding.gap, coding.iterations, tol)
    return coding


def _refuse_misplaced(keywords: dict[str, Any]) -> None:
    given = {name for name in (*_OF_CODING, "noise") if keywords[name] is not None}
    if keywords["denoise"] and (chosen := [name for name in _OF_CODING if name in given]):
        raise ValueError(
            f"{chosen[0]} cannot be set with denoise, which chooses it; noise sets how much is removed"
        )
    if "noise" in given and not keywords["denoise"]:
        raise ValueError("model.noise applies only with model.denoise")
    if ("dictionary" in given) != ("groups" in given) or {"dictionary", "atoms"} <= given:
        raise ValueError("dictionary and groups go together, and take the place of atoms")


def _own_dictionary(dictionary: Any, groups: Any, channels: int) -> tuple[Array, dict[str, Any]]:
    """The groups' labels in order, and the keywords for these atoms."""
    atoms, (names, codes) = doubles(dictionary, "dictionary", (2,)), coded(groups, "groups", Team())
    patch = round((atoms.shape[1] / max(channels, 1)) ** 0.5)
    return names, {"dictionary": (atoms, codes.astype(np.int64)), "patch": patch}
