"""Target spectra and band tables."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.feedback import warn
from ..outputs import staged
from ..raster.stack import StatedBands
from ..spectral import in_nanometres
from .number_table import Table, read_table

TARGET_SUFFIXES = (".txt", ".csv", "")
_TITLES = {
    "fwhm": r"fwhm|width|resolution",
    "good": r"bbl|good|valid|flag",
    "centre": r"wave ?l|wvl|\bwl|cent(er|re)|lambda|λ|^(nm|[uµμ]m)$",
}


class Target(NamedTuple):
    """A gas's unit absorption spectrum: 1e5 × the slope of ln(radiance) per ppm·m."""

    centres_nm: np.ndarray
    values: np.ndarray
    #: None until it has been compared with methane's.
    is_methane: bool | None = None


def _roles(table: Table, path: Path, what: str) -> tuple[dict[str, np.ndarray], list[np.ndarray]]:
    """The columns whose role is known ("centre" always, "number", "fwhm", "good"), and the others."""
    if len(table.columns) > 4:
        raise InputError(
            f"{path.name} has {len(table.columns)} columns, and a {what} has 2 or 3. Remove the others."
        )
    named: dict[str, np.ndarray] = {}
    others = []
    for at, (title, column) in enumerate(zip(table.titles, table.columns)):
        role = next((role for role, pattern in _TITLES.items() if re.search(pattern, title)), None)
        if role is None and _are_band_numbers(column, title, at == 0 and len(table.columns) > 2):
            role = "number"
        if role and role not in named:
            named[role] = column
        else:
            others.append(column)
    if "centre" not in named and others:
        named["centre"] = others.pop(0)
    centres = named.get("centre")
    largest = 0 if centres is None else centres.max()
    if centres is None or centres.min() < 0 or not (0.3 < largest < 20 or 300 < largest < 20_000):
        raise InputError(
            f"{path.name} has no column of wavelengths. Put the band centres, in nm or µm, first or after "
            "the band numbers."
        )
    return named, others


def _are_band_numbers(column: np.ndarray, title: str, leads_three: bool) -> bool:
    """Distinct whole numbers that are named so, or start too low for anything else."""
    if (
        (column % 1).any()
        or len(np.unique(column)) < len(column)
        or not 0 <= column.min() <= column.max() < 10_000
    ):
        return False
    if (
        re.fullmatch(r"(band|channel)?[ _]?(index|number|id|no?\.?)?", title)
        and title
        and column.min() < 1000
    ):
        return True
    consecutive = np.ptp(column) == len(column) - 1
    return bool(column.min() < ((1000 if consecutive else 350) if leads_three else 2))


def read_target(path: str | Path) -> Target:
    """Read (centre, value) or (band number, centre, value) rows, and sort them by wavelength."""
    path = Path(path)
    named, others = _roles(read_table(path, "target spectrum"), path, "target spectrum")
    if len(others) == 2 and (others[0] > 0).all() and (others[1] <= 0).any():
        others.pop(0)  # An untitled FWHM column.
    if len(others) != 1:
        raise InputError(
            f"Cannot tell which column of {path.name} holds the target. Give two columns, wavelength and "
            "value, with or without band numbers before them."
        )
    used = named["centre"] > 0
    centres, position = np.unique(in_nanometres(named["centre"][used], "", path.name), return_inverse=True)
    values = np.bincount(position, others[0][used]) / np.bincount(position)
    if len(centres) < 2 or not values.any():
        raise InputError(
            f"The target in {path.name} has a single row or is zero everywhere. Give the gas's spectrum."
        )
    return Target(centres, values)


def write_target(path: str | Path, centres_nm: np.ndarray, values: np.ndarray) -> Path:
    """Write band number, centre and value: as JPL's tools read them, or with a header in a .csv."""
    path = Path(path)
    is_csv = path.suffix.lower() == ".csv"
    lines = ["band,wavelength_nm,target"] * is_csv
    for number, (centre, value) in enumerate(zip(centres_nm.tolist(), values.tolist()), 1):
        lines.append(
            f"{number},{centre!r},{value + 0.0!r}" if is_csv else f"{number:03d} {centre!r} {value + 0.0!r}"
        )
    with staged() as outputs:
        outputs.stage(path).write_text("\n".join(lines) + "\n", encoding="ascii")
    return path


def read_band_table(
    path: str | Path, count: int | None = None, own: Callable[[], StatedBands] = StatedBands
) -> StatedBands:
    """Read a row per band: [band number,] centre [, FWHM [, 1 good or 0 bad]].

    `count` is the raster's number of bands, and `own()` gives what it says itself: its bad bands stay bad.
    """
    path = Path(path)
    named, others = _roles(read_table(path, "band table"), path, "band table")
    for column in others:
        is_flag = np.isin(column, (0, 1)).all() and ("fwhm" in named or not column.all())
        role = "good" if is_flag else "fwhm"
        if role in named or (column < 0).any():
            raise InputError(
                f"{path.name} has a column that is not a band number, centre, FWHM or good-band flag. Remove "
                "it."
            )
        named[role] = column
    if count is not None and len(named["centre"]) != count:
        raise InputError(
            f"{path.name} lists {len(named['centre'])} bands, but the raster has {count}. Give one row for "
            "each band."
        )
    if "number" in named and (np.diff(named["number"]) < 0).any():
        warn(
            f"The rows of {path.name} are not in the order of their band numbers. The band numbers are used."
        )
        order = np.argsort(named["number"])
        named = {role: column[order] for role, column in named.items()}
    stated = own()
    return StatedBands(named["centre"], named.get("fwhm", stated.fwhm), named.get("good", stated.good))
