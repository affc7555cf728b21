"""What a kernel works on: (groups, pixels, bands), in the layout of wherever it came from.

A tile is one group in many blocks; detector columns are many groups side by side, so that one call serves
them all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.scratch import Scratch

#: Mag1c's ε, which keeps the penalty of an empty pixel finite.
EPSILON = 1e-9
#: Dropping dead pixels costs a copy, which pays once this share or less is alive.
COMPACT_BELOW = 0.6


class Moments(NamedTuple):
    """Each group's number of pixels, their mean, and Σ(x-μ)(x-μ)ᵀ, in float64."""

    pixels: np.ndarray
    mean: np.ndarray
    scatter: np.ndarray


class Fitted(NamedTuple):
    """One iteration's filter for each group: mean μ, weights v = C⁻¹τ, and m = τᵀv."""

    mean: np.ndarray
    weights: np.ndarray
    norm: np.ndarray


class Live(NamedTuple):
    """What Mag1c knows of each pixel, as (g, n). The albedo is NaN where it can find nothing."""

    alpha: np.ndarray
    albedo: np.ndarray
    counted: np.ndarray


def project(pixels: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each pixel's dot product with its group's vector: (g, n, p) and (g, p) give (g, n)."""
    return np.matmul(pixels, vectors.astype(pixels.dtype, copy=False)[:, :, None])[:, :, 0]


def weighted_sum(weights: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """(g, n) and (g, n, p) give (g, p)."""
    return np.matmul(weights.astype(pixels.dtype, copy=False)[:, None, :], pixels)[:, 0, :]


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Row by row: two (g, p) give (g, 1)."""
    return np.matmul(first[:, None, :], second[:, :, None])[:, 0]


def bands_are_adjacent(pixels: np.ndarray) -> bool:
    return abs(pixels.strides[2]) <= abs(pixels.strides[1])


class Block:
    """Pixels in `groups` equal runs. `valid` and `counted` (valid, and in the statistics) are (g, n)."""

    valid: np.ndarray
    counted: np.ndarray

    def __init__(self, raw: np.ndarray, groups: int, scratch: Scratch, is_float64_copy: bool = False) -> None:
        # (g, n, p), or (rows, cols, p) for one group whose rows cannot be joined without a copy.
        self.raw = raw
        self.groups = groups
        self.scratch = scratch
        #: `raw` is not the source's memory but a float64 (g, n, p) copy, with adjacent bands.
        self.is_float64_copy = is_float64_copy

    @classmethod
    def of(cls, window: np.ndarray, scratch: Scratch | None = None) -> Block:
        """One group from (bands, pixels) or (bands, rows, cols), without a copy."""
        pixels = window.T[None] if window.ndim == 2 else window.transpose(1, 2, 0)
        rows, cols, bands = pixels.shape
        joinable = pixels.strides[0] == cols * pixels.strides[1] or 1 in (rows, cols)
        return cls(pixels.reshape(1, rows * cols, bands) if joinable else pixels, 1, scratch or Scratch())

    @property
    def shape(self) -> tuple[int, int]:
        """(g, n)."""
        return self.groups, self.raw.shape[0] * self.raw.shape[1] // self.groups

    def project(self, vectors: np.ndarray, dtype: type | None = None) -> np.ndarray:
        """(g, n), meaningless at invalid pixels. In the source's own precision it needs no copy."""
        return project(self.pixels(dtype), vectors).reshape(self.groups, -1)

    def pixels(self, dtype: type | None) -> np.ndarray:
        """`raw` itself, or a short-lived copy if another type is asked for."""
        return self.raw if dtype is None or self.raw.dtype == dtype else self.shifted(None, dtype)

    def find_valid(self) -> np.ndarray:
        # One projection finds NaN and infinity, and leaves few pixels that could be all zero.
        bands = self.raw.shape[2]
        brightness = self.project(np.full((1, bands), 1 / bands))
        valid = np.isfinite(brightness)
        suspects = np.flatnonzero(brightness == 0)
        if suspects.size > valid.size // 8:
            valid &= self.raw.any(axis=2).reshape(valid.shape)
        elif suspects.size:
            valid.flat[suspects] = self.take(suspects).any(axis=1)
        return valid

    def take(self, index: np.ndarray) -> np.ndarray:
        """A few pixels by ascending flat index, as (len(index), p)."""
        if len(self.raw) == 1 and index.ndim == 1 and len(index) > 1 and index[1] > index[0]:
            # An even step is a slice, which reads along each band instead of across them all.
            evenly = slice(index[0], index[-1] + 1, index[1] - index[0])
            if np.array_equal(np.arange(evenly.start, evenly.stop, evenly.step), index):
                return self.raw[0, evenly].copy(order="K")
        return self.raw[np.divmod(index, self.raw.shape[1])]

    def shifted(self, shift: np.ndarray | None, dtype: type, keep: np.ndarray | None = None) -> np.ndarray:
        """A short-lived (g, n, p) copy less `shift` (g, p), in the source's order, zero outside `keep`."""
        outer, inner, bands = self.raw.shape
        if bands_are_adjacent(self.raw):
            copy = self.scratch.array("copy", (outer, inner, bands), dtype)
        else:
            copy = self.scratch.array("copy", (bands, outer, inner), dtype).transpose(1, 2, 0)
        if shift is not None and self.raw.dtype == dtype:
            np.subtract(self.raw, shift.astype(dtype)[:, None, :], out=copy)
        else:
            # Faster than one subtraction that also converts.
            copy[...] = self.raw
            if shift is not None:
                copy -= shift.astype(dtype)[:, None, :]
        copy = copy.reshape(self.groups, -1, bands)
        if keep is not None and not keep.all():
            np.copyto(copy, 0, where=~keep[:, :, None])
        return copy
