"""Batches as the paper draws them: 128×128 patches, half with a plume, turned and flipped."""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from plumescout.core.errors import InputError
from plumescout.core.network.card import NetworkCard
from plumescout.core.network.input import network_input

from .examples import Example

PATCH = 128
STEP = 64
#: The planes of a patch.
INPUTS, LABEL, WEIGHT = slice(0, 4), 4, 5

_PLANES = 6
_RGB_DROPOUT = 0.2


class PatchSampler:
    """Keeps the normalised examples in a temporary file in `scratch`, so they need not fit in memory."""

    def __init__(self, examples: Iterable[Example], card: NetworkCard, scratch: Path) -> None:
        self._card = card
        # Each patch is its tile's number of patches, first pixel and size, then its own centre.
        clear: list[tuple[int, ...]] = []
        plume: list[tuple[int, ...]] = []
        start = 0
        with tempfile.TemporaryFile(dir=scratch) as file:
            for example in examples:
                for product in example.products:
                    valid = product.valid
                    inputs = network_input(example.rgb, product.values, card, kind=product.info.kind)
                    planes = np.dstack([*inputs, example.label, example.weight * valid])
                    file.write(planes.astype(np.float16).tobytes())
                    spans = list(itertools.product(*map(_spans, valid.shape)))
                    for span in spans:
                        if valid[span].any():
                            found = plume if (example.label[span] & valid[span]).any() else clear
                            found.append((len(spans), start, *valid.shape, *map(_middle, span)))
                    start += valid.size
            if not plume:
                raise InputError("No training example has a labelled plume. Give more scenes or tiles.")
            file.flush()
            # A pixel's planes are one item, which makes gathering them several times faster.
            self._pixels = np.memmap(file, np.dtype((np.void, 2 * _PLANES)), "r").view(np.ndarray)
        self._pools = [np.array(pool) for pool in (plume, clear or plume)]

    def batch(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """(size, PATCH, PATCH, 6) float16."""
        drawn = []
        for pool, count in zip(self._pools, (size - size // 2, size // 2)):
            # Every tile counts the same, or small real scenes would drown among the large simulated ones.
            odds = 1 / pool[:, 0]
            drawn += rng.choice(pool[:, 1:], count, p=odds / odds.sum()).tolist()
        return np.array([self._patch(rng, *place) for place in drawn])

    def _patch(
        self, rng: np.random.Generator, start: int, rows: int, cols: int, row: int, col: int
    ) -> np.ndarray:
        angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.5 else rng.integers(4) * np.pi / 2
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        offsets = np.arange(PATCH, dtype=np.float32) - (PATCH - 1) / 2
        down, across = offsets[:, None], offsets * int(rng.choice([-1, 1]))
        # A small shift keeps a plume from always meeting the encoder's stride in the same place.
        row, col = (np.add([row, col], rng.integers(-8, 9, 2)) - 0.5).tolist()
        source_row = _mirrored(row + cos * down + sin * across, rows)
        source_col = _mirrored(col + cos * across - sin * down, cols)
        pixels = self._pixels.take(start + source_row * cols + source_col)
        patch = pixels.view(np.float16).reshape(PATCH, PATCH, _PLANES)
        if self._card.rgb_optional and rng.random() < _RGB_DROPOUT:
            patch[..., :3] = 0
        return patch


def _spans(size: int) -> list[slice]:
    last = max(size - PATCH, 0)
    return [slice(first, min(first + PATCH, size)) for first in sorted({*range(0, last, STEP), last})]


def _middle(span: slice) -> int:
    return (span.start + span.stop) // 2


def _mirrored(position: np.ndarray, size: int) -> np.ndarray:
    """The nearest index, reflected at the edges as inference pads a raster."""
    index = np.rint(position).astype(np.int64) % (2 * size)
    return np.minimum(index, 2 * size - 1 - index)
