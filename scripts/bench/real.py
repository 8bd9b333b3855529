"""`dlasso fit` on real data, at default settings on both sides."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from bench import datasets, default_peers
from bench.harness import Bench, Row, Run, Workload
from bench.scaling import two_ranks_against_one

# A peer that wins while it stops this far above us is tightened until it is within the second figure.
LOOSE, TIGHT = 1e-4, 1e-5
# A peer is stopped when it has taken this many times what we need of it, or these seconds if that is more.
PATIENCE, LEAST_LIMIT = 1.25, 20.0


@dataclass(frozen=True)
class Case:
    file: str
    write: Callable[[Path], object]
    logistic: bool = False
    folds: int = 0
    # Whether a table's categories are selected whole.
    grouped: bool = False

    def path(self, bench: Bench) -> Path:
        return bench.data(self.file, self.write)

    def label(self, name: str) -> str:
        parts = [name, "logistic" if self.logistic else "squared"]
        return ", ".join(parts + ["group Lasso"] * self.grouped + [f"{self.folds} folds"] * (self.folds > 0))

    def arguments(self, bench: Bench) -> list[object]:
        arguments: list[object] = ["fit", "--data", self.path(bench)]
        if categories := datasets.categories_of(self.path(bench)):
            arguments += ["--set", f"data.categorical={','.join(categories)}"]
            arguments += [] if self.grouped else ["--set", "model.l1_ratio=1"]
        return arguments + ["--loss", "logistic"] * self.logistic + ["--cv", self.folds] * (self.folds > 0)


DEFINITIONS = Case("definitions.h5", datasets.write_definitions)
TENTH = Case("definitions-tenth.h5", partial(datasets.write_definitions, step=10))
WIDE = Case("definitions-wide.h5", partial(datasets.write_definitions, step=16, count=5000, longest=3))
FLIGHTS = Case("flights.csv", datasets.write_flights, folds=10)
PICTURES = Case("pictures.h5", partial(datasets.write_pictures, count=60_000, label=6))
FEW_PICTURES = Case(
    "pictures-10000.h5", partial(datasets.write_pictures, count=10_000, label=7), logistic=True
)


def peer(bench: Bench, name: str, case: Case, ours: Run, limit: float) -> tuple[dict[str, Any], str]:
    """The peer's answer, and the words for it."""
    what = {"file": case.path(bench), "ours": ours.result, "logistic": case.logistic, "grouped": case.grouped}
    threads = [1] if name != "adelie" else [2, 1]
    call = partial(bench.peer, default_peers.run, threads, name=name, folds=case.folds, limit=limit, **what)
    answer, tightening = call(tightening=1.0), 1.0
    words = f"{name} {_describe(answer)}"
    if answer["gap"] is not None and answer["gap"] > LOOSE and answer["seconds"] < ours.seconds:
        while answer["gap"] is not None and answer["gap"] > TIGHT and tightening > 1e-8:
            tightening /= 10
            answer = call(tightening=tightening)
        words += f"; tightened {_describe(answer)}"
    return answer, words


def _describe(answer: dict[str, Any]) -> str:
    if answer["gap"] is None:
        return f"over {answer['seconds']:.3g} s"
    return f"{answer['seconds']:.2f} s ({answer['lambdas']} λ, {answer['gap']:.0e} above us)"


def compare(
    bench: Bench, name: str, case: Case, target: float, peers: Sequence[str] | None = None
) -> tuple[Row, Run]:
    """Each peer that has the model runs until it has taken as long as the best before it."""
    ours = bench.dlasso(*case.arguments(bench))
    peers = peers or (
        ["adelie"] if case.grouped else ["glmnet", "adelie", "skglm"] + ["celer"] * (not case.logistic)
    )
    best: dict[str, Any] = {"seconds": max(LEAST_LIMIT, round(PATIENCE * target * ours.seconds)), "gap": None}
    words = []
    for other in [name for name in peers if name in bench.peers] or peers:
        answer, described = peer(bench, other, case, ours, best["seconds"])
        words.append(described)
        best = min(best, answer, key=lambda answer: answer["seconds"])
    ratio, more = best["seconds"] / ours.seconds, "over " * (best["gap"] is None)
    measured = f"{ours.seconds:.2f} s, {ours.peak_bytes / 1e6:.0f} MB; {'; '.join(words)}: {more}{ratio:.1f}×"
    return Row(case.label(name), measured, f"{target:g}×", ratio >= target), ours


