"""Single linkage of points on the Earth, in a time that does not depend on how they crowd."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import feedback
from ..errors import require

_EARTH_RADIUS_M = 6_371_000.0
_CELLS_AT_ONCE = 30_000


def point_tree(points: np.ndarray) -> Any:
    return require("scipy.spatial", "Finding sources").cKDTree(points, balanced_tree=False)


def run_starts(*keys: np.ndarray) -> np.ndarray:
    """Where, in sorted rows, any of the keys takes a new value."""
    is_new = np.ones(len(keys[0]), bool)
    is_new[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return is_new


def link(points: np.ndarray, radius_m: float) -> np.ndarray:
    """A group number for each of the (n, 3) Earth-centred points. Those within the radius share one.

    Points are put in cubes so small that each is one group, and only neighbouring cubes are compared.
    """
    if not len(points):
        return np.zeros(0, np.intp)
    chord = 2 * _EARTH_RADIUS_M * math.sin(radius_m / (2 * _EARTH_RADIUS_M))
    side = chord / math.sqrt(3)
    cubes = np.floor(points / side).astype(np.int64)
    order = np.lexsort(cubes.T)
    is_first = run_starts(*cubes[order].T)
    cell, starts, points = np.cumsum(is_first) - 1, np.flatnonzero(is_first), points[order]
    counts, leaders = np.diff(starts, append=len(points)), points[starts]
    spread = np.maximum.reduceat(np.linalg.norm(points - leaders[cell], axis=1), starts)
    centres = (cubes[order[starts]] + 0.5) * side
    tree, groups = point_tree(centres), np.arange(len(starts))
    for first in range(0, len(starts), _CELLS_AT_ONCE):
        feedback.progress(first / len(starts))
        some = point_tree(centres[first : first + _CELLS_AT_ONCE])
        near = some.sparse_distance_matrix(tree, 2.001 * chord, output_type="ndarray")
        pairs = np.stack([near["i"] + first, near["j"]])
        pairs = pairs[:, pairs[0] < pairs[1]]
        apart = np.linalg.norm(leaders[pairs[0]] - leaders[pairs[1]], axis=1)
        groups = _joined(groups, pairs[:, apart <= chord])
        is_open = (groups[pairs[0]] != groups[pairs[1]]) & (apart <= chord + spread[pairs].sum(axis=0))
        if is_open.any():
            groups = _joined(groups, _touching(pairs[:, is_open], points, starts, counts, chord))
    labels = np.empty(len(points), np.intp)
    labels[order] = groups[cell]
    return labels


def _joined(groups: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    from scipy.sparse import coo_matrix, csgraph

    size = groups.max() + 1
    graph = coo_matrix((np.ones(pairs.shape[1], bool), tuple(groups[pairs])), (size, size))
    return csgraph.connected_components(graph, directed=False)[1][groups]


def _touching(
    pairs: np.ndarray, points: np.ndarray, starts: np.ndarray, counts: np.ndarray, chord: float
) -> np.ndarray:
    """The pairs of cells that have a point each within `chord`."""

    def members(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        which = np.repeat(np.arange(len(cells)), counts[cells])
        shift = starts[cells] + counts[cells] - np.cumsum(counts[cells])
        return which, points[np.arange(len(which)) + shift[which]]

    small, large = np.where(counts[pairs[0]] <= counts[pairs[1]], pairs, pairs[::-1])
    # A fourth coordinate sets the cells far apart, so that one tree can be asked about any one of them.
    targets = np.unique(large)
    which, held = members(targets)
    tree = point_tree(np.unique(np.column_stack([targets[which] * 4.0 * chord, held]), axis=0))
    which, asking = members(small)
    asking = np.column_stack([large[which] * 4.0 * chord, asking])
    distance, _ = tree.query(asking, distance_upper_bound=1.001 * chord)
    return pairs[:, np.unique(which[distance <= chord])]
