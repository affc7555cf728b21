"""Where a raster's pixels lie on the Earth, and how large they are there."""

from __future__ import annotations

import numpy as np

from .grid import Grid
from .projections import Coordinates, Projection, earth_centred, projection_of

# Within this share of the true area, as in any UTM zone, a map's own pixel size is taken as it is.
_NEGLIGIBLE_DISTORTION = 0.005


class Ground:
    """Positions are 1-D arrays of pixel coordinates, where (0, 0) is the first pixel's outer corner.

    `pixel_size_m` serves only a grid that is not on the Earth.
    """

    def __init__(self, grid: Grid, pixel_size_m: float | None = None) -> None:
        self.grid = grid
        self._pixel_size_m = pixel_size_m
        self._projection = _checked_projection(grid)

    @property
    def on_earth(self) -> bool:
        return self._projection is not None

    @property
    def coordinates(self) -> str:
        """What the grid's map coordinates are: "earth", "raster" (of no known CRS) or "pixel"."""
        return "earth" if self.on_earth else "pixel" if self.grid.transform is None else "raster"

    def lonlat(self, col: np.ndarray, row: np.ndarray) -> Coordinates | None:
        """WGS 84 degrees, with longitudes from -180 to 180."""
        if self._projection is None:
            return None
        lon, lat = self._projection.to_lonlat(*self.grid.to_map(col, row))
        return lon - 360 * np.round(lon / 360), lat

    def steps(self, col: np.ndarray, row: np.ndarray) -> np.ndarray | None:
        """(positions, 2, 3): the vectors, in metres, to the next column and row. None if unknown."""
        if self._projection is None:
            size = self._pixel_size_m
            return None if size is None else np.broadcast_to(size * np.eye(2, 3), (len(col), 2, 3))
        to_lonlat, metres_per_unit = self._projection

        def place(across: float, down: float) -> np.ndarray:
            return earth_centred(*to_lonlat(*self.grid.to_map(col + across, row + down)))

        steps = np.stack([place(0.5, 0) - place(-0.5, 0), place(0, 0.5) - place(0, -0.5)], axis=1)
        if metres_per_unit and self.grid.transform:
            _, x_col, x_row, _, y_col, y_row = self.grid.transform
            nominal = metres_per_unit * np.array([[x_col, y_col, 0], [x_row, y_row, 0]])
            # Lengths too must agree: an equal-area map keeps areas and stretches shapes.
            ratios = np.linalg.norm(steps, axis=2) / np.linalg.norm(nominal, axis=1)
            steps[(abs(ratios - 1) < _NEGLIGIBLE_DISTORTION / 2).all(axis=1)] = nominal
        return steps

    def central_steps(self) -> np.ndarray | None:
        """`steps` at the raster's centre, as (2, 3)."""
        steps = self.steps(np.array([self.grid.cols / 2]), np.array([self.grid.rows / 2]))
        return None if steps is None else steps[0]


def pixel_area(steps: np.ndarray) -> float:
    """The area, in m², that one position's (2, 3) steps span."""
    (across, mixed), (_, down) = steps @ steps.T
    return float(np.sqrt(across * down - mixed**2))


def _checked_projection(grid: Grid) -> Projection | None:
    """A CRS that puts the raster nowhere, such as metres labelled as degrees, counts as none."""
    projection = projection_of(grid)
    if projection is None:
        return None
    lon, lat = projection.to_lonlat(*grid.to_map(np.array([grid.cols / 2]), np.array([grid.rows / 2])))
    return projection if abs(lon[0]) <= 540 and abs(lat[0]) <= 90 else None
