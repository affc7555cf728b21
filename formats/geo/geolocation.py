"""Put a swath on the map, from a provider's lookup table or from the position of every pixel."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...core.source import row_blocks
from ..scene import Detectors
from .crs import wkt_of_epsg
from .grid import Grid, MapLookup
from .projections import to_utm

#: Gives x and y (or longitude and latitude) of the pixel centres in some rows, NaN where unknown.
Positions = Callable[[slice], tuple[np.ndarray, np.ndarray]]

_BLOCK_PIXELS = 1 << 18
# A long flight line that runs diagonally would leave a north-up grid mostly empty.
_LARGEST_NORTH_UP_CELLS = 4_000_000
# Wider gaps between neighbouring pixels are ground that the sensor did not see.
_WIDEST_GAP_PIXELS = 3.0
_STEPS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))
_KEEP_SENSOR_GEOMETRY = "Download it again, or turn on Keep sensor geometry (--sensor-geometry)."


def is_plausible(grid: Grid, swath_shape: tuple[int, int]) -> bool:
    """Whether a map grid is of a size that a swath could need."""
    return grid.rows * grid.cols <= max(_LARGEST_NORTH_UP_CELLS, 12 * swath_shape[0] * swath_shape[1])


def glt_cells(sample: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Where a geometry lookup table (GLT) is filled. Its entries count from 1; a negative one is infill."""
    return (np.abs(sample) >= 1) & (np.abs(line) >= 1) & (sample != -9999)


def lookup_from_glt(
    sample: np.ndarray, line: np.ndarray, grid: Grid, swath_shape: tuple[int, int]
) -> MapLookup | None:
    """None if the table is empty or points outside the swath, as it does after a cube has been cropped."""
    source = np.full(grid.shape, -1, np.int32)
    for rows in _row_blocks(*grid.shape):
        filled = glt_cells(sample[rows], line[rows])
        col, row = np.abs(sample[rows][filled]), np.abs(line[rows][filled])
        if row.max(initial=0) > swath_shape[0] or col.max(initial=0) > swath_shape[1]:
            return None
        source[rows][filled] = (row.astype(np.int32) - 1) * swath_shape[1] + col.astype(np.int32) - 1
    return MapLookup(grid, source) if source.max() >= 0 else None


def detectors_from_glt(sample: np.ndarray, line: np.ndarray) -> Detectors:
    """The detectors of a cube that lies on the table's own grid."""
    filled = glt_cells(sample, line) & (np.abs(sample) <= np.iinfo(np.int16).max)
    column = np.where(filled, np.abs(sample) - 1, -1).astype(np.int16)
    return Detectors(column, filled & ((sample < 0) | (line < 0)))


def is_utm(epsg: int | None) -> bool:
    return epsg is not None and epsg // 100 in (326, 327) and 1 <= epsg % 100 <= 60


