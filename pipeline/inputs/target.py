"""The target that a job uses: methane's own, or the user's on the scene's bands."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.feedback import warn
from ...core.resampling import SAME_BAND_NM, is_on_bands, resample_spectrum
from ...core.target import methane_target
from ...formats.scene import Bands, Scene
from ...formats.spectral import estimate_fwhm
from ...formats.text.spectra import Target, read_target

#: Methane targets for other sun angles or band widths correlate with ours by more than this.
_METHANE_CORRELATION = 0.9
_MAX_COMPARED_ROWS = 10_000


def scene_methane_target(bands: Bands) -> np.ndarray:
    """(bands,), with 0 for a band that has no centre."""
    known = bands.centres_nm > 0
    values = np.zeros(len(bands))
    values[known] = methane_target(bands.centres_nm[known], bands.fwhm_nm[known])
    return values


def user_target(path: str | Path, bands: Bands) -> Target:
    """A target file on the scene's bands, in their order: NaN where the file does not reach."""
    name = Path(path).name
    table = read_target(path)
    values = resample_spectrum(table.centres_nm, table.values, bands.centres_nm, bands.fwhm_nm)
    covered = np.isfinite(values) & bands.good
    if not values[covered].any():
        absorbing = table.centres_nm[table.values != 0]
        raise InputError(
            f"The target in {name} ({absorbing[0]:.0f}-{absorbing[-1]:.0f} nm) is zero or absent at all the "
            "scene's good bands. Check its wavelengths, or choose another Target spectrum (--target)."
        )
    methane = reference = scene_methane_target(bands)
    if not is_on_bands(table.centres_nm, bands.centres_nm[covered], bands.fwhm_nm[covered]):
        warn(f"The target in {name} is for other band centres, so it is resampled to the scene's.")
        if len(table.centres_nm) <= _MAX_COMPARED_ROWS:
            on_table = methane_target(table.centres_nm, estimate_fwhm(table.centres_nm)[0])
            reference = resample_spectrum(table.centres_nm, on_table, bands.centres_nm, bands.fwhm_nm)

    given = values[covered]
    scale = _methane_scale(given, reference[covered])
    if scale is None:
        if (given >= 0).all():
            warn(
                f"The target in {name} is never negative, so it stands for emission. If the gas absorbs, "
                "change its sign."
            )
        return Target(bands.centres_nm, values, False)
    # The same spectrum is also published per ppm·m, and as a positive absorption coefficient.
    factor = np.sign(scale) * (1e5 if 1e-5 / 3 < abs(scale) < 1e-5 * 3 else 1)
    if factor != 1:
        warn(f"The target in {name} is methane's in another convention, so it is multiplied by {factor:g}.")
    if not 1 / 3 < scale * factor < 3:
        warn(
            f"The target in {name} is {scale * factor:.3g} times as strong as methane's, so results are not "
            "in true ppm·m. Its values should be 1e5 times the slope of ln(radiance) per ppm·m."
        )
    # Methane's lines saturate, so they do not simply average: put back what resampling loses of our own.
    return Target(bands.centres_nm, factor * (values + scale * (methane - reference)), True)


def carried_target(scene: Scene) -> Target | None:
    """The target that a band selector stored, on the bands that are still there."""
    stored: Target | None = getattr(scene, "stored_target", None)
    if stored is None:
        return None
    centres = scene.bands.centres_nm
    if np.array_equal(centres, stored.centres_nm):
        return stored
    distance = np.abs(centres[:, np.newaxis] - stored.centres_nm)
    if (distance.min(axis=1) > SAME_BAND_NM).any():
        raise InputError(
            f"The target stored in {scene.path.name} is for other band centres. Give a Target spectrum "
            "(--target)."
        )
    return Target(centres, stored.values[distance.argmin(axis=1)], stored.is_methane)


def _methane_scale(given: np.ndarray, methane: np.ndarray) -> float | None:
    """How many times methane's spectrum the given one is; None if it has another shape."""
    if not (given.std() and methane.std()) or np.abs(methane).max() < 0.02:
        return None
    cosine = given @ methane / (np.linalg.norm(given) * np.linalg.norm(methane))
    if min(abs(cosine), abs(np.corrcoef(given, methane)[0, 1])) < _METHANE_CORRELATION:
        return None
    return float(given @ methane / (methane @ methane))
