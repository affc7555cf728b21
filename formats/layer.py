"""A single-band raster in memory, with what the next step needs to know about it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..core.filters.methods import PPM_M as PPM_M
from .geo.grid import Grid, MapLookup
from .scene import Acquisition

MASK_CLEAR, MASK_PLUME, MASK_NODATA = 0, 1, 255


@dataclass(frozen=True)
class LayerInfo:
    """Stored in the raster's metadata. A raster from another program has the defaults."""

    #: A filter's name ("mf", "cem", "ace", "mag1c", "mag1c-tile", "mag1c-sas"), or another kind of
    #: raster, such as "mask", "probability" or "significance".
    kind: str | None = None
    #: `PPM_M`, "radiance" (it scales with the scene's units), "1", or None if unknown.
    units: str | None = None
    acquisition: Acquisition = field(default_factory=Acquisition)
    #: From `pipeline.provenance.provenance`: version, method, parameters, bands used, input's provenance.
    provenance: dict = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Layer:
    """`values` is (rows, cols): float32 with NaN for no-data, or uint8 with `MASK_NODATA`."""

    values: np.ndarray
    grid: Grid
    info: LayerInfo = field(default_factory=LayerInfo)

    @property
    def valid(self) -> np.ndarray:
        return self.values != MASK_NODATA if self.values.dtype == np.uint8 else np.isfinite(self.values)

    def placed(self, lookup: MapLookup | None) -> Layer:
        """This layer on the map, if it is a swath that has a lookup."""
        if lookup is None:
            return self
        fill = MASK_NODATA if self.values.dtype == np.uint8 else np.nan
        return replace(self, values=lookup.place(self.values, fill), grid=lookup.grid)


def mask_values(plume: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The stored form of a boolean mask."""
    return np.where(valid, plume, np.uint8(MASK_NODATA)).astype(np.uint8, copy=False)
