"""Target spectra and band tables."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.feedback import inform, warn
from ..outputs import staged
from ..raster.stack import StatedBands
from ..spectral import in_nanometres
from .number_table import Table, read_table

TARGET_SUFFIXES = (".txt", ".csv", "")
# The first role that fits a title counts.
_TITLES = {
    "extra": r"uncert|error|\berr\b|\bstd|\bsd\b|noise|snr|gain|offset|scale|irrad|solar|smile|shift|"
    r"\b(min|max|lower|upper|start|end|low|high)\b|^or(ig\w*)? ?band|detector|spectrometer",
    "fwhm": r"fwhm|width|resolution|^bw\b",
    "good": r"bbl|bad ?band ?list|good|valid|^used?$|^flags?$|band flags?",
    "bad": r"\bbad|exclude",
    "centre": r"wave ?l|wellenl|wvl|\bwl|\bcwl?\b|cent(er|re)|lambda|λ|^(nm|[uµμ]m)$",
}
_MEANINGS = {"fwhm": "the FWHM", "good": "1 for a good band and 0 for a bad one"}
_TARGET_TITLE = r"target|absor|value|ch4|methane|co2|spectrum|signature"


class Target(NamedTuple):
    """A gas's unit absorption spectrum: 1e5 × the slope of ln(radiance) per ppm·m."""

    centres_nm: np.ndarray
    values: np.ndarray
    #: None until it has been compared with methane's.
    is_methane: bool | None = None


def _roles(table: Table, path: Path, what: str) -> tuple[dict[str, np.ndarray], list[tuple[str, np.ndarray]]]:
    """The columns whose role is known ("centre" always, "number", "fwhm", "good"), and the rest by title."""
    if len(table.columns) > 4 and not any(table.titles):
        raise InputError(
            f"{path.name} has {len(table.columns)} columns, and a {what} has 2 or 3. Name them in a header "
            "row, or remove the others."
        )
    named: dict[str, np.ndarray] = {}
    others, unused = [], []
    for at, (title, column) in enumerate(zip(table.titles, table.columns)):
        words = title.replace("_", " ")
        role = next((role for role, pattern in _TITLES.items() if re.search(pattern, words)), None)
        if role == "extra" and re.search(_TARGET_TITLE, words) and re.search("scale", words):
            role = None
        if role in ("good", "bad") and not np.isin(column, (0, 1)).all():
            role = "extra"
        if role == "bad":
            role, column = "good", 1 - column
        if role is None and _are_band_numbers(column, title, at == 0 and len(table.columns) > 2):
            role = "number"
        if role == "centre" and role in named and not _are_same_wavelengths(column, named[role]):
            raise InputError(
                f"{path.name} has a second column of wavelengths, '{title}', that differs. Remove one."
            )
        if role is None or (role in named and not title):
            others.append((title, column))
        elif role == "extra" or role in named:
            unused.append(title)
        else:
            named[role] = column
    _tell_unused(unused, path)
    if "centre" not in named and others:
        named["centre"] = others.pop(0)[1]
    centres = named.get("centre")
    largest = 0 if centres is None else centres.max()
    if centres is None or centres.min() < 0 or not (0.3 < largest < 20 or 300 < largest < 20_000):
        raise InputError(
            f"{path.name} has no column of wavelengths. Put the band centres, in nm or µm, first or after "
            "the band numbers."
        )
    return named, others


def _are_same_wavelengths(one: np.ndarray, other: np.ndarray) -> bool:
    return any(np.allclose(one * factor, other, 0, other.max() * 3e-4) for factor in (1, 1e3, 1e-3))


def _tell_unused(titles: list[str], path: Path) -> None:
    if titles:
        inform(f"These columns of {path.name} are not used: {', '.join(titles)}.")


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
    titled = [each for each in others if re.search(_TARGET_TITLE, each[0])]
    if len(titled) == 1:
        _tell_unused([title for title, _ in others if title != titled[0][0]], path)
        others = titled
    elif len(others) == 2 and (others[0][1] > 0).all() and (others[1][1] <= 0).any():
        others.pop(0)  # An untitled FWHM column.
    if len(others) != 1:
        raise InputError(
            f"Cannot tell which column of {path.name} holds the target. Give two columns, wavelength and "
            "value, with or without band numbers before them."
        )
    used = named["centre"] > 0
    centres, position = np.unique(in_nanometres(named["centre"][used], "", path.name), return_inverse=True)
    values = np.bincount(position, others[0][1][used]) / np.bincount(position)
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
    path: str | Path,
    count: int | None = None,
    own: Callable[[], StatedBands] = StatedBands,
    *,
    without_extras: Callable[[], int] | None = None,
) -> StatedBands:
    """Read a row per band: [band number,] centre [, FWHM [, 1 good or 0 bad]].

    `count` is the raster's number of bands, and `own()` gives what it says itself: its bad bands stay bad.
    `without_extras()` is its number of bands before any that are not radiance, which need no row.
    """
    path = Path(path)
    named, others = _roles(read_table(path, "band table"), path, "band table")
    for title, column in others:
        is_flag = np.isin(column, (0, 1)).all() and ("fwhm" in named or not column.all())
        role = "good" if is_flag else "fwhm"
        if title and (role in named or not _could_be(role, column, named["centre"])):
            _tell_unused([title], path)
            continue
        if title:
            warn(f"The column '{title}' of {path.name} is taken as {_MEANINGS[role]}. If not, remove it.")
        elif role in named or (column < 0).any():
            raise InputError(
                f"The column of {path.name} that starts with {column[0]:g} is not a band number, centre, "
                "FWHM or good-band flag. Remove it, or name the columns in a header row."
            )
        named[role] = column
    rows = len(named["centre"])
    if count not in (None, rows) and not (without_extras and without_extras() == rows):
        raise InputError(
            f"{path.name} lists {rows} bands, but the raster has {count}. Give one row for each band."
        )
    if "number" in named and (np.diff(named["number"]) < 0).any():
        warn(
            f"The rows of {path.name} are not in the order of their band numbers. The band numbers are used."
        )
        order = np.argsort(named["number"])
        named = {role: column[order] for role, column in named.items()}
    stated = own()
    listed = StatedBands(named["centre"], named.get("fwhm", stated.fwhm), named.get("good", stated.good))
    return listed.padded(count or rows)


def _could_be(role: str, column: np.ndarray, centres: np.ndarray) -> bool:
    """A width is about the distance between bands, and a flag leaves most bands good."""
    if role == "good":
        return bool(column.mean() > 0.5)
    spacing = np.median(np.abs(np.diff(centres))) if len(centres) > 1 else 0
    return bool(
        (column >= 0).all()
        and 0.3 * spacing < np.median(column) < 4 * spacing
        and np.ptp(column) < 4 * spacing
    )
