"""netCDF and HDF5 files, and the cubes in them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ..geo.grid import GeoTransform
from ..raster.limits import check_size
from ..raster.slabs import SlabReader, bounded, cut, relative
from ..scene import ALL
from .common import sampled_rows
from .hdf_libraries import library_for

HDF_SIGNATURE = b"\x89HDF\r\n\x1a\n"
NETCDF3_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_PIECE_BYTES = 4 << 20
_USUAL_CHUNK_BANDS = 16
_DEEPEST_GROUP = 8
# Where the superblock of each version keeps the width of an address and the file's length.
_LENGTH_FIELDS = {0: (13, 40), 1: (13, 44), 2: (9, 28), 3: (9, 28)}
# What netCDF leaves in the floating-point cells that were never written.
_UNWRITTEN = 9.969209968386869e36
_INTERLEAVES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (2, 0, 1)}
_ACROSS = re.compile(r"(.*_)?(x|lon|longitude|easting|samples?|col(umn)?s?|detectors?)|.*cross.*", re.I)
_ALONG = re.compile(r"(.*_)?(y|lat|latitude|northing|(scan)?lines?|rows?|frames?)|(down|along).*", re.I)


class Packing(NamedTuple):
    """How an array's stored numbers stand for values, by the CF conventions."""

    scale: float
    offset: float
    fills: tuple[float, ...]

    def unpack(self, stored: np.ndarray, dtype: type) -> np.ndarray:
        """With NaN for fill. It may reuse `stored`."""
        with np.errstate(over="ignore"):
            missing = [
                stored == (stored.dtype.type(x) if stored.dtype.kind == "f" else x) for x in self.fills
            ]
            values: np.ndarray = stored.astype(dtype, copy=False)
        if (self.scale, self.offset) != (1, 0):
            values *= self.scale
            values += self.offset
        for flagged in missing:
            np.copyto(values, np.nan, where=flagged)
        return values


