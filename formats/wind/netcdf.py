"""The 10 m wind of ERA5, ERA5-Land, GEOS-FP and MERRA-2 in netCDF-4 and classic netCDF."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ..scene import ALL
from ..sensors.hdf import HdfFile
from ..text.table import SPEED_UNITS, plain_name
from ..text.times import read_zone
from .gridded import GriddedWind, mean_of_layers

_COMPONENTS = (("u10", "v10"), ("U10M", "V10M"), ("10u", "10v"))
_AXES = (("valid_time", "time"), ("latitude", "lat"), ("longitude", "lon"))
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}
_TIME_UNITS = re.compile(
    rf"({'|'.join(_SECONDS)})s? since (\d+)-(\d+)-(\d+)(?:[ T](\d+)(?::(\d+)(?::([\d.]+))?)?)?(.*)"
)
_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")


def open_netcdf(path: Path) -> GriddedWind:
    file = HdfFile(path)
    components = next((pair for pair in _COMPONENTS if all(map(file.has_array, pair))), None)
    if components is None:
        raise InputError(
            f"{path.name} has no wind at 10 m (u10 and v10, or U10M and V10M). Download both components."
        )
    coordinates = [next(filter(file.has_array, names), "") for names in _AXES]
    axes = {name: _axes_of(file, name, coordinates) for name in components}
    factors = {name: _to_m_s(file, name) for name in components}
    counts, y, x = (file.unpacked(name).reshape(-1) for name in coordinates)
    times = _seconds(file, coordinates[0], counts)
    if not all(len(each) and (abs(each) <= limit).all() for each, limit in ((times, 8e9), (y, 91), (x, 720))):
        raise file.damaged("it has times or coordinates that cannot be")

    def component(name: str, moment: int, first: int, stop: int) -> np.ndarray:
        wanted = dict(zip(axes[name], (slice(moment, moment + 1), slice(first, stop))))
        values = file.unpacked(name, *(wanted.get(axis, ALL) for axis in range(len(file.shape(name)))))
        plane = [axis for axis in axes[name][1:] if axis is not None]
        values = np.moveaxis(values, plane, list(range(-len(plane), 0)))
        return factors[name] * mean_of_layers(values.reshape(-1, stop - first, len(x)))

    return GriddedWind(
        path.name, times, x, y, lambda *part: np.stack([component(n, *part) for n in components])
    )


def _axes_of(file: HdfFile, name: str, coordinates: list[str]) -> list[int | None]:
    """The array's axis for each coordinate; None for one that is a single value."""
    if all(coordinates):
        dimensions, shapes = file.dimensions(name), [file.shape(each) for each in coordinates]
        own = [each for coordinate in coordinates for each in file.dimensions(coordinate)]
        is_unnamed = all(not each or each.startswith("phony_dim") for each in dimensions)
        if is_unnamed and shapes == [(size,) for size in file.shape(name)]:
            return [0, 1, 2]
        if max(map(len, shapes)) <= 1 and len(set(own)) == len(own) and set(own) <= set(dimensions):
            found = (dimensions.index(each) for each in own)
            return [next(found) if shape else None for shape in shapes]
    raise InputError(
        f"The wind in {file.path.name} is not on axes of time, latitude and longitude. "
        "Give the file as its provider writes it, or as GRIB."
    )


def _to_m_s(file: HdfFile, name: str) -> float:
    unit = file.text(name, "units") or "m/s"
    if plain_name(unit) not in SPEED_UNITS:
        raise InputError(f"{name} in {file.path.name} is in '{unit}', which is not known. Convert it to m/s.")
    return SPEED_UNITS[plain_name(unit)]


def _seconds(file: HdfFile, name: str, counts: np.ndarray) -> np.ndarray:
    units = file.text(name, "units")
    found = _TIME_UNITS.fullmatch(units)
    zone = found and (read_zone(found[8]) if found[8] else timezone.utc)
    if found and zone and file.text(name, "calendar") in _CALENDARS:
        year, month, day, hours, minutes, seconds = map(float, found.groups("0")[1:7])
        with suppress(ValueError):
            start = datetime(int(year), int(month), int(day), tzinfo=zone)
            start += timedelta(hours=hours, minutes=minutes, seconds=seconds)
            # Before that, the standard calendar is not Python's.
            if year > 1582:
                return start.timestamp() + counts * _SECONDS[found[1]]
    raise InputError(
        f"The times of {file.path.name} ('{units}') or their calendar are not understood. "
        "Give the file as its provider writes it."
    )
