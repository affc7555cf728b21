"""Cut an image axis into overlapping tiles that fade into each other."""

from __future__ import annotations

import numpy as np


def tile_spans(size: int, tile: int, overlap: int, stride: int) -> list[tuple[slice, np.ndarray]]:
    """Each tile's slice and the weights of its pixels. The weights of all tiles add up to 1 everywhere.

    Tiles start at multiples of `stride`, so that a strided network meets every pixel in the same phase
    as it would in one piece. The outer quarter of an overlap, where a tile lacks context, has no weight.
    """
    if size <= tile:
        return [(slice(0, size), np.ones(size, np.float32))]
    overlap = min(overlap, tile // 2)
    while stride > tile - overlap:
        stride //= 2
    step = (tile - overlap) // stride * stride
    last = -(-(size - tile) // stride) * stride
    spans = [slice(start, min(start + tile, size)) for start in (*range(0, last, step), last)]
    fade_in = np.clip((np.arange(tile) + 0.5 - overlap / 4) / max(overlap / 2, 0.5), 0, 1)
    weights = [np.ones(span.stop - span.start) for span in spans]
    total = np.zeros(size)
    for span, weight in zip(spans, weights):
        if span.start > 0:
            weight *= fade_in[: weight.size]
        if span.stop < size:
            weight *= fade_in[::-1]
        total[span] += weight
    return [(span, (weight / total[span]).astype(np.float32)) for span, weight in zip(spans, weights)]
