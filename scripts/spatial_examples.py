"""Derives the images of the spatial and dictionary examples from four CC0 pictures in scikit-image."""

import argparse
import shutil
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

TEXTURES = ("brick", "grass", "gravel")
NOISE = 25
MASK_ERROR = 4
HEIGHT, WIDTH = 256, 512
# Mask values far enough apart to see.
GREYS = np.array([0, 100, 200])


def stripes(error: int) -> NDArray[np.int64]:
    """Three regions with wavy borders, which are `error` pixels too far right."""
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    across = columns - error + 25 * np.sin(rows / 30)
    return np.digitize(across, [WIDTH / 3, 2 * WIDTH / 3])


def disc_on_halves() -> NDArray[np.int64]:
    """A disc of the first texture across a slanted border between the other two."""
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    down, across = rows - HEIGHT / 2, columns - WIDTH / 2
    return np.where(np.hypot(down, across) < 110, 0, np.where(across + 0.4 * down < 0, 1, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="a folder with camera, brick, grass and gravel.png")
    source = parser.parse_args().source
    target = Path(__file__).resolve().parents[1] / "configs" / "data"

    def load(name: str) -> NDArray[np.uint8]:
        return np.asarray(Image.open(source / f"{name}.png"))

    def save(name: str, pixels: NDArray[np.generic]) -> None:
        Image.fromarray(pixels.astype(np.uint8)).save(target / f"{name}.png", optimize=True)

    camera = load("camera")
    shutil.copyfile(source / "camera.png", target / "camera.png")
    save("camera-100", camera[80:180, 190:290])
    noise = np.random.default_rng(0).normal(0, NOISE, camera.shape)
    save("camera-noisy", np.clip(np.round(camera + noise), 0, 255))

    # The atoms are learned from the textures' upper halves, and label their lower halves.
    textures = [load(name) for name in TEXTURES]
    save("textures-training", np.choose(stripes(0), [texture[:HEIGHT] for texture in textures]))
    save("textures-training-mask", GREYS[stripes(MASK_ERROR)])
    save("textures-mosaic", np.choose(disc_on_halves(), [texture[HEIGHT:] for texture in textures]))
    save("textures-mosaic-truth", GREYS[disc_on_halves()])


if __name__ == "__main__":
    main()
