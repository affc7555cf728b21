"""The 10 m wind of ERA5, ERA5-Land, GEOS-FP and MERRA-2 in netCDF-4 and classic netCDF."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, require
from ..gdal_support import DAMAGED
from ..sensors.hdf import HdfFile
from ..text.table import SPEED_UNITS, plain_name
from .gridded import GriddedWind, mean_of_layers
from .times import read_zone

CLASSIC_SIGNATURE = b"CDF"
_COMPONENTS = (("u10", "v10"), ("U10M", "V10M"), ("10u", "10v"))
_AXES = (("valid_time", "time"), ("latitude", "lat"), ("longitude", "lon"))
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}
_TIME_UNITS = re.compile(
    rf"({'|'.join(_SECONDS)})s? since (\d+)-(\d+)-(\d+)(?:[ T](\d+)(?::(\d+)(?::([\d.]+))?)?)?(.*)"
)
_CALENDARS = (None, "standard", "gregorian", "proleptic_gregorian")


class _Hdf(HdfFile):
    def dimension_names(self, name: str) -> tuple[str, ...]:
        return tuple(each.GetName() for each in self.array(name).GetDimensions())

    def attribute(self, owner: str, name: str) -> Any:
        array = self.array(owner)
        hidden = {
            "units": lambda: array.GetUnit() or None,
            "scale_factor": array.GetScale,
            "add_offset": array.GetOffset,
            "_FillValue": array.GetNoDataValueAsDouble,
        }
        return hidden[name]() if name in hidden else super().attribute(owner, name)


class _ClassicFile:
    """netCDF-3, as the Climate Data Store wrote until 2024, with the methods of `HdfFile`."""

    def __init__(self, path: Path) -> None:
        reader = require("scipy.io", f"Reading {path.name}").netcdf_file
        with path.open("rb") as file:
            try:
                content = reader(file, mmap=True)
            except (ValueError, TypeError, LookupError, OverflowError, MemoryError):
                raise InputError(f"Cannot read {path.name} as netCDF. {DAMAGED}") from None
        # The map outlives the open file, and goes with the last of its arrays.
        self._variables = content.variables

    def has_array(self, name: str) -> bool:
        return name in self._variables

    def dimension_names(self, name: str) -> tuple[str, ...]:
        return self._variables[name].dimensions

    def attribute(self, owner: str, name: str) -> Any:
        value = getattr(self._variables[owner], name, None)
        return value.decode("utf-8", "replace") if isinstance(value, bytes) else value

    def window(self, name: str, *slices: slice) -> np.ndarray:
        return np.array(self._variables[name].data[slices])


def open_netcdf(path: Path, is_classic: bool) -> GriddedWind:
    file = _ClassicFile(path) if is_classic else _Hdf(path)
    components = next((pair for pair in _COMPONENTS if all(map(file.has_array, pair))), None)
    if components is None:
        raise InputError(
            f"{path.name} has no wind at 10 m (u10 and v10, or U10M and V10M). Download both components."
        )
    dimensions = file.dimension_names(components[0])
    time, lat, lon = (_axis(file, path, names, dimensions) for names in _AXES)
    along = [next(iter(file.dimension_names(name)), None) for name in (time, lat, lon)]
    if file.dimension_names(components[1]) != dimensions or (along[1] and along[1] == along[2]):
        raise _unknown_layout(path)
    factors = [_to_m_s(file, path, name) for name in components]

    def read(moment: int, first: int, stop: int) -> np.ndarray:
        wanted = {along[0]: slice(moment, moment + 1), along[1]: slice(first, stop)}
        slices = [wanted.get(name, slice(None)) for name in dimensions]
        plane = [dimensions.index(name) for name in along[1:] if name]
        winds = []
        for name, factor in zip(components, factors):
            values = np.moveaxis(_unpacked(file, name, *slices), plane, list(range(-len(plane), 0)))
            winds.append(factor * mean_of_layers(values.reshape(-1, stop - first, len(x))))
        return np.stack(winds)

    counts, y, x = (_unpacked(file, name).reshape(-1) for name in (time, lat, lon))
    times = _seconds(file, path, time, counts)
    axes = ((times, 8e9), (y, 90.01), (x, 720))
    if not all(len(axis) and (abs(axis) <= limit).all() for axis, limit in axes):
        raise InputError(f"{path.name} has times or coordinates that cannot be. {DAMAGED}")
    return GriddedWind(path.name, times, x, y, read)


def _unknown_layout(path: Path) -> InputError:
    return InputError(
        f"The wind in {path.name} is not on axes of time, latitude and longitude. "
        "Give the file as its provider writes it, or as GRIB."
    )


def _axis(file: Any, path: Path, names: Sequence[str], dimensions: Sequence[str]) -> str:
    """The coordinate along one of the wind's dimensions, or a single value."""
    name = next(filter(file.has_array, names), None)
    own = file.dimension_names(name) if name else ()
    if name is None or len(own) > 1 or not set(own) <= set(dimensions):
        raise _unknown_layout(path)
    return name


def _unpacked(file: Any, name: str, *slices: slice) -> np.ndarray:
    stored = np.asarray(file.window(name, *slices))
    values = stored.astype(np.float64)
    for fill in (file.attribute(name, key) for key in ("_FillValue", "missing_value")):
        if fill is not None:
            values = np.where(np.isin(stored, fill), np.nan, values)
    return values * (file.attribute(name, "scale_factor") or 1) + (file.attribute(name, "add_offset") or 0)


def _to_m_s(file: Any, path: Path, name: str) -> float:
    unit = file.attribute(name, "units") or "m/s"
    if plain_name(unit) not in SPEED_UNITS:
        raise InputError(f"{name} in {path.name} is in '{unit}', which is no known speed. Convert it to m/s.")
    return SPEED_UNITS[plain_name(unit)]


def _seconds(file: Any, path: Path, name: str, counts: np.ndarray) -> np.ndarray:
    units = str(file.attribute(name, "units")).strip()
    found = _TIME_UNITS.fullmatch(units)
    zone = found and (read_zone(found[8]) if found[8] else timezone.utc)
    if found and zone and file.attribute(name, "calendar") in _CALENDARS:
        year, month, day, hours, minutes, seconds = map(float, found.groups("0")[1:7])
        with suppress(ValueError):
            start = datetime(int(year), int(month), int(day), tzinfo=zone)
            start += timedelta(hours=hours, minutes=minutes, seconds=seconds)
            # Before that, the standard calendar is not Python's.
            if year > 1582:
                return start.timestamp() + counts * _SECONDS[found[1]]
    raise InputError(
        f"The times of {path.name} ('{units}') or their calendar are not understood. "
        "Give the file as its provider writes it."
    )
