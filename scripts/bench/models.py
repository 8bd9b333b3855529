"""Counts, classes, survival and several responses, at default settings on both sides."""

import gzip
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse
import scipy.special

from bench import datasets
from bench.harness import Bench, Row, Workload, peer_threads

TARGET = 3
# A peer is stopped when it has taken this many times what we need of it, and R gets these seconds to start.
PATIENCE, GRACE_SECONDS = 1.25, 10

# For each λ, a row of intercepts above the coefficients, with a column for each response; and the seconds.
Timed = tuple[np.ndarray, float]


def write_picture_classes(path: Path) -> None:
    datasets.write_pictures(path, 10_000, 0)
    labels = gzip.decompress((datasets.FASHION / "train-labels-idx1-ubyte.gz").read_bytes())
    with h5py.File(path, "r+") as file:
        file["y"][:] = np.frombuffer(labels, np.uint8, offset=8)[:10_000]


def write_definition_classes(path: Path) -> None:
    datasets.write_definitions(path)
    lines = [line for line in datasets.WORDNET.read_text().splitlines() if not line.startswith(" ")]
    with h5py.File(path, "r+") as file:
        file["y"][:] = [int(line.split()[1]) for line in lines]


def write_synthetic(path: Path, *flags: object) -> None:
    shape = ["--rows", 50_000, "--columns", 1000, "--group-size", 1, "--active", 50]
    command = ["dlasso", "generate", "regression", *shape, *flags, "-o", path]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def read(file: str, loss: str) -> tuple[Any, np.ndarray, np.ndarray]:
    """X, the deviations of its columns, and y as columns: responses, indicators, or a time and an event."""
    data = datasets.read(Path(file))
    squares = data.x.multiply(data.x) if scipy.sparse.issparse(data.x) else data.x**2
    variances = np.asarray(squares.mean(0)).ravel() - np.asarray(data.x.mean(0)).ravel() ** 2
    y = data.y.reshape(len(data.y), -1)
    if loss == "multinomial":
        y = (y == np.unique(y)).astype(float)
    if loss == "cox":
        with h5py.File(file) as stored:
            y = np.column_stack([y, stored["event"][()]])
    return data.x, np.sqrt(np.maximum(variances, 0)), y


def mean_loss(loss: str, y: np.ndarray, eta: np.ndarray) -> float:
    """For Cox's loss, the times must all differ."""
    if loss == "cox":
        latest_first = np.argsort(-y[:, 0])
        eta, events = eta[latest_first, 0], y[latest_first, 1]
        return float(np.mean(events * (np.logaddexp.accumulate(eta) - eta)))
    if loss == "multinomial":
        return float(np.mean(scipy.special.logsumexp(eta, axis=1) - (y * eta).sum(1)))
    terms = scipy.special.kl_div(y, np.exp(eta)) if loss == "poisson" else (y - eta) ** 2 / 2
    return float(terms.sum() / len(y))


def glmnet(loss: str, x: Any, _: np.ndarray, y: np.ndarray, lambdas: np.ndarray, limit: float) -> Timed:
    parts = {"x": x.data, "rows": x.indices, "starts": x.indptr} if scipy.sparse.issparse(x) else {"x": x.T}
    with tempfile.TemporaryDirectory() as folder:
        for name, values in (parts | {"y": y.T}).items():
            np.asarray(values, float).tofile(Path(folder, name))
        script, family = Path(__file__).with_name("glmnet_models.R"), loss.replace("squared", "mgaussian")
        try:
            command = ["Rscript", str(script), folder, family, str(len(y))]
            seconds = float(subprocess.check_output(command, timeout=limit + GRACE_SECONDS))
        except subprocess.TimeoutExpired as error:
            raise TimeoutError from error
        own, flat = (np.fromfile(Path(folder, name)) for name in ("lambda", "coefficients"))
    np.testing.assert_allclose(own, lambdas[: len(own)], rtol=1e-5, err_msg="the grids differ")
    return flat.reshape(-1, len(own), x.shape[1] + 1).transpose(1, 2, 0), seconds


