"""A VRT, with what its sources know about their bands and GDAL does not pass on."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..spectral import centres_in_names
from .gdal_raster import GdalRaster
from .stack import Raster, StatedBands
from .vrt import band_sources


class VrtRaster(GdalRaster):
    """Opening the sources also catches a truncated one, which GDAL can read as zeros."""

    def __init__(self, path: Path, open_source: Callable[[Path], Raster]) -> None:
        super().__init__(path)
        sources = band_sources(path)[: self.count]
        tables: dict[Path, tuple[np.ndarray, str]] = {}
        self._inherited = np.full((3, self.count), np.nan)
        self._units = ""
        for band, source in enumerate(sources):
            if source is None:
                continue
            file, number = source
            if file not in tables:
                with open_source(file) as raster:
                    tables[file] = _table(raster)
            table, self._units = tables[file]
            if 1 <= number <= table.shape[1]:
                self._inherited[:, band] = table[:, number - 1]
        if len({units.lower() for _, units in tables.values()}) > 1:
            self._inherited[:] = np.nan

    def stated_bands(self) -> StatedBands:
        own = super().stated_bands()
        centres, fwhm, good = self._inherited
        if np.isnan(centres).all() or not (own.centres is None or np.allclose(own.centres, centres)):
            return own
        return StatedBands(
            centres,
            fwhm if own.fwhm is None else own.fwhm,
            good if own.good is None else own.good,
            self._units,
        )


def _table(raster: Raster) -> tuple[np.ndarray, str]:
    stated = raster.stated_bands()
    if stated.centres is None:
        stated = stated._replace(centres=centres_in_names(raster.band_names), units="nm")
    return np.array(
        [np.full(raster.count, np.nan) if each is None else each for each in stated[:3]]
    ), stated.units
