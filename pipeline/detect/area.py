"""A search that is limited to an area: what is read around it, and which plumes count as its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core import feedback
from ...core.detection import Finding, Significance, painted
from ...core.errors import InputError
from ...core.planes import Window, padded
from ...core.plumes.leaks import trace_leaks
from ...core.plumes.shapes import regions
from ...formats.geo.exclusion import covered_pixels
from ...formats.geo.grid import Grid, MapLookup
from ...formats.geo.ground import Ground
from ...formats.layer import MASK_NODATA, MASK_PLUME, Layer
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.extent import EXTENT_FORMS, is_extent, read_area
from ...formats.vectors.summary import named
from ..plumes.hints import patch_hints

_OPTION = "Area to search (--area)"
# The background, its classes and each detector's offset are learnt from the pixels that are read.
_LEAST_MARGIN, _LEAST_SIDE = 64, 256
# A plume that comes this near to the end of what was read may go on beyond it.
_ROOM = 16


class OutgrownError(Exception):
    """A plume of the area needs a wider window."""


class Area:
    """The pixels of a scene or a map, on its `grid`, that lie in the user's polygons or extent.

    `inside`, and the planes and findings that the methods take, are those of `window`.
    """

    def __init__(self, source: str, grid: Grid, lookup: MapLookup | None, scene_name: str) -> None:
        polygons = read_area(source)
        self._name, self._scene_name = polygons.name, scene_name
        self._whole = self.inside = covered_pixels(polygons, grid, lookup)
        self.window: Window = slice(0, grid.rows), slice(0, grid.cols)
        self._margin, self._may_grow = _LEAST_MARGIN, False
        if not self._whole.any():
            raise InputError(
                f"The {_OPTION}, {self._name}, covers no pixel of {scene_name}{_place(grid, lookup)}, so "
                f"nothing was searched. {EXTENT_FORMS if is_extent(source) else 'Check its place and CRS.'}"
            )

    def widen(self) -> Window:
        """Set `window` to the area with a margin, which is wider at each call."""
        shape = self._whole.shape
        if not self._may_grow:
            rows, cols = (np.flatnonzero(self._whole.any(axis=axis)) for axis in (1, 0))
            self.window = slice(int(rows[0]), int(rows[-1]) + 1), slice(int(cols[0]), int(cols[-1]) + 1)
        down, across = map(_lengthened, padded(self.window, self._margin, shape)[0], shape)
        self.window, self.inside = (down, across), self._whole[down, across]
        self._margin, self._may_grow = 3 * self._margin, True
        return self.window

    def searched_share(self, maps: Significance, left_out: dict[str, int]) -> str:
        """In words. An area of which nothing can be searched is an error, not an all-clear."""
        searched, total = int(np.count_nonzero(maps.weight[self.inside])), int(self.inside.sum())
        causes = ", ".join(["no-data", *(name for name, count in left_out.items() if count)])
        if not searched:
            raise InputError(
                f"No pixel of {self._scene_name} in the {_OPTION} can be searched: all are left out "
                f"({causes}). Choose another area or scene."
            )
        text = f"only the area {self._name} (--area), {math.floor(100 * searched / total)} % of its "
        text += f"{total:,} pixels in the scene"
        if searched < total:
            text += f"; the rest is left out ({causes})"
        if self._whole[[0, -1]].any() or self._whole[:, [0, -1]].any():
            text += "; it reaches the scene's edge, and nothing is known beyond that"
        return text

    def own(self, findings: Sequence[Finding], maps: Significance) -> list[Finding]:
        """Those that reach into the area, with the other pieces of their tails."""
        kept = {
            label
            for label, each in enumerate(findings, 1)
            if self.inside[each.region.window][each.region.inside].any()
        }
        if 0 < len(kept) < len(findings):
            labels = painted(findings, self.inside.shape)
            patches = list(regions(labels))
            calm = dict.fromkeys(patch.label for patch in patches)
            hints = patch_hints(Ground(Grid(labels.shape[0], labels.shape[1])), patches, calm, {})
            values = np.where(maps.weight > 0, maps.enhancement, np.float32(np.nan))
            with feedback.stage(1, 1):
                leaks = trace_leaks(values, labels, patches, hints)
            kept.update(*(leak.parts for leak in leaks if not kept.isdisjoint(leak.parts)))
        return [findings[label - 1] for label in sorted(kept)]

    def check_room(self, findings: Sequence[Finding]) -> None:
        """Only the first search of a window may ask for a wider one."""
        if self._may_grow:
            for finding in findings:
                for part, read, size in zip(finding.region.window, self.window, self._whole.shape):
                    is_at_start = part.start < _ROOM and read.start > 0
                    if is_at_start or (read.start + part.stop + _ROOM > read.stop and read.stop < size):
                        raise OutgrownError
        self._may_grow = False

    def limited(self, mask: Layer, retrieval: Layer, plumes: Catalogue, lookup: MapLookup | None) -> Layer:
        """The mask with no-data outside the area, but for plumes. `lookup` is the one that placed it."""
        inside = lookup.place(self.inside, False) if lookup else self.inside
        beyond = set(np.unique(plumes.labels[~inside]).tolist())
        if crossing := [plume for plume in plumes if plume.plume_id in beyond]:
            feedback.warn(
                f"The border of the {_OPTION} runs through {named(crossing)}. Outline and figures are of the "
                "whole plume, whose source may lie outside the area."
            )
        searched = int(np.count_nonzero(mask.valid & inside))
        for record in mask.info.provenance, retrieval.info.provenance:
            record.update(area=self._name, searched_pixels=searched)
        outside = np.where(plumes.labels > 0, np.uint8(MASK_PLUME), np.uint8(MASK_NODATA))
        return replace(mask, values=np.where(inside, mask.values, outside))


def _lengthened(axis: slice, size: int) -> slice:
    length = min(max(axis.stop - axis.start, _LEAST_SIDE), size)
    start = min(max((axis.start + axis.stop - length) // 2, 0), size - length)
    return slice(start, start + length)


def _place(grid: Grid, lookup: MapLookup | None) -> str:
    grid = lookup.grid if lookup else grid
    middle = Ground(grid).lonlat(np.array([grid.cols / 2]), np.array([grid.rows / 2]))
    return f" (around longitude {middle[0][0]:.3f}, latitude {middle[1][0]:.3f})" if middle else ""
