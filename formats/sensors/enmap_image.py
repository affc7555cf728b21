"""One of an EnMAP product's images, which may lie in a ZIP and some pixels off the scene's grid."""

from __future__ import annotations

import numpy as np

from ..raster.gdal_raster import GdalRaster
from ..raster.slabs import SlabReader, bounded, relative


class Image:
    def __init__(self, source: str) -> None:
        self._raster = raster = GdalRaster(source)
        self.grid, self.bands = raster.grid, raster.count
        # Going back in a zipped file means unpacking it again, so each visit to a band takes many rows.
        slab_rows = self.grid.rows if source.startswith("/vsizip/") else 1
        self._slabs = SlabReader(raster.read_stored, self.grid.shape, slab_rows, raster.dtype.itemsize)

    def read_shifted(
        self,
        bands: list[int],
        rows: slice,
        cols: slice,
        shape: tuple[int, int],
        shift: tuple[int, int],
        fill: float,
    ) -> np.ndarray:
        """A window, as float32, of a grid of `shape` whose pixels are this image's, `shift` further on."""
        wanted = [
            relative(bounded(window, size), -step) for window, size, step in zip((rows, cols), shape, shift)
        ]
        present = [
            slice(max(each.start, 0), min(each.stop, size)) for each, size in zip(wanted, self.grid.shape)
        ]
        values = np.full((len(bands), *(window.stop - window.start for window in wanted)), fill, np.float32)
        if all(window.start < window.stop for window in present):
            down, across = (relative(part, window.start) for part, window in zip(present, wanted))
            values[:, down, across] = self._slabs.read(bands, *present)
        return values

    def close(self) -> None:
        self._slabs.release()
        self._raster.close()
