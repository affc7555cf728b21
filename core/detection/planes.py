"""Smoothing, binning and growing of (rows, cols) planes."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import require
from ..plumes import Window


def ndimage() -> Any:
    return require("scipy.ndimage", "Detecting plumes")


def blurred(plane: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur that takes all beyond the edge as 0."""
    return ndimage().gaussian_filter(plane, sigma, mode="constant", truncate=2.7)


def binned(plane: np.ndarray, size: int) -> np.ndarray:
    """The sums of `size` × `size` cells; those on the far edges may be partial."""
    for _ in range(2):
        sums = plane[::size].copy()
        for first in range(1, size):
            part = plane[first::size]
            sums[: len(part)] += part
        plane = sums.T
    return plane


def spread(cells: np.ndarray, size: int, shape: tuple[int, ...]) -> np.ndarray:
    """Give each pixel its cell's value."""
    return cells if size == 1 else cells.repeat(size, axis=1)[:, : shape[1]].repeat(size, axis=0)[: shape[0]]


def widened(mask: np.ndarray, pixels: int) -> np.ndarray:
    """The mask and all within `pixels` rows and columns of it."""
    for _ in range(2):
        wide = mask.copy(order="K")
        for shift in range(1, pixels + 1):
            wide[shift:] |= mask[:-shift]
            wide[:-shift] |= mask[shift:]
        mask = wide.T
    return mask


def connected(region: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The parts of `region` that hold a seed."""
    if not seeds.any():
        return np.zeros(region.shape, bool)
    labels, count = ndimage().label(region, np.ones((3, 3)))
    is_seeded = np.zeros(count + 1, bool)
    is_seeded[labels[seeds & region]] = True
    return is_seeded[labels]


def thinned(plane: np.ndarray, count: int = 40_000) -> np.ndarray:
    """About `count` pixels on a lattice: enough for a median."""
    step = max(1, int(np.sqrt(plane.size / count)))
    return plane[::step, ::step]


def padded(window: Window, pixels: int, shape: tuple[int, ...]) -> tuple[Window, Window]:
    """A window with a margin, and where the window lies in that."""
    rows, cols = (
        slice(max(axis.start - pixels, 0), min(axis.stop + pixels, size)) for axis, size in zip(window, shape)
    )
    inner = (
        slice(axis.start - wide.start, axis.stop - wide.start) for axis, wide in zip(window, (rows, cols))
    )
    return (rows, cols), (next(inner), next(inner))
