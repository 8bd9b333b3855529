"""Benchmarks of spatial: against SPAMS without neighbours, against conic solvers with them, and at scale.

Objectives are recomputed here from the coefficients, ours too.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from PIL import Image

from bench.harness import ROOT, Bench, Row, Run, Workload, peer_threads
from bench.scaling import two_ranks_against_one

Array = NDArray[np.float64]

DATA = ROOT / "configs" / "data"
NOISE = 25 / 255
TOLERANCE = 1e-4
RIGHT_DOWN = ((0, 1), (1, 0))


def read_patches(result: Path) -> Array:
    """The patches of a result's image, each without its mean."""
    with h5py.File(result) as file:
        side = int(file.attrs["patch"])
        windows = np.lib.stride_tricks.sliding_window_view(file["image"][()], (side, side))
        patches = windows[np.ix_(file["patch_rows"][()], file["patch_columns"][()])]
    patches = patches.reshape(*patches.shape[:2], -1)
    return np.asarray(patches - patches.mean(axis=2, keepdims=True))


@dataclass(frozen=True)
class Coded:
    """A problem and our solution of it, with the atoms sorted into groups of one size."""

    patches: Array
    dictionary: Array
    codes: Array
    group_size: int
    weight: float

    @staticmethod
    def read(result: Path) -> "Coded":
        with h5py.File(result) as file:
            groups = file["groups"][()]
            order = np.argsort(groups, kind="stable")
            return Coded(
                read_patches(result),
                file["dictionary"][()][order],
                file["coef"][()][..., order],
                len(groups) // len(set(groups)),
                float(file["lambda"][()]),
            )

    def objective(self, codes: Array, offsets: tuple[tuple[int, int], ...] = ()) -> float:
        rows, columns, _ = self.codes.shape
        own = np.square(codes.reshape(rows, columns, -1, self.group_size)).sum(axis=3)
        pooled = own.copy()
        for down, across in offsets:
            pooled[: rows - down, : columns - across] += own[down:, across:]
        residuals = self.patches - codes.reshape(self.codes.shape) @ self.dictionary
        return float(0.5 * np.square(residuals).sum() + self.weight * np.sqrt(pooled).sum())


def camera() -> Array:
    return np.asarray(Image.open(DATA / "camera.png")) / 255


def noisy(bench: Bench, name: str, clean: Array) -> Path:
    def make(path: Path) -> None:
        with h5py.File(path, "w") as file:
            file["image"] = clean + np.random.default_rng(0).normal(0, NOISE, clean.shape)

    return bench.data(f"{name}.h5", make)


def keep(bench: Bench, run: Run, name: str) -> Path:
    """Moves a result out of the way of the next run."""
    return run.result.rename(bench.work / f"{name}-result.h5")


def spams_peer(result: str, tolerance: float, iterations: int) -> dict[str, Any]:
    """Reading the patches, then FISTA on each with the exact step size, until its test or cap stops it."""
    import spams

    problem = Coded.read(Path(result))
    dictionary = np.asfortranarray(problem.dictionary.T)
    start = time.perf_counter()
    patches = np.asfortranarray(read_patches(Path(result)).reshape(-1, len(dictionary)).T)
    codes = spams.fistaFlat(
        patches,
        dictionary,
        np.zeros((dictionary.shape[1], patches.shape[1]), order="F"),
        loss="square",
        regul="group-lasso-l2",
        size_group=problem.group_size,
        lambda1=problem.weight,
        L0=float(np.linalg.norm(dictionary, 2) ** 2),
        fixed_step=True,
        tol=tolerance,
        max_it=iterations,
        it0=5,
        numThreads=peer_threads(),
    )
    return {"seconds": time.perf_counter() - start, "objective": problem.objective(codes.T)}


def conic_peer(result: str, solver: str, options: dict[str, float]) -> dict[str, Any]:
    """The solver's own time, without CVXPY's."""
    import cvxpy

    problem = Coded.read(Path(result))
    rows, columns, atoms = problem.codes.shape
    codes = cvxpy.Variable((rows * columns, atoms))
    by_group = []
    for down, across in ((0, 0), *RIGHT_DOWN):
        shift = scipy.sparse.kron(scipy.sparse.eye(rows, k=down), scipy.sparse.eye(columns, k=across))
        by_group.append(cvxpy.reshape(shift @ codes, (-1, problem.group_size), order="C"))
    misfit = cvxpy.sum_squares(problem.patches.reshape(rows * columns, -1) - codes @ problem.dictionary)
    penalty = cvxpy.sum(cvxpy.norm(cvxpy.hstack(by_group), 2, axis=1))
    model = cvxpy.Problem(cvxpy.Minimize(0.5 * misfit + problem.weight * penalty))
    model.solve(solver=solver, canon_backend="SCIPY", **options)
    seconds = (model.solver_stats.solve_time or 0.0) + (model.solver_stats.setup_time or 0.0)
    return {"seconds": seconds, "objective": problem.objective(np.asarray(codes.value), RIGHT_DOWN)}