def predicted_memory(bench: Bench, label: str, run: Run) -> Row:
    predicted = bench.predicted_bytes(run.result, ranks=2)
    measured = f"{predicted / 1e6:.0f} MB predicted, {run.peak_bytes / 1e6:.0f} MB measured"
    return Row(f"{label}, `check`", measured, "within 25%", abs(predicted / run.peak_bytes - 1) <= 0.25)


def definitions(bench: Bench) -> Iterator[Row]:
    row, whole = compare(bench, "definitions", DEFINITIONS, 1)
    yield from (row, predicted_memory(bench, "definitions", whole))
    yield compare(bench, "definitions", replace(DEFINITIONS, logistic=True), 2)[0]
    row, tenth = compare(bench, "definitions, a tenth", TENTH, 1)
    growth = whole.seconds / tenth.seconds
    yield from (row, Row("definitions, all against a tenth", f"{growth:.1f}×", "at most 15×", growth <= 15))


def wide_definitions(bench: Bench) -> Iterator[Row]:
    for logistic in (False, True):
        for folds in (0, 10):
            yield compare(bench, "definitions, wide", replace(WIDE, logistic=logistic, folds=folds), 1)[0]


def flights(bench: Bench) -> Iterator[Row]:
    row, lasso = compare(bench, "flights", FLIGHTS, 3)
    yield from (row, predicted_memory(bench, "flights", lasso))
    row, groups = compare(bench, "flights", replace(FLIGHTS, grouped=True), 3)
    ratio, peak = groups.seconds / lasso.seconds, max(lasso.peak_bytes, groups.peak_bytes)
    yield from (row, Row("flights, group Lasso against Lasso", f"{ratio:.2f}×", "at most 2×", ratio <= 2))
    yield Row("flights, memory", f"{peak / 1e6:.0f} MB a rank", "300 MB", peak <= 300e6)


def pictures(bench: Bench) -> Iterator[Row]:
    yield compare(bench, "pictures", PICTURES, 15)[0]
    yield compare(bench, "10,000 pictures", FEW_PICTURES, 30)[0]


def many_pictures(bench: Bench) -> Iterator[Row]:
    row, run = compare(bench, "pictures", replace(PICTURES, logistic=True), 30)
    yield from (row, predicted_memory(bench, "pictures, logistic", run))


def two_ranks(bench: Bench) -> Iterator[Row]:
    for name, case in [("definitions", DEFINITIONS), ("pictures", PICTURES)]:
        for own in (case, replace(case, logistic=True)):
            yield two_ranks_against_one(bench, own.label(name), *own.arguments(bench), target=1.5)
    yield two_ranks_against_one(bench, FLIGHTS.label("flights"), *FLIGHTS.arguments(bench), target=1.5)


def folds(bench: Bench) -> Iterator[Row]:
    """Ten folds are eleven paths."""
    for name, case in [
        ("definitions", DEFINITIONS),
        ("definitions, wide", WIDE),
        ("10,000 pictures", FEW_PICTURES),
    ]:
        one, many = (replace(case, logistic=True, folds=count) for count in (0, 10))
        path, paths = (bench.dlasso(*own.arguments(bench)).solve_seconds for own in (one, many))
        measured = f"solve phase {paths:.2f} s, and {path:.2f} s for one path: {paths / path:.1f}×"
        yield Row(many.label(name), measured, "at most 11×", paths <= 11 * path)


WORKLOADS: dict[str, Workload] = {
    "definitions": definitions,
    "wide-definitions": wide_definitions,
    "flights": flights,
    "pictures": pictures,
    "many-pictures": many_pictures,
    "real-two-ranks": two_ranks,
    "real-folds": folds,
}
