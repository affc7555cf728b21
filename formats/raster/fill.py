"""No-data that a file does not declare, or declares as another value."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.feedback import warn

#: No radiance or enhancement is ever exactly one of these, nor as large as `HUGE`.
NEVER_DATA = (-9999, -32767, -32768, -99999, -999999, -(2**31), 1 - 2**31)
HUGE = 1e19
#: These can also be measurements, most of them of a saturated detector.
USUAL_FILLS = (-999, 255, 9999, 32767, 65534, 65535, 99999, 2**31 - 1, 2**32 - 1)
#: In this many bands, equal values are no accident.
_TELLING_BANDS = 8
#: Dark water can round to the same few counts in every band.
_FEW_COUNTS = 100

ReadStored = Callable[[Sequence[int], slice, slice], np.ndarray]


def warn_of_fill(name: str, value: float) -> None:
    warn(f"{name} holds {value:.7g} without declaring it as no-data. It is fill, and is read as no-data.")


def impossible_values(stored: np.ndarray, lowest: float) -> list[float]:
    """Those in a window whose lowest value is known. Of a cube, only one band is searched for huge ones."""
    found: list[float] = []
    if lowest <= NEVER_DATA[0]:
        low = stored[stored <= NEVER_DATA[0]]
        found += [value for value in NEVER_DATA if value >= lowest and (low == value).any()]
        found += np.unique(low[(low <= -HUGE) & np.isfinite(low)])[:4].tolist() if lowest <= -HUGE else []
    plane = stored[len(stored) // 2]
    if stored.dtype.kind == "f" and np.fmax.reduce(plane, axis=None) >= HUGE:
        found += np.unique(plane[(plane >= HUGE) & np.isfinite(plane)])[:4].tolist()
    return found


class LevelFill:
    """Finds the pixels of a cube that hold one value in every band, as no spectrum does."""

    def __init__(self, count: int, rows: int) -> None:
        self._is_cube = count >= _TELLING_BANDS
        self._witnesses = [(2 * each + 1) * count // (2 * _TELLING_BANDS) for each in range(_TELLING_BANDS)]
        self._middle = slice(rows // 2, rows // 2 + 1)
        #: The fill values met so far.
        self.values: list[float] = []

    def find(
        self, stored: np.ndarray, declared: np.ndarray, read: ReadStored, rows: slice, cols: slice
    ) -> np.ndarray | None:
        """(rows, cols) bool or None. `read` gives other bands, which tell fill from saturation."""
        if not self._is_cube:
            return None
        value = stored[len(stored) // 2]
        level = (value == stored[len(stored) // 4]) & (value == stored[3 * len(stored) // 4])
        if level.any():
            level &= (value != 0) & (value != NEVER_DATA[0]) & (value != declared[0])
        if not level.any():
            return None
        level &= ~np.isin(value, NEVER_DATA) & (np.abs(value) < HUGE) & ((value < 0) | (value > _FEW_COUNTS))
        usual = np.isin(value, (*USUAL_FILLS, *self.values)) | (value < -10)
        if len(stored) < _TELLING_BANDS:
            level &= usual
        level[level] = _agree(stored[:, level], usual[level], value[level])
        new = level & ~np.isin(value, self.values)
        if new.any():
            level[new] = _agree(read(self._witnesses, rows, cols)[:, new], usual[new], value[new])
            if (level & ~usual).any() and not np.ptp(
                read(self._witnesses, self._middle, slice(None)), 0
            ).any():
                level &= usual  # A made-up cube may be level all over.
            self.values += np.unique(value[level & new])[:4].tolist()
        return level if level.any() else None


def _agree(spectra: np.ndarray, usual: np.ndarray, value: np.ndarray) -> np.ndarray:
    """A usual fill may be missing from a few bands, which are empty or not radiance."""
    return (spectra == value).mean(axis=0) >= np.where(usual, 0.75, 1)
