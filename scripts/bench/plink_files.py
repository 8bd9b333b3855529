"""Reading the filesets of `dlasso generate genotypes`, which miss no calls, and scoring their people."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

# For each byte of a `.bed` file, its four people's counts of the first allele.
COUNTS = np.array([2, -9, 1, 0], np.int8)[(np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3]
# Variants decoded at a time.
BLOCK = 256


class Fileset:
    def __init__(self, bed: Path | str) -> None:
        fam, bim = (
            pd.read_csv(Path(bed).with_suffix(end), sep="\t", header=None) for end in (".fam", ".bim")
        )
        self.ids, self.trait, self.variants = fam[1], fam[5].to_numpy(), pd.Index(bim[1])
        self.packed = np.memmap(bed, np.uint8, "r", offset=3).reshape(len(bim), -1)

    def blocks(self, variants: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some of `variants` at a time, with a row of counts for each."""
        for first in range(0, len(variants), BLOCK):
            block = variants[first : first + BLOCK]
            counts = COUNTS.view(np.uint32).ravel()[self.packed[block]].view(np.int8)
            yield block, counts[:, : len(self.trait)]

    def counts(self) -> np.ndarray:
        """People × variants, in column-major order."""
        counts = np.empty((len(self.variants), len(self.trait)), np.int8)
        for block, own in self.blocks(np.arange(len(counts))):
            counts[block] = own
        return counts.T

    def scores(self, models: np.ndarray) -> np.ndarray:
        """Models × people, given models × variants."""
        scores = np.zeros((len(models), len(self.trait)))
        for block, counts in self.blocks(np.flatnonzero(models.any(axis=0))):
            scores += models[:, block] @ counts.astype(float)
        return scores

    def best_model(self, models: np.ndarray) -> int:
        """That with the least variance of its residuals in the first half of the people."""
        return int((self.scores(models) - self.trait)[:, : len(self.trait) // 2].var(axis=1).argmin())

    def r2(self, model: np.ndarray) -> float:
        return held_out_r2(self.scores(model[None])[0], self.trait)


def held_out_r2(predictions: np.ndarray, trait: np.ndarray) -> float:
    """The squared correlation in the second half of the people."""
    predictions, trait = predictions[len(trait) // 2 :], trait[len(trait) // 2 :]
    return float(np.corrcoef(predictions, trait)[0, 1] ** 2) if np.ptp(predictions) > 0 else 0.0
