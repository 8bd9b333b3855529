"""Writes one small picture to tests/fixtures/images in the ways that TIFF and PNG can store it.

Needs imagecodecs, Pillow and tifffile.
"""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

FOLDER = Path(__file__).resolve().parents[1] / "tests/fixtures/images"
ROW, COLUMN = np.mgrid[:6, :19]
GREY = ((37 * ROW + 11 * COLUMN + ROW * COLUMN) % 256).astype("u1")
COLOR = np.dstack([GREY, 255 - GREY, GREY // 2])
REGIONS = np.array([1, 2, 255], "u1")[np.minimum(COLUMN // 6, 2)]
ORIENTATION = 274


def with_tifffile() -> None:
    def write(name: str, pixels: np.ndarray, **options: object) -> None:
        tifffile.imwrite(FOLDER / f"{name}.tif", pixels, metadata=None, **options)

    for kind in ("int8", "int16", "int32", "float16", "float32", "float64"):
        write(kind, (GREY - 128.0).astype(kind), compression="zlib", predictor=True)
    write("uint32", GREY.astype("u4"), byteorder=">")
    write("12-bit", GREY.astype("u2") * 16, bitspersample=12)
    write("12-bit-tiles", GREY.astype("u2") * 16, bitspersample=12, tile=(16, 16))
    write("inverted", 255 - GREY, photometric="miniswhite")
    write("alpha", np.dstack([GREY, GREY[::-1]]), photometric="minisblack", extrasamples=["unassalpha"])
    write("planes", COLOR.transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    write("inks", np.dstack([255 - COLOR, 0 * GREY]), photometric="separated")
    shades = 255 - np.arange(256, dtype="u2")
    write("grey-palette", 255 - GREY, photometric="palette", colormap=np.stack([shades * 256] * 3))
    colors = np.stack([shades, 255 - shades, shades // 2]) * 257
    write("palette", 255 - GREY, photometric="palette", colormap=colors, bigtiff=True, byteorder=">")
    write("mask", REGIONS, photometric="palette", colormap=colors)

    # What is stored under each orientation, by where its first row and its first column are to be seen.
    flips = [GREY, GREY[:, ::-1], GREY[::-1, ::-1], GREY[::-1]]
    for code, stored in enumerate(flips + [flip.T for flip in flips], start=1):
        write(f"turned-{code}", stored, extratags=[(ORIENTATION, "H", 1, code, True)])

    write("stack", np.stack([GREY] * 5), photometric="minisblack")
    write("channels", COLOR[..., :2], photometric="minisblack", extrasamples=["unspecified"])
    tifffile.imwrite(FOLDER / "imagej.tif", np.stack([GREY] * 5), imagej=True, truncate=True)
    write("thumbnail", GREY[::2, ::2], subfiletype=1)
    write("thumbnail", GREY, append=True)


def with_pillow() -> None:
    mask = Image.fromarray(REGIONS)
    mask.putpalette([0, 0, 0, 128, 0, 0, 0, 128, 0] + [0, 0, 0] * 252 + [224, 224, 192])
    mask.save(FOLDER / "mask.png")
    indexed = Image.fromarray(GREY)
    indexed.putpalette([shade for level in range(256) for shade in (level, 255 - level, level // 2)])
    indexed.save(FOLDER / "palette.png")
    exif = Image.Exif()
    exif[ORIENTATION] = 6
    Image.fromarray(GREY).transpose(Image.Transpose.ROTATE_90).save(FOLDER / "turned.png", exif=exif)
    frames = [Image.fromarray(255 - GREY)]
    Image.fromarray(GREY).save(FOLDER / "animated.png", save_all=True, append_images=frames)


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    with_tifffile()
    with_pillow()


if __name__ == "__main__":
    main()