class HdfFile:
    """Groups and arrays are named by their full path, such as "/location/lon"."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            head = file.read(56)
        is_hdf5 = not head.startswith(NETCDF3_SIGNATURES)
        if is_hdf5:
            self._check_length(head)
        elif head[3] < 5:
            self._check_netcdf3()
        self._library = library_for(path, is_hdf5)
        self.tells_chunks = self._library.tells_chunks
        if self._library.root is None:
            raise self.damaged("it does not open")
        self._arrays: dict[str, Any] = {}

    def _check_length(self, head: bytes) -> None:
        if not head.startswith(HDF_SIGNATURE) or len(head) < 56:
            raise self.damaged("it is not netCDF or HDF5")
        width_at, length_at = _LENGTH_FIELDS.get(head[8], (0, 0))
        length, size = int.from_bytes(head[length_at : length_at + 8], "little"), self.path.stat().st_size
        if head[width_at] == 8 and size < length:
            raise InputError(
                f"{self.path.name} is cut short: {size:,} of {length:,} bytes. Download it again."
            )

    def _check_netcdf3(self) -> None:
        """GDAL would read what is missing as zeros. scipy, which knows versions 1 and 2, notices."""
        from scipy.io import netcdf_file

        try:
            netcdf_file(self.path, mmap=True).close()
        except (ValueError, TypeError, LookupError) as error:
            raise InputError(f"{self.path.name} is cut short or damaged. Download it again.") from error

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.path.name} is damaged or altered: {cause}. Download it again.")

    def reading(self) -> AbstractContextManager[None]:
        return self._library.reading()

    def _find(self, name: str) -> Any:
        """The group or array, or None."""
        if name in self._arrays:
            return self._arrays[name]
        library, node = self._library, self._library.root
        with self.reading():
            for part in filter(None, name.split("/")):
                if node is None or library.is_array(node):
                    return None
                node = library.member(node, part)
        if library.is_array(node):
            self._arrays[name] = node
        return node

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def has_array(self, name: str) -> bool:
        return self._library.is_array(self._find(name))

    def array(self, name: str) -> Any:
        """The library's own object, GDAL's or h5py's."""
        if not self.has_array(name):
            raise self.damaged(f"it has no {name}")
        return self._find(name)

    def arrays(self, group: str = "") -> list[str]:
        """The path of every array in a group, then of those further down."""
        with self.reading():
            groups, arrays = self._library.members(self._find(group))
        below = groups if group.count("/") < _DEEPEST_GROUP else []
        return [
            *(f"{group}/{name}" for name in arrays),
            *(path for name in below for path in self.arrays(f"{group}/{name}")),
        ]

    def named(self, pattern: str) -> list[str]:
        """The arrays, in any group, whose own name or CF standard name matches in any letter case."""
        found = []
        for name in self.arrays():
            # An array of a type that the library cannot open is none that we look for.
            with suppress(InputError):
                labels = name.rpartition("/")[2], self.text(name, "standard_name")
                if any(re.fullmatch(pattern, label, re.I) for label in labels) and self.has_array(name):
                    found.append(name)
        return found

    def shape(self, name: str) -> tuple[int, ...]:
        return self._library.shape(self.array(name))

    def dimensions(self, name: str) -> list[str]:
        """The name of each axis; empty for one that has none."""
        with self.reading():
            return self._library.dimensions(self.array(name))

    def image_axes(self, name: str, first: int, second: int) -> tuple[int, int]:
        """Two axes as (rows, columns): in this order, unless their names say otherwise."""
        names = self.dimensions(name)
        is_turned = _ACROSS.fullmatch(names[first]) or _ALONG.fullmatch(names[second])
        is_plain = _ALONG.fullmatch(names[first]) or _ACROSS.fullmatch(names[second])
        return (second, first) if is_turned and not is_plain else (first, second)

    def chunks(self, name: str) -> tuple[int, ...]:
        """Zeros if the array has none, or the library does not tell."""
        return self._library.chunks(self.array(name))

    def dtype(self, name: str) -> np.dtype:
        dtype = self._library.dtype(self.array(name))
        if dtype is None:
            raise self.damaged(f"its {name} does not hold real numbers")
        # netCDF-3 has no unsigned types, and marks the signed ones that stand for them.
        is_unsigned = dtype.kind == "i" and self.text(name, "_Unsigned").lower() == "true"
        return np.dtype(f"u{dtype.itemsize}") if is_unsigned else dtype

    def crs(self, name: str) -> str | None:
        """The WKT that the library derives for an array, if it can."""
        return self._library.crs(self.array(name))

    def attribute(self, owner: str, name: str) -> Any:
        """A string, a number or a tuple of them; None if it is absent."""
        node = self._find(owner)
        with self.reading():
            return None if node is None else self._library.attribute(node, name)

    def text(self, owner: str, name: str) -> str:
        """An attribute that is text; else empty."""
        value = self.attribute(owner, name)
        value = value[0] if isinstance(value, (tuple, list)) and len(value) == 1 else value
        return value.strip() if isinstance(value, str) else ""

    def texts(self, owner: str) -> dict[str, str]:
        """All the attributes that are text."""
        with self.reading():
            names = self._library.attribute_names(self._find(owner))
        return {name: text for name in names if (text := self.text(owner, name))}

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
        return np.concatenate([self.unpacked(name, rows) for rows in sampled_rows(self.shape(name)[0])])

    def strings(self, name: str) -> list[str]:
        array = self.array(name)
        with self.reading():
            return self._library.strings(array)

    def window(self, name: str, *slices: slice) -> np.ndarray:
        """Values in the file's own type. Axes left out are read whole."""
        shape, dtype = self.shape(name), self.dtype(name)
        spans = [bounded(each, size) for each, size in zip([*slices, *[ALL] * len(shape)], shape)]
        values = self._library.window(self.array(name), spans)
        if values is None:
            raise self.damaged(f"its {name} cannot be read")
        return values.view(dtype)

    def packing(self, name: str) -> Packing:
        scale, offset = (
            default if self.attribute(name, key) is None else float(self.numbers(name, key, 1)[0])
            for key, default in (("scale_factor", 1.0), ("add_offset", 0.0))
        )
        fills: list[float] = []
        for key in ("_FillValue", "missing_value"):
            with suppress(TypeError, ValueError):
                fills += np.array(self.attribute(name, key), np.float64).reshape(-1).tolist()
        fills, dtype = [fill for fill in fills if not math.isnan(fill)], self.dtype(name)
        if dtype.kind == "u" and self.text(name, "_Unsigned"):
            fills = [fill % 256**dtype.itemsize for fill in fills]
        if dtype.kind == "f" and self.attribute(name, "_FillValue") is None:
            fills.append(_UNWRITTEN)
        return Packing(scale, offset, tuple(dict.fromkeys(fills)))

    def unpacked(self, name: str, *slices: slice) -> np.ndarray:
        """`window` as float64, scaled as the file says, with NaN for fill."""
        return self.packing(name).unpack(self.window(name, *slices), np.float64)

    def checked(self, name: str, shape: tuple[int, ...], *slices: slice) -> np.ndarray:
        """`window` of an array that must have this shape."""
        if self.shape(name) != tuple(shape):
            raise self.damaged(f"its {name} has the shape {self.shape(name)}, not {tuple(shape)}")
        return self.window(name, *slices)

    def close(self) -> None:
        self._arrays = {}
        self._library.close()


