"""A stack of bands in a file: what cubes and single layers share, whichever library reads them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ...core.errors import InputError
from ..geo.grid import Grid
from ..scene import ALL
from .fill import HUGE, NEVER_DATA, LevelFill, impossible_values, warn_of_fill

R = TypeVar("R", bound="Raster")

COMMON_FILL = NEVER_DATA[0]


class StatedBands(NamedTuple):
    """What a file says of its bands, in its own units. NaN where a band lacks a value."""

    centres: np.ndarray | None = None
    fwhm: np.ndarray | None = None
    good: np.ndarray | None = None
    units: str = ""

    def only(self, bands: Sequence[int]) -> StatedBands:
        centres, fwhm, good = (None if each is None else each[list(bands)] for each in self[:3])
        return StatedBands(centres, fwhm, good, self.units)

    def padded(self, count: int) -> StatedBands:
        """For `count` bands, of which the last are not radiance."""
        centres, fwhm, good = (
            None if each is None else np.pad(each, (0, count - len(each))) for each in self[:3]
        )
        return StatedBands(centres, fwhm, good, self.units)


class Raster(ABC):
    """Opened without reading pixels. Bands count from 0."""

    path: Path
    format_name: str
    grid: Grid
    dtype: np.dtype
    band_names: list[str]
    #: Each band's declared unit, or "".
    band_units: list[str]
    #: Metadata by lower-case key, with spaces for underscores.
    items: dict[str, str]
    #: Whether our own items come from an ENVI header, where they are percent-encoded.
    has_encoded_items = True
    #: Each of these three is (bands,) float64; `nodata` is NaN where none is declared.
    nodata: np.ndarray
    gains: np.ndarray
    offsets: np.ndarray
    #: How many rows are unpacked to read one.
    block_rows = 1

    @property
    def count(self) -> int:
        return len(self.band_names)

    @abstractmethod
    def stated_bands(self) -> StatedBands: ...

    @abstractmethod
    def _read_window(self, bands: list[int], rows: slice, cols: slice) -> np.ndarray:
        """A new array of stored values, (bands, rows, cols), for ascending bands and plain, filled slices."""

    def read_stored(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        """(bands, rows, cols) in the file's own type. It may be a transposed view."""
        wanted = [range(self.count)[band] for band in bands]
        lines, samples = range(self.grid.rows)[rows], range(self.grid.cols)[cols]
        if not (wanted and lines and samples):
            return np.empty((len(wanted), len(lines), len(samples)), np.float32)
        ascending = sorted(set(wanted))
        span = slice(min(samples[0], samples[-1]), max(samples[0], samples[-1]) + 1)
        if lines.step == 1:
            values = self._read_window(ascending, slice(lines.start, lines.stop), span)[:, :, :: samples.step]
        else:
            each = (
                self._read_window(ascending, slice(row, row + 1), span)[:, :, :: samples.step].copy()
                for row in lines
            )
            values = np.concatenate(list(each), axis=1)
        return values if wanted == ascending else values[np.searchsorted(ascending, wanted)]

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        """As `Scene.read`: float32, with gains and offsets applied and NaN for no-data."""
        chosen = list(bands)
        stored = self.read_stored(chosen, rows, cols)
        missing = self._missing(stored, self.nodata[chosen], rows, cols) if stored.size else []
        gains, offsets = self.gains[chosen], self.offsets[chosen]
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(np.float32, copy=False)
            if (gains != 1).any() or offsets.any():
                # Zero in every band is fill, and an offset must not turn it into radiance.
                blank = ~stored.any(axis=0) if offsets.any() and len(chosen) > 1 else None
                for plane, source, gain, offset in zip(values, stored, gains, offsets):
                    plane[:] = source.astype(np.float64) * gain + offset
                if blank is not None:
                    values[:, blank] = np.nan
        for flagged in missing:
            np.copyto(values, np.float32("nan"), where=flagged)
        return values

    def _missing(self, stored: np.ndarray, nodata: np.ndarray, rows: slice, cols: slice) -> list[np.ndarray]:
        # One cheap pass shows that most blocks hold no fill, since fill is nearly always the lowest value.
        lowest = float(np.fmin.reduce(stored, axis=None))
        missing = []
        for value in set(nodata[~np.isnan(nodata)].tolist()):
            with np.errstate(over="ignore"):
                as_stored = float(stored.dtype.type(value)) if stored.dtype.kind == "f" else value
            if as_stored < lowest:
                continue
            flagged = stored == as_stored
            if stored.dtype.kind == "f" and value < -1e38:
                # The lowest float32, which headers print with too few digits.
                flagged |= stored < -1e38
            if not (nodata == value).all():
                flagged[nodata != value] = False
            missing.append(flagged)
        # The usual margin of a flight line is spared a second search.
        is_usual = lowest == COMMON_FILL and (nodata == lowest).all()
        for value in impossible_values(stored, 0 if is_usual else lowest):
            if not np.isclose(nodata, value, rtol=1e-3 * (abs(value) > HUGE)).all():
                warn_of_fill(self.path.name, value)
            missing.append(stored == value)
        level = self._level_fill.find(stored, nodata, self.read_stored, rows, cols)
        if level is not None:
            warn_of_fill(self.path.name, self._level_fill.values[0])
            missing.append(level)
        return missing

    @cached_property
    def _level_fill(self) -> LevelFill:
        return LevelFill(self.count, self.grid.rows)

    def _check_calibration(self) -> None:
        if not (np.isfinite(self.gains).all() and np.isfinite(self.offsets).all()):
            raise InputError(
                f"{self.path.name} has a gain or offset that is not a number. Mend its metadata."
            )

    def close(self) -> None:  # noqa: B027 - only readers that hold a file need it
        """Release the files."""

    def __enter__(self: R) -> R:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def plain_key(key: str) -> str:
    return " ".join(key.replace("_", " ").lower().split())
