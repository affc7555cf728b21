"""The truth behind the sensor fixtures: radiance with a known plume, and where each pixel lies."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plumescout.core.simulation import SimulatedCube, inject_plume

PLUME_PPM_M = 3000.0
PLUME_RADIUS = 3.2


class PlumeCube:
    """Simulated desert in µW/cm²/sr/nm with an even, round plume off the centre. Made as it is read."""

    def __init__(self, centres_nm, fwhm_nm, shape, seed=1):
        self.centres_nm, self.fwhm_nm, self.shape = np.asarray(centres_nm), np.asarray(fwhm_nm), shape
        self.plume_pixel = int(0.25 * shape[0]), int(0.7 * shape[1])
        self._ground = SimulatedCube(centres_nm, fwhm_nm, shape, seed=seed, land_cover="desert")

    def read(self, rows=slice(None)):
        row, col = np.arange(self.shape[0])[rows, None], np.arange(self.shape[1])
        inside = np.hypot(row - self.plume_pixel[0], col - self.plume_pixel[1]) <= PLUME_RADIUS
        return inject_plume(self._ground.read(rows), self.centres_nm, self.fwhm_nm, PLUME_PPM_M * inside)

    def blocks(self):
        step = max(1, 16384 // self.shape[1])
        for start in range(0, self.shape[0], step):
            rows = slice(start, min(start + step, self.shape[0]))
            yield rows, self.read(rows)


@dataclass
class Product:
    path: Path
    cube: PlumeCube
    #: Longitude and latitude of the plume's centre.
    plume_lonlat: tuple
    pixel_m: float


def wkt(epsg):
    return _crs(epsg).ExportToWkt()


def _crs(code):
    from osgeo import osr

    crs = osr.SpatialReference()
    crs.SetFromUserInput(code if isinstance(code, str) else f"EPSG:{code}")
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def reproject(x, y, source, target):
    """By PROJ, between EPSG codes or WKT."""
    from osgeo import osr

    transformation = osr.CoordinateTransformation(_crs(source), _crs(target))
    points = np.stack(np.broadcast_arrays(x, y), axis=-1).astype(float)
    flat = points.reshape(-1, 2)
    for start in range(0, len(flat), 65536):
        block = flat[start : start + 65536]
        block[:] = np.array(transformation.TransformPoints(block.tolist()))[:, :2]
    return points[..., 0], points[..., 1]


@dataclass
class Swath:
    """A straight swath in UTM. With `mirrored`, columns run the other way, as on some sensors."""

    shape: tuple
    pixel_m: float
    heading_deg: float = 200.0
    centre_lonlat: tuple = (-103.2, 31.9)
    mirrored: bool = False

    def __post_init__(self):
        lon, lat = self.centre_lonlat
        self.epsg = (32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60
        self._centre = complex(*map(float, reproject(lon, lat, 4326, self.epsg)))
        self._down = self.pixel_m * np.exp(1j * np.radians(90 - self.heading_deg))
        self._right = self._down * (-1j if self.mirrored else 1j)

    def xy(self, row=None, col=None):
        if row is None:
            row, col = np.indices(self.shape)
        middle = (np.array(self.shape) - 1) / 2
        point = self._centre + (row - middle[0]) * self._down + (col - middle[1]) * self._right
        return point.real, point.imag

    def lonlat(self, row=None, col=None):
        return reproject(*self.xy(row, col), self.epsg, 4326)

    def pixel_at(self, x, y):
        """Row and column, with whole numbers at the pixels' centres."""
        offset, middle = x + 1j * y - self._centre, (np.array(self.shape) - 1) / 2
        return (offset / self._down).real + middle[0], (offset / self._right).real + middle[1]

    def frame(self, size, epsg=None, rotation_deg=0.0):
        """The geotransform and shape of a grid that holds the swath."""
        rows, cols = np.meshgrid([-1, self.shape[0]], [-1, self.shape[1]])
        x, y = reproject(*self.xy(rows, cols), self.epsg, epsg or self.epsg)
        cell = size * np.exp(1j * np.radians(rotation_deg))
        turned = (x + 1j * y) / cell
        left, top = np.floor(turned.real.min()), np.ceil(turned.imag.max())
        corner = complex(left, top) * cell
        transform = corner.real, cell.real, cell.imag, corner.imag, cell.imag, -cell.real
        return tuple(map(float, transform)), (
            int(top - turned.imag.min()) + 1,
            int(turned.real.max() - left) + 1,
        )

    def glt(self, transform, shape, epsg=None, signed=False):
        """Sample and line from 1, 0 outside. With `signed`, a pixel's second and later cells are negative."""
        row, col = np.indices(shape) + 0.5
        x = transform[0] + transform[1] * col + transform[2] * row
        y = transform[3] + transform[4] * col + transform[5] * row
        line, sample = np.rint(self.pixel_at(*(reproject(x, y, epsg, self.epsg) if epsg else (x, y))))
        inside = (line >= 0) & (line < self.shape[0]) & (sample >= 0) & (sample < self.shape[1])
        table = np.where(inside, [sample + 1, line + 1], 0).astype(np.int32)
        if signed:
            sign = np.full(shape, -1, np.int32)
            sign.flat[np.unique(table[0] + table[1] * (self.shape[1] + 1), return_index=True)[1]] = 1
            table *= sign
        return table


def assert_placed(lookup, swath, within=0.501):
    """Every filled cell shows the pixel that lies there."""
    row, col = np.nonzero(lookup.source >= 0)
    found = swath.pixel_at(
        *reproject(*lookup.grid.to_map(col + 0.5, row + 0.5), lookup.grid.epsg, swath.epsg)
    )
    assert np.abs(np.subtract(found, np.divmod(lookup.source[row, col], swath.shape[1]))).max() < within


def orthorectified(cube, glt, fill):
    sample, line = np.abs(glt)
    return np.where(sample > 0, cube[:, line - 1, sample - 1], cube.dtype.type(fill))
