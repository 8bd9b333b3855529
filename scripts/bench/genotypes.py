"""Simulated genotypes: beside other solvers, beyond memory, and with a trait of very many causes.

Held-out R² is the squared correlation of prediction and trait, as is usual for polygenic scores. The people
of a second site are held out: the first half of them choose λ, and the second half give R².
"""

import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from bench import genotype_peers
from bench.harness import Bench, Row, Run, Workload
from bench.kernels import read_memory
from bench.plink_files import Fileset, held_out_r2

SPEED_TARGET, MEMORY_TARGET = 10, 300e6
BUDGET, SLOWDOWN_TARGET = 1e9, 2
SELECTED_TARGET = 10_000

# The problem that adelie solves too.
PATH = ["--set", f"model.n_lambda={genotype_peers.LAMBDAS}", "--set", "model.standardize=false"]
PATH += ["--set", f"model.lambda_min_ratio={genotype_peers.LAMBDA_MIN_RATIO}"]


@dataclass(frozen=True)
class Cohort:
    """`people` counts those of one site."""

    people: int
    variants: int
    causal: int
    heritability: float = 0.5

    def __str__(self) -> str:
        return f"{self.people:,} × {self.variants:,}"

    def shrunk(self, bench: Bench) -> "Cohort":
        people, variants, causal = (-(-size // bench.shrink) for size in self.sizes())
        return Cohort(people, variants, causal, self.heritability)

    def sizes(self) -> tuple[int, int, int]:
        return self.people, self.variants, self.causal

    def write(self, bench: Bench, sites: int) -> list[Path]:
        """Each site's `.bed` file."""

        def make(folder: Path) -> None:
            folder.mkdir(exist_ok=True)
            flags = ["--people", sites * self.people, "--shards", sites, "--variants", self.variants]
            flags += ["--causal", self.causal, "--heritability", self.heritability]
            command = ["dlasso", "generate", "genotypes", *flags, "-o", folder / "site{rank}"]
            subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)

        folder = bench.data(f"genotypes-{sites}x{'-'.join(map(str, self.sizes()))}", make)
        return [folder / f"site{site}.bed" for site in range(sites)]


def cost(run: Run) -> str:
    return f"{run.seconds:.1f} s, {run.peak_bytes / 1e6:.0f} MB"


def read_result(run: Run, *names: str) -> list[np.ndarray]:
    with h5py.File(run.result) as file:
        return [file[name][()] for name in names]


def our_r2(bench: Bench, run: Run, held_out: Path) -> float:
    """Of what `dlasso predict` gives at the λ that is best on the validation set."""
    people, output = Fileset(held_out), bench.work / "predictions.csv"
    lambdas, coefficients = read_result(run, "lambda", "coef")
    chosen = lambdas[people.best_model(coefficients)]
    command = ["dlasso", "predict", run.result, "--genotypes", held_out, "--lambda", chosen, "-o", output]
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    predictions = pd.read_csv(output, index_col="IID")["prediction"]
    return held_out_r2(predictions[people.ids].to_numpy(), people.trait)


def one_pass(bench: Bench, cohort: Cohort, bed: Path) -> Row:
    """Above λ_max, eight close values of λ get one pass over the genotypes and nothing more."""
    passes, calls = 20, cohort.people * cohort.variants
    few, many = (
        bench.dlasso("fit", "--genotypes", bed, "--threads", 1, "--lambda", lambdas, ranks=1).solve_seconds
        for lambdas in ([1e3 + k for k in range(8 * count)] for count in (1, 1 + passes))
    )
    seconds = (many - few) / passes
    limit = bench.peer(read_memory, [1], values=calls // 32)["seconds"]
    rates = f"{8 * calls / seconds / 1e9:.1f} G products/s, {calls / 4e9 / seconds:.2f} GB/s"
    return Row(
        "  a pass for 8 λ, one core", f"{seconds:.2f} s: {rates}; memory {calls / 4e9 / limit:.1f} GB/s"
    )


def beside_peers(bench: Bench) -> Iterator[Row]:
    cohort = Cohort(20_000, 50_000, 300).shrunk(bench)
    training, held_out = cohort.write(bench, sites=2)
    ours = bench.dlasso("fit", "--genotypes", training, *PATH)
    measured = f"{cost(ours)}; held-out R² {our_r2(bench, ours, held_out):.4f}"
    yield Row(f"genotypes, {cohort}", measured, "300 MB a rank", ours.peak_bytes <= MEMORY_TARGET)
    lambdas, objectives, null = read_result(ours, "lambda", "objective", "null_objective")
    usual = bench.dlasso("fit", "--genotypes", training, "--set", "cv.holdout=0.1", "--set", "cv.patience=5")
    measured = f"{cost(usual)}; held-out R² {our_r2(bench, usual, held_out):.4f}"
    yield Row("  standardised, until a validation set stops it", measured)
    yield one_pass(bench, cohort, training)

    for name, peer in genotype_peers.PEERS.items():
        if bench.peers and name not in bench.peers:
            continue
        if not peer.is_installed():
            yield Row(f"  {name}", f"skipped, as it is not installed: {peer.source}")
            continue
        answer = bench.peer(
            peer.fit, peer.threads, training=training, held_out=held_out, heritability=cohort.heritability
        )
        ratio = answer["seconds"] / ours.seconds
        if "r2" not in answer:
            yield Row(f"  {name}", f"over {answer['seconds']:.0f} s: over {ratio:.1f}×")
            continue
        conversion = f", after converting for {answer['conversion']:.1f} s" if "conversion" in answer else ""
        measured = f"{answer['seconds']:.1f} s{conversion}: {ratio:.1f}×; held-out R² {answer['r2']:.4f}"
        if "objectives" in answer:
            count = min(len(lambdas), len(answer["lambdas"]))
            np.testing.assert_allclose(
                answer["lambdas"][:count], lambdas[:count], rtol=1e-5, err_msg="the grids differ"
            )
            excess = np.max(answer["objectives"][:count] - objectives[:count]) / null
            yield Row(
                f"  {name}", f"{measured}; {excess:.0e} above us", f"{SPEED_TARGET}×", ratio >= SPEED_TARGET
            )
        else:
            yield Row(f"  {name}", measured)


def beyond_memory(bench: Bench) -> Iterator[Row]:
    cohort = Cohort(100_000, 200_000, 300).shrunk(bench)
    fit = ["fit", "--genotypes", *cohort.write(bench, sites=1), *PATH]
    roomy = bench.dlasso(*fit)
    expected, null = read_result(roomy, "objective", "null_objective")
    yield Row(f"genotypes, {cohort}", cost(roomy))

    size = f"{BUDGET / 1e9:g} GB"
    tight = bench.dlasso(*fit, "--set", f'solver.memory="{size}"')
    difference = np.abs(read_result(tight, "objective")[0] - expected).max() / null
    slowdown = tight.seconds / roomy.seconds
    yield Row(
        f"  with {size} a rank",
        f"{cost(tight)}: {slowdown:.2f}× the time; objectives within {difference:.0e}",
        f"within the budget, {SLOWDOWN_TARGET}× the time",
        tight.peak_bytes <= BUDGET and slowdown <= SLOWDOWN_TARGET,
    )


def polygenic(bench: Bench) -> Iterator[Row]:
    cohort = Cohort(40_000, 100_000, 20_000, heritability=0.8).shrunk(bench)
    training, held_out = cohort.write(bench, sites=2)
    ours = bench.dlasso("fit", "--genotypes", training, "--set", "model.lambda_min_ratio=0.05")
    selected = np.count_nonzero(read_result(ours, "coef")[0][-1])
    yield Row(
        f"genotypes, {cohort}, {cohort.causal:,} causal",
        f"{cost(ours)}; {selected:,} selected, whose Gram matrix would take {8 * selected**2 / 1e6:.0f} MB; "
        f"held-out R² {our_r2(bench, ours, held_out):.4f}",
        f"over {SELECTED_TARGET:,} selected",
        selected > SELECTED_TARGET,
    )


WORKLOADS: dict[str, Workload] = {
    "genotypes": beside_peers,
    "genotypes-large": beyond_memory,
    "genotypes-polygenic": polygenic,
}
