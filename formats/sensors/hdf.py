"""netCDF-4 and HDF5 through GDAL's multidimensional API, which alone keeps the file's axis order."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core import feedback
from ...core.errors import DependencyError, InputError
from ..gdal_support import gdal_errors, gdal_messages, load_gdal
from ..geo.grid import GeoTransform
from ..raster.limits import check_size
from ..raster.slabs import SlabReader, bounded, cut, relative
from ..scene import ALL
from .common import sampled_rows

HDF_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DRIVERS = ["netCDF", "HDF5"]
_PIECE_BYTES = 16 << 20
_USUAL_CHUNK_BANDS = 16
# Where the superblock of each version keeps the width of an address and the file's length.
_LENGTH_FIELDS = {0: (13, 40), 1: (13, 44), 2: (9, 28), 3: (9, 28)}


class HdfFile:
    """Groups and arrays are named by their full path, such as "/location/lon"."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._check_length()
        self._gdal = gdal = load_gdal(f"Reading {path.name}")
        if not any(map(gdal.GetDriverByName, _DRIVERS)):
            raise DependencyError(
                f"Reading {path.name} needs GDAL's netCDF or HDF5 driver. Install a full GDAL."
            )
        with self.reading():
            dataset = gdal.OpenEx(str(path), gdal.OF_MULTIDIM_RASTER, allowed_drivers=_DRIVERS)
            self._root = dataset and dataset.GetRootGroup()
            # GDAL 3.6's HDF5 driver calls every array unchunked.
            self.tells_chunks = bool(dataset) and dataset.GetDriver().ShortName == "netCDF"
        if self._root is None:
            raise self.damaged("it does not open")
        self._arrays: dict[str, Any] = {}

    def _check_length(self) -> None:
        with self.path.open("rb") as file:
            head = file.read(56)
        if not head.startswith(HDF_SIGNATURE) or len(head) < 56:
            raise self.damaged("it is not netCDF-4 or HDF5")
        width_at, length_at = _LENGTH_FIELDS.get(head[8], (0, 0))
        length, size = int.from_bytes(head[length_at : length_at + 8], "little"), self.path.stat().st_size
        if head[width_at] == 8 and size < length:
            raise InputError(
                f"{self.path.name} is cut short: {size:,} of {length:,} bytes. Download it again."
            )

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.path.name} is damaged or altered: {cause}. Download it again.")

    def reading(self) -> AbstractContextManager[None]:
        return gdal_errors(f"Cannot read {self.path.name}")

    def _find(self, name: str) -> Any:
        """The group or array, or None. Asking only for listed names keeps GDAL from raising errors."""
        if name in self._arrays:
            return self._arrays[name]
        node = self._root
        with self.reading():
            for part in filter(None, name.split("/")):
                if not hasattr(node, "OpenGroup"):
                    return None
                if part in (node.GetGroupNames() or ()):
                    node = node.OpenGroup(part)
                elif part in (node.GetMDArrayNames(["SHOW_ALL=YES"]) or ()):
                    node = self._arrays[name] = node.OpenMDArray(part)
                else:
                    return None
        return node

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def has_array(self, name: str) -> bool:
        return hasattr(self._find(name), "GetDimensions")

    def array(self, name: str) -> Any:
        if not self.has_array(name):
            raise self.damaged(f"it has no {name}")
        return self._find(name)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(int(dimension.GetSize()) for dimension in self.array(name).GetDimensions())

    def dtype(self, name: str) -> np.dtype:
        stored = self._gdal.GetDataTypeName(self.array(name).GetDataType().GetNumericDataType()) or ""
        if not re.fullmatch(r"Byte|U?Int\d+|Float\d+", stored):
            raise self.damaged(f"its {name} does not hold real numbers")
        return np.dtype("uint8" if stored == "Byte" else stored.lower())

    def attribute(self, owner: str, name: str) -> Any:
        """A string, a number or a tuple of them; None if it is absent."""
        node = self._find(owner)
        with self.reading():
            found = [each for each in (node.GetAttributes() if node else ()) if each.GetName() == name]
            return found[0].Read() if found else None

    def numbers(self, owner: str, name: str, count: int) -> np.ndarray:
        """An attribute that must hold `count` finite numbers, as a list or as text."""
        value = self.attribute(owner, name)
        with suppress(TypeError, ValueError):
            numbers = np.array(value.split() if isinstance(value, str) else value, np.float64).reshape(-1)
            if len(numbers) == count and np.isfinite(numbers).all():
                return numbers
        raise self.damaged(f"its attribute {name} is missing or is not {count} number{'s' * (count > 1)}")

    def transform(self, owner: str, name: str) -> GeoTransform:
        x0, x_col, x_row, y0, y_col, y_row = (self.numbers(owner, name, 6) + 0.0).tolist()
        if x_col * y_row == x_row * y_col:
            raise self.damaged(f"its {name} gives pixels no size")
        return x0, x_col, x_row, y0, y_col, y_row

    def sampled(self, name: str) -> np.ndarray:
        """A few rows of a plane; empty if it is absent."""
        if not self.has_array(name) or len(self.shape(name)) != 2:
            return np.empty(0)
        return np.concatenate([self.window(name, rows) for rows in sampled_rows(self.shape(name)[0])])

    def strings(self, name: str) -> list[str]:
        array = self.array(name)
        with self.reading():
            values = array.Read()
        return [str(value) for value in values] if isinstance(values, list) else []

    def window(self, name: str, *slices: slice) -> np.ndarray:
        """Values in the file's own type. Axes left out are read whole."""
        shape = self.shape(name)
        spans = [bounded(each, size) for each, size in zip([*slices, *[ALL] * len(shape)], shape)]
        start, count = [each.start for each in spans], [each.stop - each.start for each in spans]
        dtype, content = self.dtype(name), None
        # Some versions of GDAL report this failure and some only return nothing.
        with gdal_messages():
            # Not ReadAsArray, which fails where GDAL was built for another numpy.
            content = self.array(name).Read(array_start_idx=start, count=count)
        if content is None:
            raise self.damaged(f"its {name} cannot be read")
        values = np.frombuffer(content, dtype).reshape(count)
        return values if values.flags.writeable else values.copy()

    def checked(self, name: str, shape: tuple[int, ...], *slices: slice) -> np.ndarray:
        """`window` of an array that must have this shape."""
        if self.shape(name) != tuple(shape):
            raise self.damaged(f"its {name} has the shape {self.shape(name)}, not {tuple(shape)}")
        return self.window(name, *slices)

    def close(self) -> None:
        self._root, self._arrays = None, {}