def uncoupled(bench: Bench) -> Iterator[Row]:
    image = noisy(bench, "camera", camera())
    result = keep(bench, bench.dlasso("spatial", "--data", image, "--neighbors", "none"), "camera")
    problem = Coded.read(result)
    reached = problem.objective(problem.codes)
    # SPAMS gets the loosest of these settings that brings it to our objective.
    for tolerance in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5):
        peer = bench.peer(spams_peer, result=result, tolerance=tolerance, iterations=1000)
        if peer["objective"] <= reached * (1 + TOLERANCE / 10):
            break
    excess = peer["objective"] / reached - 1

    # The runs are short, so they take turns: a machine's speed drifts.
    once, turns = replace(bench, repeats=1, reuse_peers=False), []
    for _ in range(3 * bench.repeats):
        spams = once.peer(spams_peer, [peer["threads"]], result=result, tolerance=tolerance, iterations=1000)
        alone = once.dlasso("spatial", "--data", image, "--neighbors", "none")
        coupled = once.dlasso("spatial", "--data", image)
        turns.append([spams["seconds"], alone.seconds, alone.solve_seconds, coupled.seconds])
    theirs, whole, solve, with_neighbours = np.median(turns, axis=0).tolist()
    measured = f"{whole:.2f} s; SPAMS {theirs:.2f} s (objective {excess:+.0e}): {theirs / whole:.1f}×"
    yield Row(
        "spatial, `none`", f"{measured}; our solve phase {solve:.2f} s", "3× SPAMS", theirs >= 3 * whole
    )
    measured = f"{with_neighbours:.2f} s: {with_neighbours / whole:.1f}×"
    yield Row("spatial, `right-down`", measured, "at most 3× our `none`", with_neighbours <= 3 * whole)
    with h5py.File(coupled.result) as file:
        errors = [np.mean(np.square(file[name][()] - camera())) for name in ("image", "reconstruction")]
    before, after = -10 * np.log10(errors)
    yield Row("spatial, denoising", f"{before:.1f} to {after:.1f} dB", "7 dB more", bool(after - before >= 7))


def conic(bench: Bench) -> Iterator[Row]:
    ours = bench.dlasso("spatial", "--data", noisy(bench, "crop", camera()[100:164, 200:264]))
    result = keep(bench, ours, "crop")
    problem = Coded.read(result)
    bound = problem.objective(problem.codes, RIGHT_DOWN) * (1 + TOLERANCE)
    seconds = {}
    for solver, keys in (("CLARABEL", ("tol_gap_rel", "tol_feas")), ("SCS", ("eps_rel", "eps_abs"))):
        for tolerance in TOLERANCE * 0.1 ** np.arange(4):
            options = dict.fromkeys(keys, float(tolerance))
            peer = bench.peer(conic_peer, result=result, solver=solver, options=options)
            if peer["objective"] <= bound:
                break
        seconds[solver] = peer["seconds"]
    ratio = min(seconds.values()) / ours.seconds
    peers = f"Clarabel {seconds['CLARABEL']:.1f} s, SCS {seconds['SCS']:.1f} s"
    measured = f"{ours.seconds:.2f} s (solve {ours.solve_seconds:.3f} s); {peers}: {ratio:.0f}×"
    yield Row("spatial, `right-down`, 64 × 64", measured, "30× the faster", ratio >= 30)


def large(bench: Bench) -> Iterator[Row]:
    image = noisy(bench, "four-megapixels", np.tile(camera(), (4, 4)))
    one, two = (bench.dlasso("spatial", "--data", image, "--threads", 1, ranks=ranks) for ranks in (1, 2))
    measured = (
        f"{two.seconds:.1f} s; {two.peak_bytes / 1e9:.2f} GB a rank, {one.peak_bytes / 1e9:.2f} GB on one"
    )
    yield Row("spatial, `right-down`, 4 megapixels", measured, "4 GB a rank", one.peak_bytes <= 4e9)
    yield two_ranks_against_one(bench, "spatial, 4 megapixels", "spatial", "--data", image)


def textures(bench: Bench) -> Iterator[Row]:
    learning = bench.dlasso("dictionary", ROOT / "configs" / "dictionary-textures.toml")
    dictionary = keep(bench, learning, "textures")
    truth = np.asarray(Image.open(DATA / "textures-mosaic-truth.png"))
    right = {}
    for neighbors in ("none", "right-down", "four"):
        flags = ("--dictionary", dictionary, "--neighbors", neighbors)
        run = bench.dlasso("spatial", ROOT / "configs" / "spatial-textures.toml", *flags, repeats=1)
        with h5py.File(run.result) as file:
            centres = [file[name][()] + file.attrs["patch"] // 2 for name in ("patch_rows", "patch_columns")]
            right[neighbors] = float(np.mean(file["labels"][()] == truth[np.ix_(*centres)]))
    shares = ", ".join(f"`{neighbors}` {share:.1%}" for neighbors, share in right.items())
    holds = right["four"] >= 0.85 and right["four"] > right["none"]
    measured = f"{shares}; learning {learning.seconds:.1f} s"
    yield Row("spatial, texture labels", measured, "85%, and more with neighbours", holds)


WORKLOADS: dict[str, Workload] = {
    "spatial": uncoupled,
    "spatial-conic": conic,
    "spatial-large": large,
    "spatial-textures": textures,
}
