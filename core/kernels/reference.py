"""The kernels in NumPy. A block holds g groups of n pixels in p bands, in float32 or float64.

`dtype` is the precision to work in; None is the block's own. Scores are meaningless at invalid pixels.
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..runtime.scratch import Scratch
from .block import EPSILON, Block, Fitted, Live, Moments, bands_are_adjacent, dot, weighted_sum
from .block import project as _projected

_SHORT_COLUMN = 1500
_FLOAT32_RUN = 1024
_STRIP_BANDS = 24


def moments(block: Block, allowed: np.ndarray | None, dtype: type) -> tuple[np.ndarray, Moments]:
    """Which pixels are valid, as (g, n), and the moments of those that are also `allowed`."""
    valid = block.find_valid()
    counted = valid if allowed is None else valid & allowed
    shift: np.ndarray = np.zeros(1)
    centred = block.raw
    # Short columns in float64 do not add up enough rounding to need centring.
    if not (block.is_float64_copy and counted.shape[1] <= _SHORT_COLUMN and counted.all()):
        shift = _rough_mean(block, counted).astype(dtype)
        centred = block.shifted(shift, dtype, counted)
    count = np.count_nonzero(counted, axis=1)
    total = weighted_sum(counted, centred).astype(np.float64)
    rest = total / np.maximum(count, 1)[:, None]
    scatter = _gram(centred)
    scatter -= total[:, :, None] * rest[:, None, :]
    return valid, Moments(count, shift + rest, scatter)


def inverse(matrices: np.ndarray) -> np.ndarray:
    """Of (g, p, p) covariances. NaN, or a diagonal that is huge or negative, marks a singular one."""
    # numpy has no triangular solve, and scipy takes too long to import.
    return each_or_nan(np.linalg.inv, matrices)


def project(block: Block, vectors: np.ndarray, dtype: type | None = None) -> np.ndarray:
    """Each pixel's dot products with its group's k vectors: (k, g, p) gives (k, g, n)."""
    pixels, shape = block.pixels(dtype), (len(vectors), *block.shape)
    if len(vectors) <= 2:
        # A BLAS copies the pixels for a matrix product, which only pays for more vectors.
        return np.stack([_projected(pixels, each) for each in vectors]).reshape(shape)
    products = np.ascontiguousarray(vectors.swapaxes(0, 1), pixels.dtype) @ pixels.swapaxes(1, 2)
    return products.swapaxes(0, 1).reshape(shape)


def correlated(
    block: Block, weights: np.ndarray, level: float, counted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """For one group: xᵀw as (1, n), then Σdx and Σd over the `counted` pixels, with d = xᵀw - `level`."""
    scores, pixels = block.project(weights), block.raw
    deviation = scores - level
    if not counted.all():
        deviation = np.where(counted, deviation, 0)
        pixels = pixels if np.isfinite(scores).all() else block.shifted(None, pixels.dtype.type, counted)
    products = weighted_sum(deviation.reshape(pixels.shape[:2]), pixels).sum(axis=0, dtype=np.float64)
    return scores, products, float(deviation.sum(dtype=np.float64))


def whitened(
    block: Block, mean: np.ndarray, matrix: np.ndarray, direction: np.ndarray, dtype: type
) -> tuple[np.ndarray, np.ndarray]:
    """With y = `matrix` (x - `mean`): yᵀ`direction` and yᵀy, as (g, n). `matrix` is (g, q, p)."""
    centred, matrix = block.shifted(mean, dtype).swapaxes(1, 2), matrix.astype(dtype)
    # Band-major output, so that the sum of squares runs along memory.
    white = block.scratch.array("white", (*matrix.shape[:2], centred.shape[2]), dtype)
    # Taking a triangular matrix in strips skips most of its zeros.
    for top in range(0, matrix.shape[1], _STRIP_BANDS):
        rows = slice(top, top + _STRIP_BANDS)
        end = matrix.shape[2] - np.argmax(matrix[:, rows, ::-1].any(axis=(0, 1)))
        np.matmul(matrix[:, rows, :end], centred[:, :end], out=white[:, rows])
    return _projected(white.swapaxes(1, 2), direction), np.einsum("gpn,gpn->gn", white, white)


def sparse_scores(
    block: Block, fitted: Fitted, to_albedo: np.ndarray | None, rounds: int, unit: float, dtype: type | None
) -> tuple[np.ndarray, np.ndarray]:
    """The second stage of Mag1c-SAS for one group: α × `unit`, and whether the albedo is finite and not 0."""
    pixels, weights = block.pixels(dtype), fitted.weights / fitted.norm
    plain = _projected(pixels, weights).reshape(1, -1)
    plain -= float(dot(fitted.mean, weights)[0, 0])
    albedo = np.ones_like(plain) if to_albedo is None else _projected(pixels, to_albedo).reshape(1, -1)
    plain /= albedo
    penalty = 1 / float(fitted.norm[0, 0]) / (albedo * albedo)
    # fmax also turns the NaN of a pixel with no albedo into 0.
    alpha = np.fmax(plain, 0)
    for _ in range(rounds):
        alpha = np.fmax(plain - penalty / (alpha + EPSILON), 0)
    return alpha * unit, np.isfinite(albedo) & (albedo != 0)


def estimate(pixels: np.ndarray, live: Live, fitted: Fitted, penalised: bool) -> np.ndarray:
    """One step of Mag1c on finite (g, n, p) pixels, which overwrites `live.alpha`.

    Returns (g, p + 2): Σdx, Σd and Σd² over the counted pixels, with d = rα.
    """
    pixels = pixels.astype(np.float64, copy=False)
    excess = _projected(pixels, fitted.weights)
    excess -= dot(fitted.mean, fitted.weights)
    if penalised:
        excess -= 1 / (live.albedo * (live.alpha + EPSILON))
    excess /= live.albedo * fitted.norm
    # fmax also turns the NaN of a group without statistics into 0.
    np.fmax(excess, 0, out=live.alpha)
    load = np.where(live.counted, live.alpha * live.albedo, 0)
    return np.concatenate([weighted_sum(load, pixels), load.sum(axis=1, keepdims=True), dot(load, load)], 1)


def take(block: Block, index: np.ndarray, room: np.ndarray | None = None) -> np.ndarray:
    """A (g, m, p) copy of the pixels at the flat (g, m) `index`, with either pixels or bands adjacent.

    The twin in C puts it at the start of the bytes of `room`, even if the block lies there.
    """
    pixels, bands = block.raw, block.raw.shape[2]
    # The indices are in range, and "clip" skips checking each one.
    if pixels.flags.c_contiguous:
        return pixels.reshape(-1, bands).take(index, axis=0, mode="clip")
    if len(pixels) == 1 and pixels[0].T.flags.c_contiguous:
        return pixels.swapaxes(1, 2).take(index[0], axis=2, mode="clip").swapaxes(1, 2)
    return block.take(index.reshape(-1)).reshape(*index.shape, bands)


def rearrange(source: np.ndarray, out: np.ndarray) -> None:
    """Copy between two layouts of a 3-D array. `out` has its last axis adjacent."""
    # Turning over one plane at a time keeps it in the cache.
    if abs(source.strides[0]) < abs(source.strides[1]):
        source, out = source.swapaxes(0, 1), out.swapaxes(0, 1)
    for plane, place in zip(source, out):
        place[...] = plane


def by_column(window: np.ndarray, groups: int, scratch: Scratch) -> Block:
    """A short-lived block of a (bands, rows, cols) window, whose pixels run down one column after another."""
    pixels = window.transpose(1, 2, 0)
    if not bands_are_adjacent(pixels):
        pixels = _packed(window, scratch).transpose(0, 2, 1)
    columns = scratch.array("columns", window.shape[::-1], np.float64)
    columns[...] = pixels.swapaxes(0, 1)
    return Block(columns.reshape(groups, -1, len(window)), groups, scratch, is_float64_copy=True)


def each_or_nan(invert: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray) -> np.ndarray:
    """One singular matrix must not fail its whole batch."""
    try:
        return invert(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([each_or_nan(invert, matrix[None]) for matrix in matrices])


def _packed(window: np.ndarray, scratch: Scratch) -> np.ndarray:
    """A narrow strip as (rows, bands, cols) with no gaps, so that each row turns over in the cache."""
    strip = window.transpose(1, 0, 2)
    packed = scratch.array("strip", strip.shape, strip.dtype)
    # Moving each short run as one item halves the time.
    run = f"V{packed.strides[1]}" if strip.strides[2] == strip.itemsize else strip.dtype
    packed.view(run)[...] = strip.view(run)
    return packed


def _gram(pixels: np.ndarray) -> np.ndarray:
    if pixels.dtype == np.float64:
        return pixels.swapaxes(1, 2) @ pixels
    # Short runs summed in float64 cost no more, and round several times less.
    groups, size, bands = pixels.shape
    whole = size - size % _FLOAT32_RUN
    runs, rest = pixels[:, :whole].reshape(groups, -1, _FLOAT32_RUN, bands), pixels[:, whole:]
    return (runs.swapaxes(2, 3) @ runs).sum(axis=1, dtype=np.float64) + rest.swapaxes(1, 2) @ rest


def _rough_mean(block: Block, counted: np.ndarray) -> np.ndarray:
    """The mean of a few pixels. Subtracting it first keeps the sums of squares from cancelling."""
    picks = np.arange(counted.size).reshape(counted.shape)[:, :: counted.shape[1] // 32 | 1]
    use = counted.flat[picks]
    few = np.where(use[:, :, None], block.take(picks), 0)
    return few.sum(axis=1, dtype=np.float64) / np.maximum(use.sum(axis=1), 1)[:, None]