class HdfCube:
    """A three-axis array read as (bands, rows, cols). `interleave` is "bsq", "bil" or "bip"."""

    def __init__(self, file: HdfFile, name: str, interleave: str) -> None:
        self._file, self._name = file, name
        self._axes = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (2, 0, 1)}[interleave]
        stored = file.shape(name)
        if len(stored) != 3 or not all(stored):
            raise file.damaged(f"its {name} is not a cube")
        array = file.array(name)
        self.shape = tuple(stored[axis] for axis in self._axes)
        check_size(file.path.name, *self.shape)
        self._chunk = tuple(int(array.GetBlockSize()[axis]) for axis in self._axes)
        self._may_be_chunked = not (any(self._chunk) or file.tells_chunks)
        self._dtype = file.dtype(name)
        self.fill = array.GetNoDataValueAsDouble()
        slab_rows = self.shape[1] if self._may_be_chunked else self._chunk[1] or 1
        self._slabs = SlabReader(self._fetch, (self.shape[1], self.shape[2]), slab_rows, self._dtype.itemsize)

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        return self._slabs.read(bands, rows, cols)

    def read_float(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        """As float32, with NaN for the declared fill value and for -9999, which some files do not declare."""
        values = self.read(bands, rows, cols).astype(np.float32, copy=False)
        for fill in {-9999.0, self.fill} - {None}:
            np.copyto(values, np.nan, where=values == np.float32(fill))
        return values

    def _runs(self, bands: list[int]) -> list[slice]:
        """Ranges of bands to ask for. Bands that lie in one chunk or in one pixel cost nothing extra."""
        together = self._chunk[0] or (self.shape[0] if self._axes[0] == 2 else 1)
        gap = _USUAL_CHUNK_BANDS if self._may_be_chunked else 0
        runs: list[slice] = []
        for band in sorted(set(bands)):
            if runs and (band <= runs[-1].stop + gap or band // together == (runs[-1].stop - 1) // together):
                runs[-1] = slice(runs[-1].start, band + 1)
            else:
                runs.append(slice(band, band + 1))
        return runs

    def _box(self, *window: slice) -> np.ndarray:
        stored = [window[self._axes.index(axis)] for axis in range(3)]
        return self._file.window(self._name, *stored).transpose(self._axes)

    def _fetch(self, bands: list[int], rows: slice, cols: slice) -> np.ndarray:
        shape = len(bands), rows.stop - rows.start, cols.stop - cols.start
        if all(shape) and bands == list(range(bands[0], bands[0] + len(bands))):
            return self._box(slice(bands[0], bands[-1] + 1), rows, cols)
        stored = [shape[self._axes.index(axis)] for axis in range(3)]
        values = np.empty(stored, self._dtype).transpose(self._axes)
        for run in self._runs(bands) if all(shape) else ():
            places = [place for place, band in enumerate(bands) if run.start <= band < run.stop]
            picks = [bands[place] - run.start for place in places]
            for piece_rows, piece_cols in self._pieces(run.stop - run.start, rows, cols):
                feedback.check_cancelled()
                target = relative(piece_rows, rows.start), relative(piece_cols, cols.start)
                values[(places, *target)] = self._box(run, piece_rows, piece_cols)[picks]
        return values

    def _pieces(self, depth: int, rows: slice, cols: slice) -> list[tuple[slice, slice]]:
        """Cut a window along chunk borders, so that the unwanted bands of a run take little memory."""
        _, chunk_rows, chunk_cols = self._chunk
        width = chunk_cols or self.shape[2]
        row_bytes = depth * width * self._dtype.itemsize
        height = max(1, _PIECE_BYTES // row_bytes)
        if chunk_rows:
            whole_chunks = max(1, height // chunk_rows) * chunk_rows
            height = min(whole_chunks, 4 * height)
        elif self._may_be_chunked:
            height *= 4
        return [(down, across) for down in cut(rows, height) for across in cut(cols, width)]