def on_earth(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As float64, with NaN for fill."""
    lon, lat = np.asarray(lon, np.float64), np.asarray(lat, np.float64)
    known = (np.abs(lon) <= 360) & (np.abs(lat) < 90) & ((lon != 0) | (lat != 0))
    return np.where(known, lon, np.nan), np.where(known, lat, np.nan)


def lookup_from_lonlat(
    lonlat: Positions, shape: tuple[int, int], grid: Grid | None = None
) -> MapLookup | None:
    """Place a swath on `grid`, which must be in UTM, or on a grid that fits it in the zone of its middle."""

    def located(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        return on_earth(*lonlat(rows))

    epsg = grid.epsg if grid and grid.epsg else _middle_zone(located, shape)
    if epsg is None:
        feedback.warn("The product's latitudes and longitudes are empty, so outputs are not on the map.")
        return None
    zone = epsg
    with np.errstate(invalid="ignore", divide="ignore"):
        return lookup_from_positions(lambda rows: to_utm(*located(rows), zone), shape, zone, grid)


def lookup_from_positions(
    positions: Positions, shape: tuple[int, int], epsg: int, grid: Grid | None = None
) -> MapLookup:
    """Give each map cell inside the swath its nearest pixel. Positions are in metres."""
    points, origin = _read_points(positions, shape)
    along, across, heading = _pixel_steps(points[1:-1, 1:-1])
    grid = grid or _fitting_grid(points[1:-1, 1:-1], origin, np.sqrt(along * across), heading, epsg)
    if not is_plausible(grid, shape):
        raise InputError(f"The product's pixel positions are scattered far apart. {_KEEP_SENSOR_GEOMETRY}")
    x0, x_col, y_col, y0 = (grid.transform[index] for index in (0, 1, 4, 3))  # type: ignore[index]
    # As complex numbers, a shift and a division turn map positions into (column + i row) on the grid.
    cell = complex(x_col, y_col)
    points += origin - complex(x0, y0)
    points /= cell
    np.conjugate(points, out=points)
    reach = _WIDEST_GAP_PIXELS / 2 * max(along, across, abs(cell)) / abs(cell)
    source = _first_guess(points, grid, int(min(np.ceil(reach), 30)))
    for rows in _row_blocks(*grid.shape):
        feedback.check_cancelled()
        _move_to_nearest(source[rows], rows.start, points, reach)
    if source.max() < 0:
        raise InputError(f"The product's pixels lie outside its own map frame. {_KEEP_SENSOR_GEOMETRY}")
    return MapLookup(grid, source)


def _row_blocks(rows: int, cols: int) -> list[slice]:
    return row_blocks(rows, cols, bands=1, values=_BLOCK_PIXELS)


def _middle_zone(lonlat: Positions, shape: tuple[int, int]) -> int | None:
    for rows in sorted(_row_blocks(*shape), key=lambda rows: abs(rows.start + rows.stop - shape[0])):
        lon, lat = lonlat(rows)
        if np.isfinite(lon).any():
            # Averaging directions, not numbers, holds across the antimeridian.
            middle = np.angle(np.nanmean(np.exp(1j * np.radians(lon))), deg=True)
            return (32601 if np.nanmean(lat) >= 0 else 32701) + int((middle + 180) // 6) % 60
    return None


def _read_points(positions: Positions, shape: tuple[int, int]) -> tuple[np.ndarray, complex]:
    """x + iy from a nearby origin, ringed by where further pixels would be, to mark the swath's edge."""
    points = np.full((shape[0] + 2, shape[1] + 2), np.nan, np.complex64)
    origin = None
    for rows in _row_blocks(*shape):
        feedback.check_cancelled()
        x, y = positions(rows)
        block = x + 1j * y
        if origin is None and np.isfinite(block).any():
            origin = complex(block[np.isfinite(block)][0])
        points[rows.start + 1 : rows.stop + 1, 1:-1] = block - (origin or 0)
    for lines in (points, points.T):
        lines[0], lines[-1] = 2 * lines[1] - lines[2], 2 * lines[-2] - lines[-3]
    return points, origin or 0j


def _pixel_steps(points: np.ndarray) -> tuple[float, float, float]:
    """The usual distance between rows and between columns, and the direction of travel in degrees."""
    # Over several rows, an aircraft's rolling and pitching even out.
    lag = int(np.clip(len(points) - 1, 1, 16))
    every = max(1, len(points) // 256)
    along = (points[lag::every] - points[:-lag:every]) / lag
    across = np.diff(points[::every], axis=1)
    along, across = along[np.isfinite(along)], across[np.isfinite(across)]
    spacing = [float(np.median(np.abs(steps))) if steps.size else 0.0 for steps in (along, across)]
    if min(spacing) <= 0:
        raise InputError(f"The product's pixel positions do not cover any ground. {_KEEP_SENSOR_GEOMETRY}")
    return spacing[0], spacing[1], float(np.angle(along.mean(), deg=True))


def _fitting_grid(points: np.ndarray, origin: complex, pixel_m: float, heading_deg: float, epsg: int) -> Grid:
    size = float(f"{pixel_m:.2g}")

    def frame(rotation_deg: float) -> Grid:
        cell = size * np.exp(1j * np.radians(rotation_deg))
        known = [block[np.isfinite(block)] for block in (points[rows] for rows in _row_blocks(*points.shape))]
        ends = np.concatenate([_extremes(block / cell) for block in known if block.size]) + origin / cell
        left, right = np.floor(ends.real.min() - 0.5), np.ceil(ends.real.max() + 0.5)
        bottom, top = np.floor(ends.imag.min() - 0.5), np.ceil(ends.imag.max() + 0.5)
        corner = complex(left, top) * cell
        x0, cos, sin, y0 = (float(value) for value in (corner.real, cell.real, cell.imag, corner.imag))
        return Grid(
            int(top - bottom), int(right - left), (x0, cos, sin, y0, sin, -cos), wkt_of_epsg(epsg), epsg
        )

    north_up = frame(0.0)
    if north_up.rows * north_up.cols <= _LARGEST_NORTH_UP_CELLS:
        return north_up
    turned = frame((round(heading_deg) + 45) % 90 - 45)
    return turned if 1.5 * turned.rows * turned.cols < north_up.rows * north_up.cols else north_up


def _extremes(points: np.ndarray) -> np.ndarray:
    x, y = points.real, points.imag
    return np.array([complex(x.min(), y.min()), complex(x.max(), y.max())])


def _first_guess(points: np.ndarray, grid: Grid, reach: int) -> np.ndarray:
    """For each cell, the index in `points` of some pixel in or near it, or -1."""
    guess = np.full(grid.shape, -1, np.int32)
    for rows in _row_blocks(*points.shape):
        block = points[rows].reshape(-1)
        col, row = block.real, block.imag
        inside = np.flatnonzero((col >= 0) & (col < grid.cols) & (row >= 0) & (row < grid.rows))
        guess[row[inside].astype(np.intp), col[inside].astype(np.intp)] = (
            inside + rows.start * points.shape[1]
        )
    for _ in range(reach):
        for lines in (guess, guess.T):
            np.copyto(lines[1:], lines[:-1], where=lines[1:] < 0)
            np.copyto(lines[:-1], lines[1:], where=lines[:-1] < 0)
    return guess


def _move_to_nearest(guess: np.ndarray, first_row: int, points: np.ndarray, reach: float) -> None:
    """Walk each guess through the swath towards its cell, and store it as an index without the ring."""
    height, width = points.shape
    flat = points.reshape(-1)
    cell_row, cell_col = np.nonzero(guess >= 0)
    centre = (cell_col + 0.5 + 1j * (cell_row + first_row + 0.5)).astype(np.complex64)
    pixel = guess[cell_row, cell_col]
    distance = np.abs(flat[pixel] - centre)
    walking = np.arange(len(pixel))
    while walking.size:
        best, least, goal = pixel[walking], distance[walking], centre[walking]
        for down, right in _STEPS:
            neighbour = np.clip(best + (down * width + right), 0, flat.size - 1)
            candidate = np.abs(flat[neighbour] - goal)
            np.copyto(best, neighbour, where=candidate < least)
            np.fmin(least, candidate, out=least)
        moved = best != pixel[walking]
        pixel[walking], distance[walking] = best, least
        walking = walking[moved]
    row, col = np.divmod(pixel, width)
    inside = (row > 0) & (row < height - 1) & (col > 0) & (col < width - 1) & (distance <= reach)
    guess[cell_row, cell_col] = np.where(inside, (row - 1) * (width - 2) + col - 1, -1)
