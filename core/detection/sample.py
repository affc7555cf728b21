"""The pixels that the background is learnt from."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..runtime.parallel import Pool
from ..source import Source, row_blocks

SAMPLE_PIXELS = 12_000
_FEWEST_PIXELS_PER_BAND = 2
_SPARSE_STEP = 8


class Sample(NamedTuple):
    #: (bands, n) float32.
    spectra: np.ndarray
    #: The mean of the 3×3 pixels around each, with NaN where one of them is unusable.
    patches: np.ndarray
    #: Row-major positions in the scene.
    positions: np.ndarray


def draw_sample(source: Source, clear: np.ndarray | None, pool: Pool) -> Sample:
    """Every usable pixel of a small scene; a lattice that meets every detector of a large one."""
    bands, rows, cols = source.shape
    area = rows * cols if clear is None else int(np.count_nonzero(clear))
    step = max(1, round(math.sqrt(area / SAMPLE_PIXELS)))
    sample = _on_lattice(source, clear, step, pool)
    while step > 1 and len(sample.positions) < SAMPLE_PIXELS / 3:
        step = max(1, int(step * math.sqrt(len(sample.positions) / SAMPLE_PIXELS)), step // 4)
        sample = _on_lattice(source, clear, step, pool)
    if len(sample.positions) <= max(_FEWEST_PIXELS_PER_BAND * bands, 15):
        raise InputError(
            f"{len(sample.positions)} usable pixels are too few to learn the ground in {bands} bands from. "
            "Use a larger part of the scene, or fewer Bands (--bands)."
        )
    return sample


def _on_lattice(source: Source, clear: np.ndarray | None, step: int, pool: Pool) -> Sample:
    bands, rows, cols = source.shape
    # Each row of the lattice starts a column further on.
    lines = np.arange(min(step, rows) // 2, rows, step)[:, None]
    columns = np.arange(len(lines))[:, None] % min(step, cols) + np.arange(0, cols, step)
    index = (lines * cols + columns)[columns < cols]

    def draw(block: slice) -> Sample:
        first, last = np.searchsorted(index, [block.start * cols, block.stop * cols])
        return _from_block(source, clear, block, index[first:last])

    # A wide lattice needs only the rows around its own.
    strips = [slice(line - 1, min(line + 2, rows)) for line in lines[:, 0].tolist()]
    blocks = strips if step >= _SPARSE_STEP and rows > step else row_blocks(rows, cols, bands)
    return Sample(*(np.concatenate(each, axis=-1) for each in zip(*pool.map(draw, blocks))))


def _from_block(source: Source, clear: np.ndarray | None, rows: slice, index: np.ndarray) -> Sample:
    bands, _, cols = source.shape
    if clear is not None:
        index = index[clear.ravel()[index]]
    if not len(index):
        return Sample(np.empty((bands, 0), np.float32), np.empty((bands, 0), np.float32), index)
    block = np.asarray(source.read(rows, slice(0, cols)), np.float32)
    row, col = np.divmod(index - rows.start * cols, cols)
    lines, line = np.unique(row, return_inverse=True)
    near_rows, near_cols = _three_around(lines, block.shape[1]), _three_around(col, cols)
    spectra = block[:, lines].reshape(bands, -1).take(line * cols + col, axis=1)
    with np.errstate(invalid="ignore", over="ignore"):
        upright = block[:, near_rows[0]] + block[:, near_rows[1]] + block[:, near_rows[2]]
        left, middle, right = (
            upright.reshape(bands, -1).take(line * cols + each, axis=1) for each in near_cols
        )
        patches = (left + middle + right) / 9
    # Fill pixels are zero in every band, and so in these two.
    lit = (block[bands // 3] != 0) | (block[bands // 2] != 0)
    lit = (lit if clear is None else lit & clear[rows])[near_rows].all(axis=0)
    patches[:, ~(lit[line, near_cols].all(axis=0) & np.isfinite(patches).all(axis=0))] = np.nan
    usable = np.isfinite(spectra).all(axis=0) & spectra.any(axis=0)
    sample = Sample(spectra, patches, index)
    return sample if usable.all() else Sample(*(each.compress(usable, axis=-1) for each in sample))


def _three_around(middle: np.ndarray, size: int) -> np.ndarray:
    """(3, n). On an edge the three move inwards."""
    return np.clip(np.clip(middle, 1, size - 2) + np.arange(-1, 2)[:, None], 0, size - 1)
