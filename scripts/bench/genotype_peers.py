"""Other solvers for genotypes. Each fits the `training` people, and gives its R² on the `held_out` ones."""

import importlib.util
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.harness import peer_threads
from bench.plink_files import Fileset

LAMBDAS, LAMBDA_MIN_RATIO = 100, 0.07
PLINK_LIMIT_SECONDS = 300
# Debian has no bigstatsr, so it may belong to another R than glmnet does.
RSCRIPT = os.environ.get("BIGSTATSR_RSCRIPT", "Rscript")


def adelie(training: str, held_out: str, **_: float) -> dict[str, Any]:
    """Our problem and our path. The validation set chooses λ."""
    import adelie as ad

    people, others, threads = Fileset(training), Fileset(held_out), peer_threads()
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        file = ad.io.snp_unphased(str(Path(folder, "genotypes.snpdat")))
        file.write(people.counts(), n_threads=threads)
        matrix = ad.matrix.snp_unphased(file, n_threads=threads)
        converted = time.perf_counter()
        state = ad.grpnet(
            matrix,
            ad.glm.gaussian(people.trait.copy()),
            lmda_path_size=LAMBDAS,
            min_ratio=LAMBDA_MIN_RATIO,
            early_exit=False,
            n_threads=threads,
            progress_bar=False,
        )
        seconds = time.perf_counter() - converted
    models = state.betas.toarray()
    losses = (people.scores(models) - people.trait).var(axis=1) / 2
    return {
        "seconds": seconds,
        "conversion": converted - start,
        "r2": others.r2(models[others.best_model(models)]),
        "lambdas": state.lmdas.tolist(),
        "objectives": (losses + state.lmdas * np.abs(models).sum(axis=1)).tolist(),
    }


def bigstatsr(training: str, held_out: str, **_: float) -> dict[str, Any]:
    """At its defaults: it standardises, and averages ten paths that each stop early on their own fold."""
    people = Fileset(training)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        people.counts().T.tofile(Path(folder, "counts.bk"))
        conversion = time.perf_counter() - start
        people.trait.tofile(Path(folder, "y"))
        command = [RSCRIPT, str(Path(__file__).with_name("bigstatsr.R")), folder, str(peer_threads())]
        seconds = float(subprocess.check_output(command))
        model = np.fromfile(Path(folder, "coefficients"))
    return {"seconds": seconds, "conversion": conversion, "r2": Fileset(held_out).r2(model)}


def plink(training: str, held_out: str, heritability: float) -> dict[str, Any]:
    """The whole process. It takes its λ from the true heritability, and its effects are standardised."""
    people = Fileset(training)
    with tempfile.TemporaryDirectory() as folder:
        command = ["plink1.9", "--bfile", str(Path(training).with_suffix("")), "--keep-allele-order"]
        command += ["--lasso", str(heritability), "--threads", str(peer_threads()), "--seed", "1"]
        command += ["--out", str(Path(folder, "fit"))]
        start = time.perf_counter()
        try:
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=PLINK_LIMIT_SECONDS)
        except subprocess.TimeoutExpired:
            return {"seconds": PLINK_LIMIT_SECONDS, "gap": None}
        seconds = time.perf_counter() - start
        effects = pd.read_csv(Path(folder, "fit.lasso"), sep=r"\s+")
    model = np.zeros(len(people.variants))
    selected = people.variants.get_indexer(effects["SNP"])
    model[selected] = effects["EFFECT"]
    for block, counts in people.blocks(selected):
        model[block] /= counts.std(axis=1)
    return {"seconds": seconds, "r2": Fileset(held_out).r2(model)}


def has_bigstatsr() -> bool:
    command = [RSCRIPT, "-e", "library(bigstatsr)"]
    return bool(shutil.which(RSCRIPT)) and subprocess.run(command, capture_output=True).returncode == 0


@dataclass(frozen=True)
class Peer:
    fit: Callable[..., dict[str, Any]]
    # The numbers of threads to try.
    threads: tuple[int, ...]
    is_installed: Callable[[], object]
    source: str


PEERS = {
    "adelie": Peer(adelie, (2, 1), lambda: importlib.util.find_spec("adelie"), "PyPI has it"),
    "bigstatsr": Peer(
        bigstatsr,
        (2,),
        has_bigstatsr,
        "get conda-forge's r-bigstatsr, and set BIGSTATSR_RSCRIPT to its Rscript",
    ),
    "plink1.9": Peer(plink, (2,), lambda: shutil.which("plink1.9"), "Debian has it"),
}
