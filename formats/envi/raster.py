"""Raw ENVI data in any interleave, type and byte order, without GDAL."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from io import FileIO
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.feedback import warn
from ..raster.limits import check_size
from ..raster.stack import Raster, StatedBands
from ..spectral import spectral_count
from .header import Header, find_envi, read_header
from .map_info import header_grid

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
#: The axes of (bands, rows, cols) in file order.
AXES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}
# Small enough to stay in the processor's cache while the wanted part is picked out.
_SCRATCH_BYTES = 2**18
_GAP_BYTES = 2**13


class EnviRaster(Raster):
    """Reads straight into the result. A memory map would count the whole file as resident."""

    def __init__(self, path: str | Path) -> None:
        self.path, header_path = _paths(Path(path))
        header = self.header = read_header(header_path)
        self.items = header
        count = header.integer("bands")
        check_size(header_path.name, count, header.integer("lines"), header.integer("samples"))
        self._start = header.integer("header offset", 0)
        self.dtype = _data_type(header)
        self.interleave = header.get("interleave", "bsq" if count == 1 else "").lower()
        if self.interleave not in AXES:
            raise header.error("'interleave' is not bsq, bil or bip")
        self.format_name = f"ENVI ({self.interleave.upper()})"
        self.grid = header_grid(header, self.path)

        names = header.words("band names")
        self.band_names = names if len(names) == count else [""] * count
        self.band_units = [""] * count
        self.nodata = _each(header, "data ignore value", count, np.nan)
        self.gains = _each(header, "data gain values", count, 1.0)
        self.offsets = _each(header, "data offset values", count, 0.0)
        self._check_calibration()
        self._check_length()

    def _check_length(self) -> None:
        header = self.header
        layouts = (
            header.numbers(key) for key in ("file compression", "major frame offsets", "minor frame offsets")
        )
        if any(values is not None and values.any() for values in layouts):
            raise InputError(
                f"{self.path.name} is compressed or framed ENVI, which is not read. Convert it with "
                "gdal_translate."
            )
        needed = self._start + self.count * self.grid.rows * self.grid.cols * self.dtype.itemsize
        size = self.path.stat().st_size
        facts = f"it has {size:,} bytes and {header.path.name} describes {needed:,}"
        if size < needed:
            state = "truncated" if size else "empty"
            raise InputError(f"{self.path.name} is {state}: {facts}. Download it again, or mend the header.")
        if size - needed >= self.count * min(self.grid.shape) * self.dtype.itemsize:
            warn(f"{self.path.name} is longer than its header says: {facts}. Check its size and data type.")

    def stated_bands(self) -> StatedBands:
        try:
            return header_bands(self.header, self.count)
        except InputError:
            # The lists may leave out bands that were stacked behind the radiance.
            with suppress(InputError):
                return header_bands(self.header, spectral_count(self.band_names)).padded(self.count)
            raise

    def _read_window(self, bands: list[int], rows: slice, cols: slice) -> np.ndarray:
        height, width = rows.stop - rows.start, cols.stop - cols.start
        is_bip = self.interleave == "bip"
        # BIP is turned over, since float32 sums round by their order and the interleave must not show.
        values = self._empty("bil" if is_bip else self.interleave, len(bands), height, width)
        needed = self._bands_to_read(bands)
        with FileIO(self.path) as file:
            if width == self.grid.cols and needed == bands and not is_bip:
                self._read_rows(file, bands, rows.start, values)
            else:
                picked = _as_index(np.searchsorted(needed, bands).tolist())
                step = max(1, _SCRATCH_BYTES // (len(needed) * self.grid.cols * self.dtype.itemsize))
                scratch = self._empty(self.interleave, len(needed), min(step, height), self.grid.cols)
                for top in range(0, height, step):
                    part = scratch[:, : height - top]
                    self._read_rows(file, needed, rows.start + top, part)
                    values[:, top : top + step] = part[picked, :, cols]
        if not self.dtype.isnative:
            values = values.byteswap(inplace=True).view(self.dtype.newbyteorder("="))
        return values

    def _bands_to_read(self, bands: list[int]) -> list[int]:
        """BIP mixes the bands of a pixel, and in BIL a short gap is quicker to read than to skip."""
        if self.interleave != "bil":
            return bands if self.interleave == "bsq" else list(range(self.count))
        longest = 1 + _GAP_BYTES // (self.grid.cols * self.dtype.itemsize)
        stops = (after if after - band <= longest else band + 1 for band, after in zip(bands, bands[1:]))
        return [*(each for band, stop in zip(bands, stops) for each in range(band, stop)), bands[-1]]

    def _empty(self, interleave: str, *shape: int) -> np.ndarray:
        axes = AXES[interleave]
        return np.empty([shape[axis] for axis in axes], self.dtype).transpose(np.argsort(axes))

    def _read_rows(self, file: FileIO, bands: list[int], top: int, out: np.ndarray) -> None:
        """Fill `out` with whole rows, in as few reads as the interleave allows."""
        line = self.grid.cols * self.dtype.itemsize
        if self.interleave == "bsq":
            for band, plane in zip(bands, out):
                self._fill(file, (band * self.grid.rows + top) * line, _bytes_of(plane))
            return
        content = _bytes_of(out.transpose(AXES[self.interleave]))
        if len(bands) == self.count:
            self._fill(file, top * self.count * line, content)
            return
        runs = [(bands[run.start] * line, (run.stop - run.start) * line) for run in _runs(bands)]
        done = 0
        for row in range(top, top + out.shape[1]):
            for start, size in runs:
                self._fill(file, row * self.count * line + start, content[done : done + size])
                done += size

    def _fill(self, file: FileIO, position: int, out: memoryview) -> None:
        file.seek(self._start + position)
        while (done := file.readinto(out)) != len(out):
            if not done:
                raise InputError(
                    f"{self.path.name} was cut short while it was being read. Download it again."
                )
            out = out[done:]


def _bytes_of(contiguous: np.ndarray) -> memoryview:
    return contiguous.view(np.uint8).data.cast("B")


def _as_index(bands: list[int]) -> slice | np.ndarray:
    return slice(bands[0], bands[-1] + 1) if len(_runs(bands)) == 1 else np.array(bands)


def _runs(bands: list[int]) -> list[slice]:
    """The stretches of `bands` that are neighbours in the file."""
    starts = [at for at, band in enumerate(bands) if at == 0 or band != bands[at - 1] + 1]
    return [slice(start, stop) for start, stop in zip(starts, [*starts[1:], len(bands)])]


def _paths(path: Path) -> tuple[Path, Path]:
    found = find_envi(path)
    if found:
        return found
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if path.suffix.lower() == ".hdr":
        raise InputError(
            f"{path.name} has no data file beside it. Put {path.stem} or {path.stem}.img in its folder."
        )
    raise InputError(f"{path.name} has no ENVI header beside it. Put {path.stem}.hdr in its folder.")


def _data_type(header: Header) -> np.dtype:
    code = header.integer("data type")
    if code not in DATA_TYPES:
        raise header.error(f"'data type' is {code}, which is not a type of real numbers")
    if code != 1 and not header.get("byte order"):
        warn(f"{header.path.name} gives no byte order, so little-endian (0) is assumed.")
    order = header.integer("byte order", 0)
    if order > 1:
        raise header.error(f"'byte order' is {order}, not 0 or 1")
    return np.dtype("<>"[order] + DATA_TYPES[code])


def _each(header: Header, key: str, count: int, default: float) -> np.ndarray:
    """A value per band, from a list or from one value for all."""
    values = None if header.get(key, "").lower() == "none" else header.per_band(key, count, or_one=True)
    return np.full(count, default if values is None else values, np.float64)


def header_bands(header: Header, count: int) -> StatedBands:
    centres = header.per_band("wavelengths" if "wavelength" not in header else "wavelength", count)
    fwhm = _each(header, "fwhm", count, np.nan)
    return StatedBands(centres, fwhm, header.per_band("bbl", count), header.get("wavelength units", ""))


def read_envi(path: str | Path, bands: Sequence[int] | None = None) -> tuple[np.ndarray, Header]:
    """A whole small file, such as a GLT, as (bands, rows, cols) in its stored type, and its header."""
    raster = EnviRaster(path)
    return raster.read_stored(range(raster.count) if bands is None else bands), raster.header
