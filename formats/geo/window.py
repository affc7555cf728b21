"""A rectangle of a scene's pixels, as a scene of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.planes import Window
from ..scene import ALL, Detectors, Scene
from .grid import Grid, MapLookup


class SceneWindow(Scene):
    """Reads nothing outside `window`. Close the whole scene, not this.

    Its lookup puts results where `lookup` puts those of the whole scene, or with none on that scene's grid.
    """

    def __init__(self, whole: Scene, window: Window, lookup: MapLookup | None) -> None:
        self.whole, self.window = whole, window
        self.path, self.format_name, self.bands = whole.path, whole.format_name, whole.bands
        self.acquisition, self.provenance = whole.acquisition, whole.provenance
        self.bands_preselected = whole.bands_preselected
        self.stored_target: Any = getattr(whole, "stored_target", None)
        self.grid = _cropped(whole.grid, window)
        own = np.full(whole.grid.shape, -1, np.int32)
        own[window] = np.arange(own[window].size, dtype=np.int32).reshape(self.grid.shape)
        self._lookup = MapLookup(lookup.grid, lookup.place(own, -1)) if lookup else MapLookup(whole.grid, own)

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        down, across = (range(axis.start, axis.stop)[part] for axis, part in zip(self.window, (rows, cols)))
        return self.whole.read(bands, *(slice(each.start, each.stop, each.step) for each in (down, across)))

    @property
    def in_sensor_geometry(self) -> bool:
        return self.whole.in_sensor_geometry

    def detectors(self) -> Detectors | None:
        known = self.whole.detectors()
        return known and Detectors(*(plane[self.window].copy() for plane in known))

    def detector_centres_nm(self) -> np.ndarray | None:
        centres = self.whole.detector_centres_nm()
        return centres[self.window[1]] if centres is not None and self.in_sensor_geometry else centres

    def map_lookup(self) -> MapLookup:
        return self._lookup

    def provider_mask(self, kind: str) -> np.ndarray | None:
        flags = self.whole.provider_mask(kind)
        return None if flags is None else flags[self.window].copy()


def _cropped(grid: Grid, window: Window) -> Grid:
    (rows, cols), transform = window, grid.transform
    if transform:
        x, y = grid.to_map(np.array(cols.start), np.array(rows.start))
        transform = float(x), transform[1], transform[2], float(y), transform[4], transform[5]
    return replace(grid, rows=rows.stop - rows.start, cols=cols.stop - cols.start, transform=transform)