def adelie(
    loss: str, x: Any, deviations: np.ndarray, y: np.ndarray, lambdas: np.ndarray, limit: float
) -> Timed:
    """Its loss for K responses is ours over K, so ω = 1/K gives our λ."""
    import adelie as ad

    factors = 1 / np.where(deviations > 0, deviations, np.inf)
    if scipy.sparse.issparse(x):
        matrix = ad.matrix.sparse(scipy.sparse.csc_matrix(x.multiply(factors)), n_threads=peer_threads())
    else:
        matrix = ad.matrix.dense(np.asfortranarray(x * factors), n_threads=peer_threads())
    families: dict[str, Callable[[], Any]] = {
        "squared": lambda: ad.glm.multigaussian(y),
        "multinomial": lambda: ad.glm.multinomial(y),
        "poisson": lambda: ad.glm.poisson(y[:, 0].copy()),
        "cox": lambda: ad.glm.cox(np.zeros(len(y)), y[:, 0].copy(), y[:, 1].copy()),
    }
    responses, start = 1 if loss == "cox" else y.shape[1], time.perf_counter()
    state = ad.grpnet(
        matrix,
        families[loss](),
        penalty=np.full(x.shape[1], 1 / responses),
        lmda_path=lambdas,
        intercept=loss != "cox",
        early_exit=False,
        n_threads=peer_threads(),
        progress_bar=False,
        exit_cond=lambda _: time.perf_counter() > start + limit,
    )
    seconds, count = time.perf_counter() - start, len(state.intercepts)
    if seconds > limit:
        raise TimeoutError
    coefficients = state.betas.toarray().reshape(count, -1, responses) * factors[:, None]
    return np.concatenate([state.intercepts.reshape(count, 1, responses), coefficients], axis=1), seconds


def run(name: str, file: str, ours: str, loss: str, limit: float) -> dict[str, Any]:
    """A peer's seconds, and as "gap" the most by which its objective exceeds that of our result, as a share
    of the null objective. That is None if the peer passed its limit."""
    x, deviations, y = read(file, loss)
    with h5py.File(ours) as result:
        lambdas, objectives, null = (result[own][()] for own in ("lambda", "objective", "null_objective"))
    try:
        models, seconds = {"glmnet": glmnet, "adelie": adelie}[name](loss, x, deviations, y, lambdas, limit)
    except TimeoutError:
        return {"seconds": limit, "gap": None}
    theirs = [
        mean_loss(loss, y, x @ model[1:] + model[0])
        + strength * deviations @ np.linalg.norm(model[1:], axis=1)
        for model, strength in zip(models, lambdas, strict=False)
    ]
    excess = (theirs - objectives[: len(theirs)]) / null
    if excess.min() < -1e-6:
        raise RuntimeError(f"{name} is {-excess.min():.1e} below our objective, which our gap forbids")
    return {"seconds": seconds, "gap": float(excess.max()), "lambdas": len(theirs)}


def compare(label: str, file: str, write: Callable[[Path], object], loss: str, bench: Bench) -> Iterator[Row]:
    """Each peer runs until it has taken as long as the best before it."""
    path = bench.data(file, write)
    ours = bench.dlasso("fit", "--data", path, "--loss", loss)
    best: dict[str, Any] = {"seconds": round(PATIENCE * TARGET * ours.seconds), "gap": None}
    words = []
    for name, threads in [("glmnet", [1]), ("adelie", [2, 1])]:
        answer = bench.peer(
            run, threads, name=name, file=path, ours=ours.result, loss=loss, limit=best["seconds"]
        )
        if answer["gap"] is None:
            words.append(f"{name} over {answer['seconds']:.3g} s")
        else:
            words.append(
                f"{name} {answer['seconds']:.1f} s ({answer['lambdas']} λ, {answer['gap']:.0e} above us)"
            )
        best = min(best, answer, key=lambda answer: answer["seconds"])
    ratio, more = best["seconds"] / ours.seconds, "over " * (best["gap"] is None)
    measured = f"{ours.seconds:.1f} s, {ours.peak_bytes / 1e6:.0f} MB; {'; '.join(words)}: {more}{ratio:.1f}×"
    yield Row(label, measured, f"{TARGET}×", ratio >= TARGET)


def synthetic(label: str, loss: str, *flags: object) -> Workload:
    def write(path: Path) -> None:
        write_synthetic(path, "--loss", loss, *flags)

    return partial(compare, f"{label}, 50,000 × 1,000", f"synthetic-{loss}.h5", write, loss)


WORKLOADS: dict[str, Workload] = {
    "poisson": synthetic("Poisson", "poisson"),
    "cox": synthetic("Cox", "cox"),
    "responses": synthetic("10 responses", "squared", "--responses", 10),
    "picture-classes": partial(
        compare, "10,000 pictures in 10 classes", "picture-classes.h5", write_picture_classes, "multinomial"
    ),
    "definition-classes": partial(
        compare, "definitions in 26 classes", "definition-classes.h5", write_definition_classes, "multinomial"
    ),
}
