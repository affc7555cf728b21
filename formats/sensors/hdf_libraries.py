"""The two libraries that can read netCDF-4 and HDF5, behind one interface.

GDAL comes first, since QGIS has it and two copies of HDF5 in one process can clash. h5py has wheels.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, require
from ..gdal_support import DAMAGED, describe_crs, gdal_errors, gdal_messages, has_gdal, load_gdal

_DRIVERS = ["netCDF", "HDF5"]
# Without it GDAL hides scalar arrays, and attributes such as units and scale_factor.
_SHOW_ALL = ["SHOW_ALL=YES"]
_INSTALL = "Install it with: python -m pip install h5py (it is the extra plumescout[hdf]), or install GDAL."


def library_for(path: Path, is_hdf5: bool) -> GdalLibrary | H5pyLibrary:
    """netCDF-3 is not HDF5, and only GDAL reads it."""
    if not is_hdf5 or (has_gdal() and any(map(load_gdal("This").GetDriverByName, _DRIVERS))):
        return GdalLibrary(path)
    return H5pyLibrary(path)


class GdalLibrary:
    """The multidimensional API, which alone keeps the file's axis order."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._gdal = gdal = load_gdal(f"Reading {path.name}")
        with self.reading():
            dataset = gdal.OpenEx(str(path), gdal.OF_MULTIDIM_RASTER, allowed_drivers=_DRIVERS)
            self.root = dataset and dataset.GetRootGroup()
            # GDAL 3.6's HDF5 driver calls every array unchunked.
            self.tells_chunks = bool(dataset) and dataset.GetDriver().ShortName == "netCDF"

    @contextmanager
    def reading(self) -> Iterator[None]:
        with gdal_errors(f"Cannot read {self._path.name}"):
            yield

    def members(self, group: Any) -> tuple[list[str], list[str]]:
        """The names of the groups and of the arrays."""
        return list(group.GetGroupNames() or ()), list(group.GetMDArrayNames(_SHOW_ALL) or ())

    def member(self, group: Any, name: str) -> Any:
        """Asking only for listed names keeps GDAL from raising errors."""
        groups, arrays = self.members(group)
        return (
            group.OpenGroup(name) if name in groups else group.OpenMDArray(name) if name in arrays else None
        )

    def is_array(self, node: Any) -> bool:
        return hasattr(node, "GetDataType")

    def shape(self, array: Any) -> tuple[int, ...]:
        return tuple(int(dimension.GetSize()) for dimension in array.GetDimensions())

    def dimensions(self, array: Any) -> list[str]:
        names = (dimension.GetName() for dimension in array.GetDimensions())
        return ["" if re.fullmatch(r"(phony_)?dim_?\d+", name) else name for name in names]

    def chunks(self, array: Any) -> tuple[int, ...]:
        return tuple(map(int, array.GetBlockSize()))

    def dtype(self, array: Any) -> np.dtype | None:
        stored = self._gdal.GetDataTypeName(array.GetDataType().GetNumericDataType()) or ""
        is_real = re.fullmatch(r"Byte|U?Int\d+|Float\d+", stored)
        return np.dtype("uint8" if stored == "Byte" else stored.lower()) if is_real else None

    def attribute_names(self, node: Any) -> list[str]:
        return [each.GetName() for each in node.GetAttributes(_SHOW_ALL)]

    def attribute(self, node: Any, name: str) -> Any:
        return next((each.Read() for each in node.GetAttributes(_SHOW_ALL) if each.GetName() == name), None)

    def crs(self, array: Any) -> str | None:
        """As WKT, from the parameters of a CF grid mapping."""
        reference = None
        with gdal_messages():
            reference = array.GetSpatialRef()
        return describe_crs(reference)[0]

    def strings(self, array: Any) -> list[str]:
        values = array.Read()
        return [str(value) for value in values] if isinstance(values, list) else []

    def window(self, array: Any, spans: list[slice]) -> np.ndarray | None:
        start, count = [each.start for each in spans], [each.stop - each.start for each in spans]
        content = None
        # Some versions of GDAL report this failure and some only return nothing.
        with gdal_messages():
            # Not ReadAsArray, which fails where GDAL was built for another numpy.
            content = array.Read(array_start_idx=start, count=count) if spans else array.Read()
        if content is None:
            return None
        values = np.frombuffer(content, self.dtype(array)).reshape(count)
        return values if values.flags.writeable else values.copy()

    def close(self) -> None:
        self.root = None


class H5pyLibrary:
    tells_chunks = True

    def __init__(self, path: Path) -> None:
        self._path = path
        self._h5py = require("h5py", f"Without GDAL, reading {path.name}", _INSTALL)
        with self.reading():
            self.root = self._h5py.File(path, "r")

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        # h5py turns HDF5's failures into any of these.
        except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
            reason = " ".join(str(error).split())[:300]
            raise InputError(f"Cannot read {self._path.name} ({reason}). {DAMAGED}") from error

    def members(self, group: Any) -> tuple[list[str], list[str]]:
        nodes = {name: self.member(group, name) for name in group}
        groups = [name for name, node in nodes.items() if isinstance(node, self._h5py.Group)]
        return groups, [name for name, node in nodes.items() if self.is_array(node)]

    def member(self, group: Any, name: str) -> Any:
        node = group.get(name)
        # netCDF stores a dimension that has no coordinates as an empty array.
        if self.is_array(node) and "not a netCDF variable" in str(self.attribute(node, "NAME")):
            return None
        return node

    def is_array(self, node: Any) -> bool:
        return isinstance(node, self._h5py.Dataset)

    def shape(self, array: Any) -> tuple[int, ...]:
        return tuple(array.shape or ())

    def dimensions(self, array: Any) -> list[str]:
        if not self.shape(array):
            return []
        own = array.name if array.is_scale else ""
        return [(axis[0].name if len(axis) else own).rpartition("/")[2] for axis in array.dims]

    def chunks(self, array: Any) -> tuple[int, ...]:
        return array.chunks or (0,) * array.ndim

    def dtype(self, array: Any) -> np.dtype | None:
        return array.dtype.newbyteorder("=") if array.dtype.kind in "fiu" else None

    def attribute_names(self, node: Any) -> list[str]:
        return list(node.attrs)

    def attribute(self, node: Any, name: str) -> Any:
        value = node.attrs.get(name)
        if value is None or isinstance(value, self._h5py.Empty):
            return None
        values = tuple(map(_decoded, np.ravel(value).tolist()))
        return values[0] if len(values) == 1 else values

    def crs(self, array: Any) -> str | None:
        return None

    def strings(self, array: Any) -> list[str]:
        return list(map(_decoded, np.ravel(array[()]).tolist())) if array.dtype.kind in "SO" else []

    def window(self, array: Any, spans: list[slice]) -> np.ndarray | None:
        try:
            return np.asarray(array[tuple(spans)], self.dtype(array))
        except OSError:
            return None

    def close(self) -> None:
        if self.root:
            self.root.close()


def _decoded(value: Any) -> Any:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value
