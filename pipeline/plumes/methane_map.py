"""A map on which outlines are measured, with what else is known of it: its noise and its scene."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...core.plumes.filling import Part, filled, trimmed
from ...core.plumes.shapes import Region
from ...formats.layer import Layer
from ...formats.layer_source import source_file
from ...formats.opening import open_scene
from ...formats.raster.layer_io import read_layer
from ..enhance.retrieval import NOISE, recorded_settings
from ..inputs.maps import read_product
from ..inputs.origin import scene_behind
from ..inputs.placement import lookup_onto
from ..inputs.units import with_units
from ..report.pictures import Backdrop, read_backdrop, stored_backdrop
from .checking import SceneCheck, scene_check
from .settings import PlumeFileSettings


class MethaneMap:
    """The scene, which is given or else named by the map, is read on first need. Close it when done."""

    def __init__(
        self, path: str | Path, settings: PlumeFileSettings, scene: str | Path | None = None
    ) -> None:
        self.path, self.given_scene, self._units = path, scene or None, settings.units
        self._read = self.product = read_product(path, band=settings.product_band)
        if self.product.info.kind == "mask":
            raise InputError(f"'{path}' is a mask. Give the enhancement map first and its mask second.")
        self.grid, self.scene = self.product.grid, scene or scene_behind(path, self.product.info.provenance)

    def close(self) -> None:
        if check := vars(self).pop("check", None):
            check.close()

    def settle(self, plumes: np.ndarray) -> Layer:
        """Make `product` fit to be measured. Another program's map is judged by what lies in the plumes."""
        self.product = with_units(self._read, plumes & self._read.valid, self._units)
        return self.product

    def region(self, parts: list[Part]) -> Region | None:
        """The pixels with data inside polygons in pixel coordinates, with the label 1."""
        if (whole := filled(parts, self.grid.shape)) is None:
            return None
        rows, cols = whole.window
        return trimmed(whole.inside & np.isfinite(self._read.values[whole.window]), rows.start, cols.start)

    @cached_property
    def check(self) -> SceneCheck | None:
        return scene_check(self.given_scene, self.path, self.product)

    @cached_property
    def noise(self) -> np.ndarray | None:
        """That which `detect` wrote beside it."""
        path = source_file(self.path)
        beside = path.with_name(f"noise{path.suffix}")
        if path.stem not in ("enhancement", "retrieval") or not beside.is_file():
            return None
        noise = read_layer(beside)
        is_its_own = noise.info.kind == NOISE and noise.info.acquisition == self._read.info.acquisition
        return noise.values if is_its_own and noise.grid.overlays(self.grid) else None

    @cached_property
    def backdrop(self) -> Backdrop | None:
        """From the scene, or else the one that a run in QGIS left beside the map."""
        if not self.scene:
            return stored_backdrop(source_file(self.path).with_name("backdrop.tif"), self.grid)
        try:
            with open_scene(self.scene, recorded_settings(self._read.info.provenance).wavelengths) as scene:
                return read_backdrop(scene, lookup_onto(scene, self.grid))
        except InputError as error:
            if self.given_scene:
                raise
            feedback.warn(f"The map was made from {Path(self.scene).name}, but that cannot be shown. {error}")
            return None
