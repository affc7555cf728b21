"""The twins of `reference` that call the C in `native`, and Mag1c's whole iteration.

C checks nothing, so every array passes through `_given` or `_Pixels`, which settle its type and shape.
"""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from ...native import in_use
from ..runtime.scratch import Scratch
from .block import COMPACT_BELOW, EPSILON, Block, Fitted, Live, Moments, bands_are_adjacent, dot

_SIZE = ctypes.c_ssize_t
_PRECISIONS = {4: "float", 8: "double"}


class _Pixels(ctypes.Structure):
    _fields_ = (("data", ctypes.c_void_p), ("is_double", _SIZE), ("shape", _SIZE * 3), ("steps", _SIZE * 3))

    def __init__(self, array: np.ndarray) -> None:
        if array.dtype not in (np.float32, np.float64):
            array = array.astype(np.result_type(array.dtype, np.float32))
        #: Kept alive for as long as C may read it.
        self.array = array if array.flags.aligned else array.copy()
        steps = tuple([stride // array.itemsize for stride in self.array.strides])
        super().__init__(self.array.ctypes.data, array.itemsize == 8, array.shape, steps)


class _Options(ctypes.Structure):
    _fields_ = (("counts", _SIZE * 4), ("limits", ctypes.c_double * 2))


def _call(name: str, dtype: Any, *arguments: Any) -> None:
    """Whole numbers go as sizes, others as doubles, and all else by address."""
    function = getattr(in_use().libraries[_PRECISIONS[np.dtype(dtype).itemsize]], f"plumescout_{name}")
    function.restype = ctypes.c_bool
    if not function(*map(_for_c, arguments)):
        raise MemoryError


def _for_c(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(argument.ctypes.data)
    if isinstance(argument, ctypes.Structure):
        return ctypes.byref(argument)
    if isinstance(argument, float):
        return ctypes.c_double(argument)
    return None if argument is None else _SIZE(argument)


def _given(array: np.ndarray, dtype: Any, *shape: int) -> np.ndarray:
    array = np.ascontiguousarray(array, dtype)
    if array.shape != shape:
        raise ValueError(f"A kernel needs shape {shape}, not {array.shape}.")
    return array


def moments(block: Block, allowed: np.ndarray | None, dtype: type) -> tuple[np.ndarray, Moments]:
    groups, bands = block.groups, block.raw.shape[2]
    allowed = None if allowed is None else _given(allowed, bool, *block.shape)
    valid = np.empty(block.shape, bool)
    found = Moments(np.empty(groups, np.intp), np.empty((groups, bands)), np.empty((groups, bands, bands)))
    _call("moments", dtype, _Pixels(block.raw), groups, allowed, valid, *found)
    return valid, found


def inverse(matrices: np.ndarray) -> np.ndarray:
    groups, side = matrices.shape[:2]
    inverses = np.empty(matrices.shape)
    _call("inverse", float, _given(matrices, float, groups, side, side), groups, side, inverses)
    return inverses


def project(block: Block, vectors: np.ndarray, dtype: type | None = None) -> np.ndarray:
    pixels = _Pixels(block.raw)
    scores = np.empty((len(vectors), *block.shape), dtype or pixels.array.dtype)
    vectors = _given(vectors, scores.dtype, len(vectors), block.groups, block.raw.shape[2])
    _call("project", scores.dtype, pixels, block.groups, vectors, len(vectors), scores)
    return scores


def correlated(
    block: Block, weights: np.ndarray, level: float, counted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    pixels, bands = _Pixels(block.raw), block.raw.shape[2]
    scores, sums = np.empty(block.shape, pixels.array.dtype), np.empty(bands + 1)
    counted, weights = _given(counted, bool, 1, scores.size), _given(weights, scores.dtype, 1, bands)
    _call("correlated", scores.dtype, pixels, counted, weights, float(level), scores, sums)
    return scores, sums[:-1], float(sums[-1])


def whitened(
    block: Block, mean: np.ndarray, matrix: np.ndarray, direction: np.ndarray, dtype: type
) -> tuple[np.ndarray, np.ndarray]:
    groups, rows, bands = block.groups, matrix.shape[1], block.raw.shape[2]
    mean, matrix = _given(mean, dtype, groups, bands), _given(matrix, dtype, groups, rows, bands)
    direction, (along, squares) = _given(direction, dtype, groups, rows), np.empty((2, *block.shape), dtype)
    _call("whitened", dtype, _Pixels(block.raw), groups, mean, matrix, direction, rows, along, squares)
    return along, squares


def sparse_scores(
    block: Block, fitted: Fitted, to_albedo: np.ndarray | None, rounds: int, unit: float, dtype: type | None
) -> tuple[np.ndarray, np.ndarray]:
    pixels, bands, weights = _Pixels(block.raw), block.raw.shape[2], fitted.weights / fitted.norm
    scores, lit = np.empty(block.shape, dtype or pixels.array.dtype), np.empty(block.shape, bool)
    level, variance = float(dot(fitted.mean, weights)[0, 0]), 1 / float(fitted.norm[0, 0])
    to_albedo = None if to_albedo is None else _given(to_albedo, scores.dtype, 1, bands)
    terms = _given(weights, scores.dtype, 1, bands), level, to_albedo, variance, rounds, EPSILON, float(unit)
    _call("sparse_scores", scores.dtype, pixels, *terms, scores, lit)
    return scores, lit


def estimate(pixels: np.ndarray, live: Live, fitted: Fitted, penalised: bool) -> np.ndarray:
    groups, size, bands = pixels.shape
    state = [_given(each, kind, groups, size) for each, kind in zip(live, (float, float, bool))]
    terms = [_given(each, float, groups, width) for each, width in zip(fitted, (bands, bands, 1))]
    sums = np.empty((groups, bands + 2))
    _call("estimate", float, _Pixels(pixels), *state, *terms, penalised, EPSILON, sums)
    if state[0] is not live.alpha:
        live.alpha[...] = state[0]
    return sums


def take(block: Block, index: np.ndarray, room: np.ndarray | None = None) -> np.ndarray:
    pixels, (groups, size) = _Pixels(block.raw), block.shape
    if index.size and not 0 <= index.min() <= index.max() < groups * size:
        raise IndexError("A pixel is outside the block.")
    shape, dtype = (len(index), block.raw.shape[2], index.shape[1]), pixels.array.dtype
    if room is not None and np.may_share_memory(room, block.raw):
        is_in_order = block.raw.swapaxes(1, 2).flags.c_contiguous and (np.diff(index) > 0).all()
        room = room if is_in_order and len(index) == len(block.raw) == 1 else None
    taken: np.ndarray = np.ndarray(shape, dtype, room)
    for chosen, out in zip(np.ascontiguousarray(index, np.intp), taken):
        _call("take", float, pixels, chosen, len(chosen), out)
    return taken.swapaxes(1, 2)


def rearrange(source: np.ndarray, out: np.ndarray) -> None:
    is_usable = out.dtype in (np.float32, np.float64) and out.flags.aligned and out.flags.writeable
    if not (is_usable and source.shape == out.shape and out.strides[2] == out.itemsize):
        out[...] = source
        return
    # C turns over the last two axes, so the source's adjacent axis should be one of them.
    if abs(source.strides[0]) < abs(source.strides[1]):
        source, out = source.swapaxes(0, 1), out.swapaxes(0, 1)
    pitches = (stride // out.itemsize for stride in out.strides[:2])
    _call("rearrange", out.dtype, _Pixels(source.swapaxes(1, 2)), out, *pitches)


def by_column(window: np.ndarray, groups: int, scratch: Scratch) -> Block:
    bands, rows, cols = window.shape
    pixels = window.transpose(2, 1, 0)
    if pixels.flags.c_contiguous:
        return Block(pixels.reshape(groups, -1, bands), groups, scratch)
    if bands_are_adjacent(pixels.swapaxes(0, 1)):
        columns = scratch.array("columns", (cols, rows, bands), window.dtype)
        rearrange(pixels, columns)
        return Block(columns.reshape(groups, -1, bands), groups, scratch)
    columns = scratch.array("columns", (bands, cols, rows), window.dtype)
    rearrange(window.swapaxes(1, 2), columns)
    return Block(columns.reshape(bands, groups, -1).transpose(1, 2, 0), groups, scratch)


def iterate(
    block: Block,
    pixels: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    target: np.ndarray,
    options: tuple[int, bool, bool, bool],
) -> tuple[np.ndarray, Fitted, np.ndarray]:
    """The loop of `filters.iteration` in one call, for groups that lie whole in `block`, without shrinkage.

    `options` are the iterations, albedo, sparsity and whether to drop dead pixels. Returns α, the last
    filter, and (g, 2): each group's largest albedo and largest norm.
    """
    groups, bands = block.groups, block.raw.shape[2]
    given = (
        *(_given(mask, bool, *block.shape) for mask in (block.valid, block.counted)),
        _given(pixels, np.intp, groups),
        _given(mean, float, groups, bands),
        _given(precision, float, groups, bands, bands),
        _given(target, float, bands),
        _Options(tuple(map(int, options)), (EPSILON, COMPACT_BELOW)),
    )
    alpha, peaks = np.zeros(block.shape, np.float32), np.empty((groups, 2))
    fitted = Fitted(*(np.empty((groups, width)) for width in (bands, bands, 1)))
    _call("iterate", float, _Pixels(block.raw), groups, *given, alpha, *fitted, peaks)
    return alpha, fitted, peaks
