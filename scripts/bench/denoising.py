"""The denoiser beside the `bm3d` package, which is told the noise, on scikit-image's pictures."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bench.harness import Bench, Row, Workload

Array = NDArray[np.float64]

# The denoiser was tuned on none of these.
PICTURES = ("camera", "brick", "gravel", "coins", "moon", "astronaut", "chelsea", "coffee")
LEVELS = (15, 25, 50)


def clean(picture: str) -> Array:
    from skimage import data

    return np.asarray(getattr(data, picture)() / 255)


def noisy(picture: str, level: int) -> Array:
    image = clean(picture)
    return image + np.random.default_rng(level).normal(0, level / 255, image.shape)


def write_noisy(picture: str, level: int, path: Path) -> None:
    with h5py.File(path, "w") as file:
        file["image"] = noisy(picture, level)


def scores(picture: str, result: Array) -> dict[str, float]:
    from skimage.metrics import structural_similarity

    truth = clean(picture)
    channels = 2 if truth.ndim == 3 else None
    return {
        "psnr": float(-10 * np.log10(np.mean(np.square(result - truth)))),
        "ssim": float(structural_similarity(truth, result, data_range=1, channel_axis=channels)),
    }


def bm3d_peer(picture: str, level: int) -> dict[str, Any]:
    import bm3d

    image = noisy(picture, level)
    start = time.perf_counter()
    result = (bm3d.bm3d_rgb if image.ndim == 3 else bm3d.bm3d)(image, level / 255)
    return {"seconds": time.perf_counter() - start, **scores(picture, result)}


def denoising(bench: Bench) -> Iterator[Row]:
    for level in LEVELS:
        for picture in PICTURES:
            image = bench.data(f"{picture}-{level}.h5", partial(write_noisy, picture, level))
            run = bench.dlasso("spatial", "--data", image, "--denoise")
            with h5py.File(run.result) as file:
                ours = {"seconds": run.seconds, **scores(picture, file["reconstruction"][()])}
            theirs = bench.peer(bm3d_peer, [2], picture=picture, level=level)
            shown = (
                f"{own['psnr']:.2f} dB, SSIM {own['ssim']:.3f}, {own['seconds']:.2f} s"
                for own in (ours, theirs)
            )
            yield Row(f"denoising `{picture}` at {level}", "; bm3d ".join(shown))


WORKLOADS: dict[str, Workload] = {"denoising": denoising}
