"""Benchmarks of robust: against conic solvers at the paper's sizes, and its methods against each other."""

import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bench.harness import Bench, Row, Run, Workload, peer_threads
from bench.scaling import two_ranks_against_one

LAMBDA = 1.0
GAP = 1e-6


def generated(bench: Bench, signals: int, length: int, readings: int) -> Path:
    def generate(path: Path) -> None:
        sizes = ["-L", str(signals), "-N", str(length), "-M", str(readings)]
        subprocess.run(["dlasso", "generate", "robust", *sizes, "-o", path], check=True, capture_output=True)

    return bench.data(f"robust-{signals}x{readings}x{length}.h5", generate)


def relative_gap(data: Path, signals: np.ndarray, dual: np.ndarray) -> float:
    """The gap between Y with S = M − AY, and Z clipped and scaled until it is feasible."""
    dual = dual.clip(-LAMBDA, LAMBDA)
    with h5py.File(data) as file:
        errors = file["M"][()]
        gain = np.vdot(dual, errors)
        correlations = np.empty_like(signals)
        for index, matrix in enumerate(file["A"]):
            errors[index] -= matrix @ signals[index]
            correlations[index] = dual[index] @ matrix
    objective = np.linalg.norm(signals, axis=0).sum() + LAMBDA * np.abs(errors).sum()
    return float(1 - gain / max(1, np.linalg.norm(correlations, axis=0).max()) / objective)


def certified(bench: Bench, data: Path, *arguments: str, **options: Any) -> Run:
    """Times dlasso, and recomputes its gap."""
    run = bench.dlasso("robust", "--data", data, "--lambda", LAMBDA, "--tol", GAP, *arguments, **options)
    with h5py.File(run.result) as result:
        gap = relative_gap(data, result["Y"][()], result["dual"][()])
    if gap > GAP:
        raise RuntimeError(f"dlasso robust {' '.join(arguments)} left a gap of {gap:.2e}")
    return run


def conic(data: str, solver: str, tolerance: float) -> dict[str, Any]:
    """A peer. Its time is reading and the solver's own, without cvxpy's translation of the problem."""
    import cvxpy
    import scipy.sparse

    start = time.perf_counter()
    with h5py.File(data) as file:
        matrices, measurements = file["A"][()], file["M"][()]
    reading = time.perf_counter() - start
    signals, errors = cvxpy.Variable(matrices.shape[::2]), cvxpy.Variable(measurements.size)
    images = scipy.sparse.block_diag(list(matrices), format="csr") @ cvxpy.vec(signals, order="C")
    measured = images + errors == measurements.ravel()
    cost = cvxpy.sum(cvxpy.norm(signals, 2, axis=0)) + LAMBDA * cvxpy.norm1(errors)
    problem = cvxpy.Problem(cvxpy.Minimize(cost), [measured])
    options = {
        "CLARABEL": {"tol_gap_rel": tolerance, "tol_feas": tolerance, "max_threads": peer_threads()},
        "SCS": {"eps_abs": tolerance, "eps_rel": tolerance},
    }[solver]
    translated, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
    start = time.perf_counter()
    solution = chain.solve_via_data(problem, translated, solver_opts=options)
    solving = time.perf_counter() - start
    problem.unpack_results(solution, chain, inverse)
    dual = -np.reshape(measured.dual_value, measurements.shape)
    return {"seconds": reading + solving, "gap": relative_gap(Path(data), np.asarray(signals.value), dual)}


def conic_seconds(bench: Bench, data: Path, solver: str) -> float:
    """Tightens the tolerance from 1e-6 until it gives our gap: to a peer it means something else."""
    for exponent in range(6, 11):
        answer = bench.peer(conic, data=data, solver=solver, tolerance=10.0**-exponent)
        if answer["gap"] <= GAP:
            return float(answer["seconds"])
    raise RuntimeError(f"{solver} did not reach a gap of {GAP}")


def paper(bench: Bench) -> Iterator[Row]:
    data = generated(bench, 30, 200, 30)
    ours = certified(bench, data, "--method", "projection")
    with h5py.File(ours.result) as result:
        inside = ours.solve_seconds + float(result["time/read"][()] + result["time/write"][()])
    clarabel, scs = (conic_seconds(bench, data, solver) for solver in ("CLARABEL", "SCS"))
    ratio = min(clarabel, scs) / ours.seconds
    yield Row(
        "robust, paper's sizes",
        f"{ratio:.1f}×: `projection` {ours.seconds:.3f} s; Clarabel {clarabel:.2f} s, SCS {scs:.2f} s",
        "30× the faster of Clarabel and SCS",
        ratio >= 30,
    )
    yield Row(
        "robust, paper's sizes, without starting MPI",
        f"{min(clarabel, scs) / inside:.1f}×: reading, solving and writing take {inside:.4f} s",
    )
    network = ("--topology", "random", "--set", "network.connectivity=0.5")
    run = certified(bench, data, "--method", "consensus", *network, ranks=30, repeats=1)
    with h5py.File(run.result) as result:
        rounds, exchanges = int(result["traffic/rounds"][()]), int(result["iterations"][()])
    yield Row(
        "robust, `consensus` on 30 ranks",
        f"{rounds} rounds, of which {exchanges} are exchanges with neighbours",
        "at most 2,000 rounds",
        rounds <= 2000,
    )


def large(bench: Bench) -> Iterator[Row]:
    data = generated(bench, 256, 2000, 200)
    ours = certified(bench, data, "--method", "projection")
    linearized = certified(bench, data, "--method", "linearized")
    ratio = linearized.seconds / ours.seconds
    yield Row(
        "robust, large",
        f"{ratio:.1f}×: `projection` {ours.seconds:.2f} s in {ours.peak_bytes / 1e6:.0f} MB a rank, "
        f"`linearized` {linearized.seconds:.1f} s",
        "10× `linearized`",
        ratio >= 10,
    )


def scaling(bench: Bench) -> Iterator[Row]:
    data = generated(bench, 256, 2000, 200)
    yield two_ranks_against_one(
        bench, "robust, large", "robust", "--data", data, "--lambda", LAMBDA, "--tol", GAP
    )


WORKLOADS: dict[str, Workload] = {"robust-paper": paper, "robust-large": large, "robust-ranks": scaling}
