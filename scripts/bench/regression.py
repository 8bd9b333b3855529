"""`dlasso fit` beside its peers, at an equal duality gap."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from bench import peers
from bench.harness import ROOT, Bench, Row, Run, Workload
from bench.problems import TOLERANCE, Design, Problem
from bench.scaling import two_ranks_against_one

TALL = Design("tall", 100_000, 1000, 1e-3)
WIDE = Design("wide", 2000, 50_000, 0.05)
SPARSE = Design("sparse", 100_000, 100_000, 0.05, density=1e-3)
LOGISTIC = Design("logistic", 20_000, 1000, 0.01, logistic=True)
COLLINEAR = Design("collinear", 5000, 1000, 0.01, correlation=0.999)
UNEQUAL = Design("unequal", 2000, 10_000, 0.05, unequal_groups=True)

PENALTIES = {"group": "group Lasso", "lasso": "Lasso"}
FIRST_PEER_LIMIT = 120.0


def data(bench: Bench, design: Design) -> Path:
    return bench.data(f"{design.name}.h5", design.write)


def arguments(bench: Bench, design: Design, penalty: str) -> list[object]:
    """The default grid is that of `Problem.lambdas`, which `ours` checks."""
    return [
        *("fit", "--data", data(bench, design), "--response", f"y_{penalty}"),
        *(("--groups", "groups") if penalty == "group" else ()),
        *("--loss", "logistic" if design.logistic else "squared"),
        *("--set", "model.standardize=false", "--set", f"model.lambda_min_ratio={design.lambda_ratio}"),
    ]


def ours(bench: Bench, design: Design, penalty: str, *more: object) -> Run:
    """A timed path, whose gap is then recomputed from its coefficients at the peers' λ values."""
    run = bench.dlasso(*arguments(bench, design, penalty), *more)
    problem = Problem.read(data(bench, design), penalty, design.logistic)
    with h5py.File(run.result) as result:
        gap = problem.worst_gap(problem.lambdas(design.lambda_ratio), result["coef"][()])
    if gap > TOLERANCE:
        raise RuntimeError(f"dlasso left a gap of {gap} on {design.name}, {penalty}")
    return run


def peer(bench: Bench, name: str, design: Design, penalty: str, limit: float) -> dict[str, Any]:
    where = {"file": data(bench, design), "logistic": design.logistic, "ratio": design.lambda_ratio}
    threads = [1] if name == "glmnet" else [2, 1]
    return bench.peer(peers.path, threads, name=name, penalty=penalty, limit=limit, **where) | {"name": name}


def fastest_peer(bench: Bench, design: Design, penalty: str) -> dict[str, Any]:
    """Each peer that has the model runs until it has taken as long as the best before it."""
    names = ["adelie", "glmnet"] if penalty == "lasso" else ["adelie"]
    if not design.logistic:
        names += ["skglm", "celer"] if design.density == 1 or penalty == "lasso" else ["celer"]
    elif penalty == "lasso":
        names += ["skglm"]
    best: dict[str, Any] = {"name": "every peer", "seconds": FIRST_PEER_LIMIT, "gap": None}
    for name in names:
        answer = peer(bench, name, design, penalty, best["seconds"])
        if answer["gap"] is not None and answer["gap"] <= TOLERANCE and answer["seconds"] < best["seconds"]:
            best = answer
    return best


def versus(label: str, run: Run, other: dict[str, Any], target: float) -> Row:
    ratio, more = other["seconds"] / run.seconds, "" if other["gap"] is not None else "over "
    measured = f"{run.seconds:.2f} s; {other['name']} {more}{other['seconds']:.1f} s: {more}{ratio:.1f}×"
    return Row(label, measured, f"{target:g}×", ratio >= target)


def path(design: Design, target: float, bench: Bench) -> Iterator[Row]:
    for penalty in ["group"] if design.unequal_groups else PENALTIES:
        run = ours(bench, design, penalty)
        yield versus(
            f"{design.name}, {PENALTIES[penalty]}", run, fastest_peer(bench, design, penalty), target
        )
        if penalty == "group":
            yield from memory(bench, design, run)


def memory(bench: Bench, design: Design, run: Run) -> Iterator[Row]:
    """The peak of the larger rank, beside its limit and beside what `dlasso check` predicts."""
    stored, peak = data(bench, design).stat().st_size, run.peak_bytes
    limits = {"tall": (400e6, "400 MB"), "wide": (0.75 * stored, "1.5× the shard")}
    limits["sparse"] = (1.5 * stored, "3× the shard")
    if design.name in limits:
        limit, words = limits[design.name]
        measured = f"{peak / 1e6:.0f} MB a rank, for a shard of {stored / 2e6:.0f} MB"
        yield Row(f"{design.name}, memory", measured, words, peak <= limit)
    predicted = bench.predicted_bytes(run.result, ranks=2)
    measured = f"{predicted / 1e6:.0f} MB predicted, {peak / 1e6:.0f} MB measured"
    yield Row(f"{design.name}, `check`", measured, "within 25%", abs(predicted / peak - 1) <= 0.25)


