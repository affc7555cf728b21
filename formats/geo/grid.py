"""Where the pixels of a raster lie on the ground."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

GeoTransform = tuple[float, float, float, float, float, float]


@dataclass(frozen=True)
class Grid:
    """A raster's size and, if it is on a map, its affine transform (GDAL order) and CRS.

    `epsg` is set wherever it is known, since it serves where there is no GDAL to read the WKT.
    """

    rows: int
    cols: int
    transform: GeoTransform | None = None
    crs_wkt: str | None = None
    epsg: int | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def has_crs(self) -> bool:
        return self.transform is not None and (self.crs_wkt is not None or self.epsg is not None)

    def to_map(self, col: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map coordinates of pixel positions, where (0, 0) is the first pixel's outer corner."""
        x0, x_col, x_row, y0, y_col, y_row = self.transform or (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
        return x0 + x_col * col + x_row * row, y0 + y_col * col + y_row * row

    def overlays(self, other: Grid) -> bool:
        """Whether both have the same pixels, to a hundredth of one. A grid off the map fits by size."""
        if self.shape != other.shape:
            return False
        if self.transform is None or other.transform is None:
            return True
        if self.epsg and other.epsg and self.epsg != other.epsg:
            return False
        corners = np.array([0, self.cols, 0]), np.array([0, 0, self.rows])
        offset = np.hypot(*np.subtract(self.to_map(*corners), other.to_map(*corners)))
        return bool(offset.max() <= 0.01 * np.hypot(self.transform[1], self.transform[4]))


@dataclass(frozen=True, eq=False)
class MapLookup:
    """Puts a swath on a map: each cell of `grid` names the swath pixel that it shows.

    `source` is (grid.rows, grid.cols) int32: the pixel's row-major index, or -1 for an empty cell.
    """

    grid: Grid
    source: np.ndarray

    def place(self, plane: np.ndarray, fill: float) -> np.ndarray:
        """Resample a (rows, cols) plane of the swath onto the map."""
        placed = plane.reshape(-1)[self.source]
        placed[self.source < 0] = fill
        return placed
