"""From polygons to the pixels whose centres they hold: the reverse of `outlines`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .outlines import Polygon, Ring, signed_area
from .shapes import Region, united

#: A polygon's shell and then its holes, each (corners, 2) as x and y.
Part = list[np.ndarray]


def filled(parts: Sequence[Part], shape: tuple[int, int]) -> Region | None:
    """With the label 1, for parts in pixel coordinates. None if they hold no pixel's centre."""
    pieces = [piece for part in parts if (piece := _filled_part(part, shape))]
    return united(pieces) if pieces else None


def _filled_part(part: Part, shape: tuple[int, int]) -> Region | None:
    """A pixel is inside if an odd number of sides cross its row to the left of its centre."""
    (x0, y0), (x1, y1) = np.concatenate(part).T, np.concatenate([np.roll(ring, -1, 0) for ring in part]).T
    first, last = np.ceil(np.clip(np.sort([y0, y1], axis=0) - 0.5, 0, shape[0])).astype(np.intp)
    counts = last - first
    side = np.repeat(np.arange(len(counts)), counts)
    if not side.size:
        return None
    rows = first[side] + np.arange(side.size) - (np.cumsum(counts) - counts)[side]
    x = x0[side] + (rows + 0.5 - y0[side]) * (x1 - x0)[side] / (y1 - y0)[side]
    cols = np.ceil(np.clip(x - 0.5, 0, shape[1])).astype(np.intp)
    top, left = int(rows.min()), int(cols.min())
    crossings = np.zeros((rows.max() - top + 1, cols.max() - left + 1), bool)
    np.logical_xor.at(crossings, (rows - top, cols - left), True)
    return trimmed(np.logical_xor.accumulate(crossings, axis=1), top, left)


def trimmed(inside: np.ndarray, top: int, left: int) -> Region | None:
    """The pixels of a window, in the smallest window that holds them."""
    rows, cols = (np.flatnonzero(inside.any(axis=axis)).tolist() for axis in (1, 0))
    if not rows:
        return None
    window = slice(top + rows[0], top + rows[-1] + 1), slice(left + cols[0], left + cols[-1] + 1)
    return Region(1, window, inside[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1])


def oriented(parts: Sequence[Part]) -> list[Polygon]:
    """As `outlines` has them: open rings, with shells counter-clockwise and holes clockwise."""

    def turned(corners: np.ndarray, is_shell: bool) -> Ring:
        ring = [(x, y) for x, y in corners.tolist()]
        ring = ring[:-1] if ring[0] == ring[-1] else ring
        return ring if (signed_area(ring) > 0) == is_shell else ring[::-1]

    return [[turned(ring, at == 0) for at, ring in enumerate(part)] for part in parts]