def by_hand(bench: Bench) -> Iterator[Row]:
    for penalty, title in PENALTIES.items():
        other = peer(bench, "by hand", TALL, penalty, FIRST_PEER_LIMIT)
        yield versus(f"tall, {title}, X'X by hand", ours(bench, TALL, penalty), other, 1)


def cross_validation(bench: Bench) -> Iterator[Row]:
    """The peer that is fastest on the path is stopped once it has passed the target by a tenth."""
    for penalty, title in PENALTIES.items():
        single, run = ours(bench, TALL, penalty), ours(bench, TALL, penalty, "--cv", 10)
        ratio = run.seconds / single.seconds
        yield Row(f"tall, {title}, 10 folds against one path", f"{ratio:.2f}×", "at most 2.5×", ratio <= 2.5)
        best = fastest_peer(bench, TALL, penalty)
        where = {"file": data(bench, TALL), "penalty": penalty, "ratio": TALL.lambda_ratio}
        how = {"name": best["name"], "tol": best["tol"], "limit": 10 * round(4.4 * run.seconds + 0.5)}
        other = bench.peer(peers.cross_validation, threads=[best["threads"]], **where, **how)
        other |= {"name": best["name"], "gap": best["gap"] if other["paths"] == 11 else None}
        yield versus(f"tall, {title}, 10-fold CV", run, other, 40)


def consensus_rounds(bench: Bench) -> Iterator[Row]:
    """The papers' recursion is cut off at each λ, so where that bites its count is a lower bound."""
    for name, c, cap, share, target in [
        ("srbct", 7, 600, 1 / 3, "a third"),
        ("birthwt", 8, 100_000, 1, "fewer"),
    ]:
        config = ROOT / "configs" / f"{name}.toml"
        fixed = [f"solver.penalty={c}", "solver.relaxation=1", f"solver.max_iterations={cap}"]
        counts = []
        for settings, status in [([], 0), (fixed, 3 if name == "srbct" else 0)]:
            run = bench.dlasso(
                "fit", config, *(f"--set={key}" for key in settings), ranks=10, repeats=1, status=status
            )
            with h5py.File(run.result) as result:
                counts.append((int(result["traffic/rounds"][()]), int((result["gap"][()] > TOLERANCE).sum())))
        (tuned, _), (theirs, unfinished) = counts
        note = f", with {unfinished} of 100 λ cut off at {cap}" if unfinished else ""
        measured = f"{tuned:,} rounds; the papers' at c = {c}: {theirs:,}{note}"
        yield Row(f"`consensus`, {name} path, 10 agents", measured, target, tuned < share * theirs)


def consensus_time(bench: Bench) -> Iterator[Row]:
    run = ours(bench, TALL, "group", "--method", "consensus")
    yield versus(
        "`consensus`, tall, group Lasso", run, peer(bench, "adelie", TALL, "group", FIRST_PEER_LIMIT), 1
    )
    for design, penalty in [(COLLINEAR, "group"), (COLLINEAR, "lasso"), (UNEQUAL, "group")]:
        run = ours(bench, design, penalty, "--method", "consensus")
        yield Row(
            f"`consensus`, {design.name}, {PENALTIES[penalty]}", f"{run.seconds:.1f} s", "converges", True
        )


def two_ranks(bench: Bench) -> Iterator[Row]:
    for design in (TALL, WIDE, SPARSE, LOGISTIC):
        yield two_ranks_against_one(bench, design.name, *arguments(bench, design, "group"))


def growth(bench: Bench) -> Iterator[Row]:
    taller = replace(TALL, name="taller", rows=10 * TALL.rows)
    narrower = replace(WIDE, name="narrower", columns=WIDE.columns // 10)
    for label, small, large in [
        ("tall, ten times the rows", TALL, taller),
        ("wide, ten times the columns", narrower, WIDE),
    ]:
        before, after = (bench.dlasso(*arguments(bench, design, "group")) for design in (small, large))
        measured = f"{before.seconds:.1f} s to {after.seconds:.1f} s; "
        measured += f"{before.peak_bytes / 1e6:.0f} MB to {after.peak_bytes / 1e6:.0f} MB a rank"
        yield (
            Row(label, measured, "400 MB", after.peak_bytes <= 400e6)
            if small is TALL
            else Row(label, measured)
        )


WORKLOADS: dict[str, Workload] = {
    "tall": partial(path, TALL, 8),
    "by-hand": by_hand,
    "cv": cross_validation,
    "wide": partial(path, WIDE, 2),
    **{design.name: partial(path, design, 1) for design in (SPARSE, LOGISTIC, COLLINEAR, UNEQUAL)},
    "consensus-rounds": consensus_rounds,
    "consensus-time": consensus_time,
    "two-ranks": two_ranks,
    "growth": growth,
}
