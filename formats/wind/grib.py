"""The 10 m wind in GRIB 1 and 2, through GDAL."""

from __future__ import annotations

import math
import mmap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..gdal_support import DAMAGED, gdal_errors, load_gdal, open_dataset
from .gridded import GriddedWind, Projected, mean_of_layers
from .series import Place

GRIB_SIGNATURE = b"GRIB"
_AT_10_M = {"UGRD": 0, "VGRD": 1}
_NAMED_10_M = {"10U": 0, "10V": 1}
#: The byte of GRIB 2's grid section that holds the component flags, by the grid's template (WMO No. 306).
_FLAGS_AT = {0: 54, 1: 54, 40: 54, 10: 46, 20: 46, 30: 46, 31: 46}
_GRIB1_FLAGS_AT = 16
_ALONG_GRID = 0x08
_NORTH_STEP_DEG = 0.001


def open_grib(path: Path) -> GriddedWind:
    is_along_grid = _is_along_grid(path)
    dataset, action = open_dataset(path), f"Cannot read {path.name}"
    with gdal_errors(action):
        bands = _wind_bands(dataset)
        x0, x_step, _, y0, _, y_step = dataset.GetGeoTransform()
        reference = dataset.GetSpatialRef()
    if not bands:
        raise InputError(
            f"{path.name} has no wind at 10 m (UGRD and VGRD, or 10U and 10V). Download both components."
        )
    if reference is None:
        raise _unknown_grid(path)
    times, width = sorted(bands), dataset.RasterXSize
    x = x0 + x_step * (np.arange(width) + 0.5)
    y = y0 + y_step * (np.arange(dataset.RasterYSize) + 0.5)

    def rows_of(number: int, first: int, stop: int) -> np.ndarray:
        band = dataset.GetRasterBand(number)
        with gdal_errors(action):
            # The driver's bands are all float64.
            values = np.frombuffer(band.ReadRaster(0, first, width, stop - first)).reshape(-1, width)
        return np.where(values == band.GetNoDataValue(), np.nan, values)

    def read(moment: int, first: int, stop: int) -> np.ndarray:
        layers = [[rows_of(number, first, stop) for number in each] for each in bands[times[moment]]]
        return np.stack([mean_of_layers(np.array(each)) for each in layers])

    is_lonlat = reference.IsGeographic() and not reference.IsDerivedGeographic()
    projected = None if is_lonlat else _projected(reference, x, y, is_along_grid)
    return GriddedWind(path.name, np.array(times), x, y, read, projected)


def _wind_bands(dataset: Any) -> dict[float, list[list[int]]]:
    """For each time, the bands of u and of v in the shortest forecast that has both."""
    found: dict[tuple[float, float], list[list[int]]] = defaultdict(lambda: [[], []])
    for number in range(1, dataset.RasterCount + 1):
        items = dataset.GetRasterBand(number).GetMetadata()
        names = _AT_10_M if items.get("GRIB_SHORT_NAME") == "10-HTGL" else {}
        component = {**names, **_NAMED_10_M}.get(items.get("GRIB_ELEMENT"))
        if component is not None:
            time, issued = (float(items[key].split()[0]) for key in ("GRIB_VALID_TIME", "GRIB_REF_TIME"))
            found[time, issued][component].append(number)
    return {time: bands for (time, _), bands in sorted(found.items()) if all(bands)}


def _projected(reference: Any, x: np.ndarray, y: np.ndarray, is_along_grid: bool) -> Projected:
    osr = load_gdal("Reading GRIB", "osr")
    earth, grid = osr.SpatialReference(), reference.Clone()
    earth.SetWellKnownGeogCS("WGS84")
    for each in (earth, grid):
        each.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    action = "Cannot read the wind file's projection"
    with gdal_errors(action):
        to_grid = osr.CoordinateTransformation(earth, grid)
        outline = [(float(across), float(up)) for across in x[[0, len(x) // 2, -1]] for up in y[[0, -1]]]
        lons, lats, _ = np.array(osr.CoordinateTransformation(grid, earth).TransformPoints(outline)).T

    def locate(place: Place) -> tuple[float, float, float]:
        with gdal_errors(action):
            here, north = to_grid.TransformPoints([place, (place[0], place[1] + _NORTH_STEP_DEG)])
        # A rotated pole's x is a longitude, which narrows.
        narrowing = math.cos(math.radians(here[1])) if grid.IsGeographic() else 1
        true_north = math.degrees(math.atan2((north[0] - here[0]) * narrowing, north[1] - here[1]))
        return here[0], here[1], -true_north * is_along_grid

    area = f"longitude {lons.min():.1f} to {lons.max():.1f}, latitude {lats.min():.1f} to {lats.max():.1f}"
    return Projected(locate, f"a projected grid within about {area}")


def _unknown_grid(path: Path) -> InputError:
    return InputError(
        f"{path.name} has several grids, or one that is not known. Give a file with the 10 m wind alone, "
        "on a longitude-latitude, Lambert, Mercator or polar grid."
    )


def _is_along_grid(path: Path) -> bool:
    """Whether u and v follow the grid's axes instead of east and north. GDAL does not tell."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        sections = set(_grid_sections(content, path))
    # GDAL would place every field on the first one's grid.
    if len({section[:at] + section[at + 1 :] for section, at in sections}) != 1:
        raise _unknown_grid(path)
    return any(section[at] & _ALONG_GRID for section, at in sections)


def _grid_sections(content: mmap.mmap, path: Path) -> Iterator[tuple[bytes, int]]:
    """Each message's description of its grid, and where the flags are in it."""

    def number(at: int, size: int) -> int:
        return int.from_bytes(content[at : at + size], "big")

    end = 0
    while (start := content.find(GRIB_SIGNATURE, end)) >= 0:
        is_first_edition = number(start + 7, 1) == 1
        end = start + (number(start + 4, 3) if is_first_edition else number(start + 8, 8))
        if end <= start or content[end - 4 : end] != b"7777":
            raise InputError(f"{path.name} is cut short or damaged. {DAMAGED}")
        if is_first_edition:
            at = start + 8 + number(start + 8, 3)
            # Without the list of levels that may follow, which says nothing of the grid.
            section, flags_at = content[at + 5 : at + 32], _GRIB1_FLAGS_AT - 5
        else:
            at = start + 16
            while at < end and number(at + 4, 1) != 3:
                at += number(at, 4) or end
            section, flags_at = content[at : at + number(at, 4)], _FLAGS_AT.get(number(at + 12, 2), end)
        if flags_at >= len(section):
            raise _unknown_grid(path)
        yield section, flags_at
