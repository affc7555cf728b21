"""Smoothing, binning, growing, connected parts and robust noise of (rows, cols) planes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .errors import require

Window = tuple[slice, slice]

#: The median of |x| for normal noise of σ = 1.
HALF_NORMAL_MEDIAN = 0.6745
_STRIP, _ROWS_AT_ONCE = 32, 1024


def ndimage() -> Any:
    return require("scipy.ndimage", "Finding plumes and clouds")


def blurred(plane: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur that takes all beyond the edge as 0. The plane, or stack of them, must be finite."""
    # As products with a banded matrix, a strip at a time: several times faster than scipy's filter.
    reach = int(2.7 * sigma + 0.5)
    offsets = np.arange(_STRIP + 2 * reach) - np.arange(_STRIP)[:, None] - reach
    kernel = np.exp(-0.5 * (offsets / sigma) ** 2) * (np.abs(offsets) <= reach)
    kernel = (kernel / kernel[0].sum()).astype(plane.dtype)
    result = np.empty(plane.shape, plane.dtype)
    for strip, near, part in _strips(plane.shape[-2], reach, kernel):
        result[..., strip, :] = part @ plane[..., near, :]
    for top in range(0, plane.shape[-2], _ROWS_AT_ONCE):
        rows = result[..., top : top + _ROWS_AT_ONCE, :]
        upright = rows.copy()
        for strip, near, part in _strips(plane.shape[-1], reach, kernel):
            rows[..., strip] = upright[..., near] @ part.T
    return result


def _strips(size: int, reach: int, kernel: np.ndarray) -> Iterator[tuple[slice, slice, np.ndarray]]:
    for start in range(0, size, _STRIP):
        stop = min(start + _STRIP, size)
        first, last = max(start - reach, 0), min(stop + reach, size)
        yield (
            slice(start, stop),
            slice(first, last),
            kernel[: stop - start, first - start + reach : last - start + reach],
        )


def binned(plane: np.ndarray, size: int) -> np.ndarray:
    """The sums of `size` × `size` cells; those on the far edges may be partial."""
    for _ in range(2):
        sums = plane[::size].copy(order="K")
        for first in range(1, size):
            part = plane[first::size]
            sums[: len(part)] += part
        plane = sums.T
    return plane


def spread(cells: np.ndarray, size: int, shape: tuple[int, ...]) -> np.ndarray:
    """Give each pixel its cell's value."""
    return cells if size == 1 else cells.repeat(size, axis=1)[:, : shape[1]].repeat(size, axis=0)[: shape[0]]


def widened(mask: np.ndarray, pixels: int = 1) -> np.ndarray:
    """The mask and all within `pixels` rows and columns of it, corners included."""
    for _ in range(2):
        wide = mask.copy(order="K")
        for shift in range(1, pixels + 1):
            wide[shift:] |= mask[:-shift]
            wide[:-shift] |= mask[shift:]
        mask = wide.T
    return mask


def over_cross(combine: np.ufunc, mask: np.ndarray) -> np.ndarray:
    """Combine each pixel with those of its four neighbours that exist."""
    result = mask.copy()
    for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
        combine(result[here], mask[there], out=result[here])
        combine(result[:, here], mask[:, there], out=result[:, here])
    return result


def components(mask: np.ndarray, *, corners: bool) -> tuple[np.ndarray, int]:
    """The connected parts numbered from 1, and their count. With `corners` a pixel has 8 neighbours, or 4."""
    return ndimage().label(mask, np.ones((3, 3)) if corners else None)


def connected(region: np.ndarray, seeds: np.ndarray, *, corners: bool = True) -> np.ndarray:
    """The parts of `region` that hold a seed."""
    if not seeds.any():
        return np.zeros(region.shape, bool)
    labels, count = components(region, corners=corners)
    is_seeded = np.zeros(count + 1, bool)
    is_seeded[labels[seeds & region]] = True
    return is_seeded[labels]


def robust_sd(errors: np.ndarray, times: float = 1) -> float:
    """`times` σ of errors around 0, from their median size, which outliers do not move."""
    return times * np.median(np.abs(errors)) / HALF_NORMAL_MEDIAN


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
