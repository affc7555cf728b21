"""Plumes in a mask: which pixels belong together, where they start, and how long they are."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..planes import Window, components, ndimage

MERGE_GAP = 3


class Region(NamedTuple):
    """One plume's pixels: `inside` is a bool array the size of `window`."""

    label: int
    window: Window
    inside: np.ndarray

    def pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns in the whole raster."""
        rows, cols = np.nonzero(self.inside)
        return rows + self.window[0].start, cols + self.window[1].start


def label_plumes(mask: np.ndarray, merge_gap: int = MERGE_GAP) -> np.ndarray:
    """Number the plumes of a bool mask from 1, with 0 elsewhere.

    Fragments with at most `merge_gap` clear pixels between them are one plume. The gaps stay clear.
    """
    mask = np.asarray(mask, bool)
    reach = ndimage().maximum_filter(mask, size=merge_gap + 1, mode="constant")
    labels, _ = components(reach, corners=True)
    labels[~mask] = 0
    return labels


def regions(labels: np.ndarray) -> Iterator[Region]:
    for label, window in enumerate(ndimage().find_objects(labels), 1):
        if window is not None:
            yield Region(label, window, labels[window] == label)


def united(parts: Sequence[Region]) -> Region:
    """One region of several, with the label of the first."""
    rows, cols = np.concatenate([part.pixels() for part in parts], axis=1)
    top, left = int(rows.min()), int(cols.min())
    inside = np.zeros((rows.max() + 1 - top, cols.max() + 1 - left), bool)
    inside[rows - top, cols - left] = True
    window = slice(top, top + inside.shape[0]), slice(left, left + inside.shape[1])
    return Region(parts[0].label, window, inside)


def source_pixel(product: np.ndarray, region: Region) -> tuple[int, int]:
    """The densest patch's row and column: where a pixel times the mean of its 3×3 patch is largest.

    Gas is densest where it leaves the ground, and the patch keeps one noisy pixel from deciding.
    """
    values = np.where(region.inside, np.maximum(product[region.window], 0), 0).astype(np.float64)
    score = values * ndimage().uniform_filter(values, 3, mode="constant")
    row, col = np.unravel_index(np.where(region.inside, score, -np.inf).argmax(), score.shape)
    return region.window[0].start + int(row), region.window[1].start + int(col)


def extent(region: Region, steps: np.ndarray) -> float:
    """The largest distance between two pixel centres, and at least one pixel.

    `steps` is (2, dimensions): the ground vectors from a pixel to the next column and the next row.
    """
    rows = np.flatnonzero(region.inside.any(axis=1))
    lines = region.inside[rows]
    ends = np.concatenate([lines.argmax(axis=1), lines.shape[1] - 1 - lines[:, ::-1].argmax(axis=1)])
    points = np.column_stack([ends, np.tile(rows, 2)]) @ steps
    squares = (
        ((points[start : start + 64, None] - points) ** 2).sum(axis=2).max()
        for start in range(0, len(points), 64)
    )
    return math.sqrt(max(*squares, (steps**2).sum(axis=1).min()))
