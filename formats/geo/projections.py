"""Longitude and latitude from map coordinates. The usual systems need no GDAL."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ..gdal_support import gdal_messages, has_gdal, load_gdal, spatial_reference
from .grid import Grid

_RADIUS_M = 6378137.0
_FLATTENING = 1 / 298.257223563

Coordinates = tuple[np.ndarray, np.ndarray]


class Projection(NamedTuple):
    to_lonlat: Callable[[np.ndarray, np.ndarray], Coordinates]
    #: None where the map's coordinates are angles.
    metres_per_unit: float | None


def projection_of(grid: Grid) -> Projection | None:
    """None if the grid has no CRS, or one that cannot be tied to the Earth."""
    if not grid.has_crs:
        return None
    return _built_in(grid.epsg or 0) or (_from_gdal(grid) if has_gdal() else None)


def _built_in(epsg: int) -> Projection | None:
    # NAD83 and ETRS89 lie within 2 m of WGS 84.
    if epsg in (4326, 4269, 4258):
        return Projection(lambda x, y: (x, y), None)
    if 32601 <= epsg <= 32660 or 26901 <= epsg <= 26923 or 25828 <= epsg <= 25837:
        return Projection(partial(_from_utm, zone=epsg % 100, false_northing=0.0), 1.0)
    if 32701 <= epsg <= 32760:
        return Projection(partial(_from_utm, zone=epsg % 100, false_northing=1e7), 1.0)
    return None


def to_utm(lon: np.ndarray, lat: np.ndarray, epsg: int) -> Coordinates:
    """Easting and northing in a WGS 84 UTM zone, to a centimetre, by Krüger's series."""
    n = _FLATTENING / (2 - _FLATTENING)
    eccentricity = 2 * np.sqrt(n) / (1 + n)
    from_meridian = np.radians(lon - (6.0 * (epsg % 100) - 183))
    sine = np.sin(np.radians(lat))
    conformal = np.sinh(np.arctanh(sine) - eccentricity * np.arctanh(eccentricity * sine))
    north = np.arctan2(conformal, np.cos(from_meridian))
    east = np.arctanh(np.sin(from_meridian) / np.hypot(1, conformal))
    sphere = north + 1j * east
    first, second = n / 2 - 2 * n**2 / 3 + 5 * n**3 / 16, 13 * n**2 / 48 - 3 * n**3 / 5
    radius = 0.9996 * _RADIUS_M / (1 + n) * (1 + n**2 / 4)
    plane = radius * (sphere + first * np.sin(2 * sphere) + second * np.sin(4 * sphere))
    return plane.imag + 5e5, plane.real + (1e7 if epsg > 32700 else 0.0)


def _from_utm(x: np.ndarray, y: np.ndarray, zone: int, false_northing: float) -> Coordinates:
    """Krüger's series to third order, good to a millimetre."""
    n = _FLATTENING / (2 - _FLATTENING)
    radius = 0.9996 * _RADIUS_M / (1 + n) * (1 + n**2 / 4 + n**4 / 64)
    to_sphere = n / 2 - 2 * n**2 / 3 + 37 * n**3 / 96, n**2 / 48 + n**3 / 15, 17 * n**3 / 480
    to_latitude = 2 * n - 2 * n**2 / 3 - 2 * n**3, 7 * n**2 / 3 - 8 * n**3 / 5, 56 * n**3 / 15
    with np.errstate(all="ignore"):
        plane = (y - false_northing + 1j * (x - 5e5)) / radius
        sphere = plane - sum(term * np.sin(2 * j * plane) for j, term in enumerate(to_sphere, 1))
        conformal = np.arcsin(np.sin(sphere.real) / np.cosh(sphere.imag))
        lat = conformal + sum(term * np.sin(2 * j * conformal) for j, term in enumerate(to_latitude, 1))
        lon = np.arctan2(np.sinh(sphere.imag), np.cos(sphere.real))
    return 6 * zone - 183 + np.degrees(lon), np.degrees(lat)


def _from_gdal(grid: Grid) -> Projection | None:
    crs, wgs84 = spatial_reference(grid), spatial_reference(replace(grid, epsg=4326))
    transformation = None
    with gdal_messages() as failures:
        transformation = load_gdal("This CRS", "osr").CreateCoordinateTransformation(crs, wgs84)
    if failures or transformation is None or not (crs.IsProjected() or crs.IsGeographic()):
        return None

    def to_lonlat(x: np.ndarray, y: np.ndarray) -> Coordinates:
        points = np.full((len(x), 3), np.nan)
        with gdal_messages():
            points[:] = transformation.TransformPoints(np.column_stack([x, y]).tolist())
        points[np.isinf(points)] = np.nan
        return points[:, 0], points[:, 1]

    return Projection(to_lonlat, crs.GetLinearUnits() if crs.IsProjected() else None)


def earth_centred(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Points on the WGS 84 ellipsoid as (..., 3) metres from the Earth's centre."""
    lon, lat = np.radians(lon), np.radians(lat)
    eccentricity_squared = _FLATTENING * (2 - _FLATTENING)
    normal = _RADIUS_M / np.sqrt(1 - eccentricity_squared * np.sin(lat) ** 2)
    from_axis = normal * np.cos(lat)
    above_equator = normal * (1 - eccentricity_squared) * np.sin(lat)
    return np.stack([from_axis * np.cos(lon), from_axis * np.sin(lon), above_equator], axis=-1)
