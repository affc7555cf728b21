"""Polygons that are valid by the OGC rules: traced from pixels, and cut along a line.

A ring is a list of (x, y) that does not repeat its first point. A polygon is a list of rings: the shell,
counter-clockwise with y up, then its holes, clockwise.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ..planes import components

Point = tuple[float, float]
Ring = list[Point]
Polygon = list[Ring]
Edge = tuple[Point, Point]


def trace_outline(inside: np.ndarray, left: int = 0, top: int = 0) -> list[Polygon]:
    """Follow the pixel edges of a bool array whose outer corner lies at x = `left`, y = `top`.

    Pixels that touch only at a corner are separate polygons.
    """
    padded = np.zeros((inside.shape[0] + 2, inside.shape[1] + 2), np.int8)
    padded[1:-1, 1:-1] = inside
    parts, _ = components(padded, corners=False)
    edges: defaultdict[int, list[Edge]] = defaultdict(list)
    for part, row, start, end in _straight_runs(padded, parts):
        edges[part].append(((left + start, top + row), (left + end, top + row)))
    for part, col, start, end in _straight_runs(padded.T, parts.T):
        edges[part].append(((left + col, top + end), (left + col, top + start)))
    return [sorted(_rings(edges[part]), key=signed_area, reverse=True) for part in sorted(edges)]


def _straight_runs(padded: np.ndarray, parts: np.ndarray) -> Iterator[tuple[int, int, int, int]]:
    """The borders between rows, as (part, row, start, end) with the inside on the left."""
    change = padded[1:] - padded[:-1]
    rows, cols = np.nonzero(change[:, 1:] != change[:, :-1])
    signs = change[rows, cols + 1].tolist()
    owners = np.maximum(parts[rows, cols + 1], parts[rows + 1, cols + 1]).tolist()
    starts = cols.tolist()
    for part, sign, row, start, end in zip(owners, signs, rows.tolist(), starts, starts[1:]):
        if sign:
            yield (part, row, start, end) if sign > 0 else (part, row, end, start)


def _sides(ring: Ring) -> Iterator[Edge]:
    return zip(ring, ring[1:] + ring[:1])


def signed_area(ring: Ring) -> float:
    """Positive for a counter-clockwise ring."""
    x, y = ring[0]
    return sum((a[0] - x) * (b[1] - y) - (b[0] - x) * (a[1] - y) for a, b in _sides(ring)) / 2


def _turn(before: Point, at: Point, after: Point) -> float:
    ax, ay, bx, by = at[0] - before[0], at[1] - before[1], after[0] - at[0], after[1] - at[1]
    return math.atan2(ax * by - ay * bx, ax * bx + ay * by)


def _rings(edges: Iterable[Edge]) -> Iterator[Ring]:
    """Join edges that have the inside on their left into rings that do not touch themselves."""
    unused = dict.fromkeys(edges)
    onward: defaultdict[Point, list[Point]] = defaultdict(list)
    for start, end in unused:
        onward[start].append(end)
    while unused:
        first = edge = unused.popitem()[0]
        path, position = [first[0]], {first[0]: 0}
        while True:
            before, at = edge
            if at in position:
                ring = path[position[at] :]
                yield ring
                for point in ring:
                    del position[point]
                del path[-len(ring) :]
            position[at] = len(path)
            path.append(at)
            # The sharpest left turn keeps to one piece of the inside.
            ways = onward[at]
            edge = at, ways[0] if len(ways) == 1 else max((_turn(before, at, way), way) for way in ways)[1]
            if edge == first:
                break
            del unused[edge]


def clip_polygon(polygon: Polygon, x: float, side: int) -> list[Polygon]:
    """The parts of a polygon left (`side` -1) or right (`side` 1) of a vertical line."""
    edges: list[Edge] = []
    flow: Counter[float] = Counter()
    for start, end in (edge for ring in polygon for edge in _sides(ring)):
        keeps_start, keeps_end = (start[0] - x) * side > 0, (end[0] - x) * side > 0
        if keeps_start and keeps_end:
            edges.append((start, end))
        elif keeps_start or keeps_end:
            kept, lost = (start, end) if keeps_start else (end, start)
            y = lost[1] + (kept[1] - lost[1]) * (x - lost[0]) / (kept[0] - lost[0])
            edges.append((start, (x, y)) if keeps_start else ((x, y), end))
            flow[y] += 1 if keeps_start else -1
    # Along the line, the border runs from where a ring leaves to where one comes back.
    crossings, open_count = sorted(flow, reverse=side > 0), 0
    for here, there in zip(crossings, crossings[1:]):
        open_count += flow[here]
        if open_count > 0:
            edges.append(((x, here), (x, there)))
    rings = list(_rings(edges))
    polygons = [[ring] for ring in rings if signed_area(ring) > 0]
    for hole in (ring for ring in rings if signed_area(ring) < 0):
        probe = (hole[0][0] + hole[1][0]) / 2, (hole[0][1] + hole[1][1]) / 2
        next(each for each in polygons if _encloses(each[0], probe)).append(hole)
    return polygons


def _encloses(ring: Ring, point: Point) -> bool:
    x, y = point
    spanning = ((a, b) for a, b in _sides(ring) if (a[1] > y) != (b[1] > y))
    return sum(x < a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1]) for a, b in spanning) % 2 == 1