class HdfCube:
    """An array read as (bands, rows, cols).

    `interleave` is "bsq", "bil", "bip", or the array's axes of bands, rows and columns. Any other axis
    must have one step.
    """

    def __init__(self, file: HdfFile, name: str, interleave: str | tuple[int, int, int]) -> None:
        self._file, self._name = file, name
        self.axes = _INTERLEAVES[interleave] if isinstance(interleave, str) else interleave
        stored = file.shape(name)
        self._others = tuple(axis for axis in range(len(stored)) if axis not in self.axes)
        if len(stored) < 3 or not all(stored) or any(stored[axis] > 1 for axis in self._others):
            raise file.damaged(f"its {name} is not a cube")
        self.shape = tuple(stored[axis] for axis in self.axes)
        check_size(file.path.name, *self.shape)
        self._chunk = tuple(file.chunks(name)[axis] for axis in self.axes)
        self._may_be_chunked = not (any(self._chunk) or file.tells_chunks)
        self._dtype = file.dtype(name)
        self.packing = packing = file.packing(name)
        self.fill = next(iter(packing.fills), None)
        if self._dtype.kind == "f":
            # Some files do not declare it.
            self.packing = packing._replace(fills=tuple({*packing.fills, -9999.0}))
        # Where each column is stored in one piece, a few rows cost as much as many.
        self._by_column = self.axes[2] < self.axes[1]
        is_tall = self._may_be_chunked or (self._by_column and not self._chunk[1])
        #: How many rows are read to get one.
        self.block_rows = self.shape[1] if is_tall else self._chunk[1] or 1
        self._slabs = SlabReader(
            self._fetch, (self.shape[1], self.shape[2]), self.block_rows, self._dtype.itemsize
        )

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        return self._slabs.read(bands, rows, cols)

    def read_float(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        """As float32, scaled as the file says, with NaN for fill."""
        return self.packing.unpack(self.read(bands, rows, cols), np.float32)

    def _runs(self, bands: list[int]) -> list[slice]:
        """Ranges of bands to ask for. Bands that lie in one chunk or in one pixel cost nothing extra."""
        together = self._chunk[0] or (self.shape[0] if self.axes[0] == max(self.axes) else 1)
        gap = _USUAL_CHUNK_BANDS if self._may_be_chunked else 0
        runs: list[slice] = []
        for band in sorted(set(bands)):
            if runs and (band <= runs[-1].stop + gap or band // together == (runs[-1].stop - 1) // together):
                runs[-1] = slice(runs[-1].start, band + 1)
            else:
                runs.append(slice(band, band + 1))
        return runs

    def _box(self, *window: slice) -> np.ndarray:
        spans = dict(zip(self.axes, window))
        stored = self._file.window(self._name, *(spans.get(axis, ALL) for axis in range(max(self.axes) + 1)))
        return stored.squeeze(self._others).transpose(np.argsort(np.argsort(self.axes)))

    def _fetch(self, bands: list[int], rows: slice, cols: slice) -> np.ndarray:
        shape = len(bands), rows.stop - rows.start, cols.stop - cols.start
        if not all(shape):
            return np.empty(shape, self._dtype)
        if bands == list(range(bands[0], bands[0] + len(bands))) and not self._by_column:
            return self._box(slice(bands[0], bands[-1] + 1), rows, cols)
        order = np.arange(3) if self._by_column else np.argsort(self.axes)
        values = np.empty(np.take(shape, order), self._dtype).transpose(np.argsort(order))
        for run in self._runs(bands):
            places = [place for place, band in enumerate(bands) if run.start <= band < run.stop]
            picks = [bands[place] - run.start for place in places]
            for piece_rows, piece_cols in self._pieces(run.stop - run.start, rows, cols):
                feedback.check_cancelled()
                target = relative(piece_rows, rows.start), relative(piece_cols, cols.start)
                values[(places, *target)] = self._box(run, piece_rows, piece_cols)[picks]
        return values

    def _pieces(self, depth: int, rows: slice, cols: slice) -> list[tuple[slice, slice]]:
        """Cut a window along chunk borders, so that the unwanted bands of a run take little memory."""
        slow, fast = (2, 1) if self._by_column else (1, 2)
        width = self._chunk[fast] or self.shape[fast]
        height = max(1, _PIECE_BYTES // (depth * width * self._dtype.itemsize))
        if chunk := self._chunk[slow]:
            height = min(max(1, height // chunk) * chunk, 16 * height)
        elif self._may_be_chunked:
            height *= 16
        steps = (width, height) if self._by_column else (height, width)
        return [(down, across) for down in cut(rows, steps[0]) for across in cut(cols, steps[1])]
