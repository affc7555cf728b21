"""A cube that another tool wrote. If it is still named after an EMIT scene, the files beside it count."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..geo.geolocation import detectors_from_glt
from ..geo.grid import MapLookup
from ..raster.scene import RasterScene
from ..raster.stack import Raster
from ..scene import Detectors
from . import common
from .emit_companions import EmitCompanions
from .emit_files import granule_of


class ConvertedScene(RasterScene):
    def __init__(self, raster: Raster, wavelengths: str | Path | None = None) -> None:
        super().__init__(raster, wavelengths)
        granule, stated = granule_of(self.path.name), self.acquisition
        self._companions = None
        # A cube that PlumeScout wrote carries its own angles, flags and geometry.
        if granule and granule.kind == "rad" and not self.provenance:
            self._companions = EmitCompanions(self.path, self.grid)
            self.format_name = f"EMIT L1B, {self.format_name}"
            is_as_distributed = raster.dtype.kind == "f" and not raster.band_units[0]
            self.acquisition = replace(
                stated,
                sensor="EMIT",
                radiance_scale=stated.radiance_scale or (1.0 if is_as_distributed else None),
                time=stated.time or common.utc_time(granule.start),
                **self._companions.angles(),
            )

    def provider_mask(self, kind: str) -> np.ndarray | None:
        return self._companions.masks.get(kind) if self._companions else super().provider_mask(kind)

    def detectors(self) -> Detectors | None:
        if self._companions and not self.in_sensor_geometry and (glt := self._companions.map_glt):
            return detectors_from_glt(glt.sample, glt.line)
        return super().detectors()

    def map_lookup(self) -> MapLookup | None:
        return self._lookup

    @cached_property
    def _lookup(self) -> MapLookup | None:
        return self._locate() if self.in_sensor_geometry else None

    def _locate(self) -> MapLookup | None:
        return self._companions.lookup() if self._companions else super().map_lookup()
