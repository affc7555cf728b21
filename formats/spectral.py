"""Band centres and widths in nanometres, from whatever a file states."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError
from ..core.feedback import warn
from ..core.sensors import SENSORS
from .raster.stack import StatedBands
from .scene import Bands

GIVE_TABLE = "Give each band's centre and FWHM in a Band table (--wavelengths)."

_LABEL = re.compile(
    r"(?<![\d.,])(\d+(?:[.,]\d+)?)[ _]?(nm|nanomet(?:er|re)s?|[uµμ]m|micromet(?:er|re)s?|microns?)(?![a-z])",
    re.I,
)
_NM_PER_UNIT = {
    "n": 1.0,
    "mic": 1e3,
    "um": 1e3,
    "µm": 1e3,
    "μm": 1e3,
    "mm": 1e6,
    "mil": 1e6,
    "met": 1e9,
    "ang": 0.1,
}
_OTHER_DATA = re.compile(
    r"(?<![a-z])(alpha|mask|flags?|quality|qa|lat(itude)?|lon(gitude)?|elev(ation)?|dem|zenith|azimuth|ndvi)"
    r"(?![a-z])",
    re.I,
)
_FWHM_PER_SPACING = 1.1
_WIDEST_GUESS_NM = 15.0


def centres_in_names(names: Sequence[str]) -> np.ndarray | None:
    """Nanometres from band names such as "2100.5 Nanometers" or "band 7 (2.1005 um)"."""
    centres = np.full(len(names), np.nan)
    for band, name in enumerate(names):
        if found := _LABEL.findall(name):
            number, unit = found[-1]
            centres[band] = round(float(number.replace(",", ".")) * (1 if unit[0] in "nN" else 1000), 9)
        elif bare := re.fullmatch(r"(?:.*\()?(\d+\.\d+)\)?", name):
            # GDAL's name for an ENVI band whose header gives no unit.
            centres[band] = round(float(bare[1]) * (1000 if float(bare[1]) < 100 else 1), 9)
    return None if np.isnan(centres).all() else centres


def spectral_count(names: Sequence[str]) -> int:
    """How many bands come before those at the end that are named as something else, such as "Latitude"."""
    # ENVI puts the step that made a band, such as "Mask (Band 7)", into every name.
    last = max((at for at, name in enumerate(names) if not _OTHER_DATA.search(name)), default=-1)
    return last + 1 if 2 * last >= len(names) else len(names)


def in_nanometres(centres: np.ndarray, units: str, name: str) -> np.ndarray:
    """Without a unit, or with one that cannot be right, values under 100 are micrometres."""
    units = units.strip().lower()
    largest = np.nanmax(centres)
    if units.startswith(("wavenumber", "cm-1")):
        return 1e7 / np.where(centres > 0, centres, np.inf)
    by_size = 1000.0 if largest < 100 else 1.0
    stated = next((factor for start, factor in _NM_PER_UNIT.items() if units.startswith(start)), by_size)
    if not 100 <= largest * stated < 100_000:
        read_as = "micrometres" if by_size > 1 else "nanometres"
        warn(
            f"The wavelengths of {name} are too large or small for '{units}', so they are read as {read_as}."
        )
        stated = by_size
    return centres if stated == 1 else np.round(centres * stated, 9)


def resolve_bands(stated: StatedBands, name: str, sensor: str | None = None) -> Bands:
    """Bands in nanometres. One without a centre is bad, and a missing FWHM is estimated."""
    given = stated.centres
    if given is None or not (np.isfinite(given) & (given > 0)).any() or _are_band_numbers(given):
        raise InputError(f"{name} has no wavelengths. {GIVE_TABLE}")
    known = np.isfinite(given) & (given > 0)
    centres = in_nanometres(np.where(known, given, 0.0), stated.units, name)
    if unknown := int((~np.isfinite(given)).sum()):
        warn(f"{unknown} of the {len(given)} bands of {name} have no wavelength and are not used.")
    good = known if stated.good is None else known & (stated.good != 0)

    fwhm = np.full(len(centres), np.nan) if stated.fwhm is None else stated.fwhm.astype(np.float64)
    measured = np.isfinite(fwhm) & (fwhm > 0) & known
    if measured.any():
        fwhm = _widths_in_nanometres(fwhm, measured, centres, given)
    if not measured[known].all():
        estimate, basis = estimate_fwhm(centres[known], sensor)
        fwhm[known & ~measured] = estimate[~measured[known]]
        if (guessed := good & ~measured).any():
            typical = fwhm[guessed][np.abs(centres[guessed] - 2300).argmin()]
            which = "" if not measured.any() else f" for {guessed.sum()} bands"
            warn(
                f"{name} gives no FWHM{which}, so it is estimated from {basis} ({typical:.1f} nm). "
                "For exact values give a Band table (--wavelengths)."
            )
    return Bands(centres, np.where(known, fwhm, 0.0), good)


def _are_band_numbers(values: np.ndarray) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _widths_in_nanometres(
    fwhm: np.ndarray, measured: np.ndarray, centres: np.ndarray, given: np.ndarray
) -> np.ndarray:
    """Widths share the centres' unit, unless only one of the two lists was converted."""
    converted = fwhm * centres / np.where(measured, given, 1.0)
    share = np.median(converted[measured] / centres[measured])
    if share > 0.4:
        return fwhm
    if share < 2e-5:
        converted *= 1000
    return (
        fwhm if np.array_equal(converted[measured].round(9), fwhm[measured].round(9)) else converted.round(9)
    )


def estimate_fwhm(centres_nm: np.ndarray, sensor: str | None = None) -> tuple[np.ndarray, str]:
    """Each band's width, and what the estimate rests on."""
    known = {name: (row.spacing_nm, row.fwhm_nm) for name, row in SENSORS.items() if row.spacing_nm}
    if sensor in known:
        return np.full(len(centres_nm), known[sensor][1]), f"the sensor, {sensor}"
    distinct = np.unique(centres_nm)
    steps = np.diff(distinct)
    if len(steps) == 0:
        return np.full(len(centres_nm), _WIDEST_GUESS_NM), "a typical band"
    near_methane = steps[distinct[1:] > 2100]
    for name, (spacing, width) in known.items():
        if len(near_methane) >= 5 and abs(np.median(near_methane) - spacing) < 0.05:
            return np.full(len(centres_nm), width), f"the band spacing, which is that of {name}"
    # The median of nearby steps ignores gaps and the overlap of two spectrometers.
    nearby = [np.median(steps[max(0, at - 4) : at + 4]) for at in np.searchsorted(distinct, centres_nm)]
    return np.minimum(_FWHM_PER_SPACING * np.array(nearby), _WIDEST_GUESS_NM), "the band spacing"
