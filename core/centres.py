"""How far a sensor's band centres lie from the stated ones, by the air's own absorptions.

Carbon dioxide, methane and water vapour print a fine pattern on all radiance near 2 µm. The logarithm of a
mean spectrum is fitted as that pattern, shifted, over ground whose spectrum is smooth but otherwise free.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .target import MIN_FWHM_NM, blurred_sky

WINDOW_NM = (1990.0, 2420.0)
FEWEST_BANDS = 20

_WIDEST_FWHM_NM = 20.0
#: Wide enough that one of carbon dioxide's two bands, 55 nm apart, is not taken for the other.
_COARSE_NM, _FINE_NM = np.linspace(-60, 60, 81), np.linspace(-5, 5, 41)
#: Carbon dioxide absorbs below this, and methane and water vapour above.
_GASES_PART_NM = 2100.0
#: The ground's ln(reflectance), as a sum of random curves: (typical size, correlation length in nm).
_GROUND = ((10.0, np.inf), (1.0, 300.0), (0.1, 60.0), (0.02, 20.0))
#: What calibration and the table leave unexplained in a bright band.
_BAND_ERROR = 0.005
#: Real radiance has 0.85 or more of its fine structure explained; measured reflectance has under 0.7.
_LEAST_EXPLAINED = 0.8
#: Calibrated sensors differ from the table by about this much.
_TABLE_SD_NM = 0.2
#: A shift of less than this share of the FWHM is left alone.
_HARMLESS = 0.1
_MOST_SPOILT_BANDS = 2
_GROUPS, _SMILE_DEGREE = 16, 3


class CentreShift(NamedTuple):
    """True minus stated band centres, in nm, near 2200 nm."""

    shift_nm: float
    sd_nm: float
    #: Each detector's departure from `shift_nm`, or None if they are alike or unknown.
    per_detector_nm: np.ndarray | None
    #: Whether it is both significant and large enough to cost methane.
    matters: bool

    @property
    def message(self) -> str:
        text = (
            f"The scene's band centres lie {abs(self.shift_nm):.1f} ± {self.sd_nm:.1f} nm "
            f"{'below' if self.shift_nm < 0 else 'above'} the stated ones, by the air's own absorptions"
        )
        if self.per_detector_nm is None:
            return text + "."
        across = self.shift_nm + self.per_detector_nm
        return f"{text}; across the detectors, from {across.min():+.1f} to {across.max():+.1f} nm."


class _Fits(NamedTuple):
    """A value for each spectrum."""

    shift_nm: np.ndarray
    sd_nm: np.ndarray
    is_sound: np.ndarray
    #: The band that the first spectrum's fit explains least.
    worst_band: int


def measure_shift(
    pixels: np.ndarray,
    centres_nm: np.ndarray,
    fwhm_nm: np.ndarray,
    detectors: np.ndarray,
    smile_nm: np.ndarray,
) -> CentreShift | None:
    """From (bands, pixels) radiance within `WINDOW_NM`. None if it cannot tell, as for reflectance.

    `detectors` gives each pixel's detector, as an index into `smile_nm`: what is already known of each
    detector's shift, which may be all zeros.
    """
    lit = np.count_nonzero(pixels > 0, axis=1)
    alive = lit > lit.max() / 4
    if alive.sum() < FEWEST_BANDS:
        return None
    pixels, centres_nm, fwhm = pixels[alive], centres_nm[alive], float(np.median(fwhm_nm[alive]))
    brightness = pixels.sum(axis=0)
    valid = np.isfinite(brightness) & (brightness > 0)
    if not valid.any() or not MIN_FWHM_NM <= fwhm <= _WIDEST_FWHM_NM:
        return None
    # Bright pixels count for more, which makes water harmless; but not without limit, as flares would.
    pixels = pixels[:, valid] / np.maximum(brightness[valid], np.percentile(brightness[valid], 98))
    detectors = detectors[valid]
    groups = detectors * _GROUPS // len(smile_nm)
    members = (groups[:, None] == np.flatnonzero(np.bincount(groups))).astype(pixels.dtype)
    spectra = (pixels @ members).astype(float)
    fits = _search(np.column_stack([spectra.sum(axis=1), spectra]), centres_nm, fwhm)
    if fits is None:
        return None
    shift, sd = float(fits.shift_nm[0]), float(np.hypot(fits.sd_nm[0], _TABLE_SD_NM))
    across = _across_track(fits, detectors, members * pixels.sum(axis=0)[:, None], smile_nm, fwhm)
    if across is None:
        return CentreShift(shift, sd, None, _matters(abs(shift), sd, fwhm))
    shift = float(across.mean())
    return CentreShift(shift, sd, across - shift, _matters(np.abs(across).max(), sd, fwhm))


def _matters(size_nm: float, sd_nm: float, fwhm_nm: float) -> bool:
    return bool(size_nm > max(3 * sd_nm, _HARMLESS * fwhm_nm))


def _search(spectra: np.ndarray, centres_nm: np.ndarray, fwhm_nm: float) -> _Fits | None:
    """Fits near the first spectrum's shift, if need be without a few bands that nobody marked as bad."""
    kept = spectra[:, 0] > 0
    if kept.sum() < FEWEST_BANDS:
        return None
    spectra, centres_nm = spectra[kept], centres_nm[kept]
    for _ in range(_MOST_SPOILT_BANDS + 1):
        rough = _fit(spectra[:, :1], centres_nm, fwhm_nm, _COARSE_NM)
        fits = _fit(spectra, centres_nm, fwhm_nm, rough.shift_nm[0] + _FINE_NM)
        if fits.is_sound[0]:
            return fits
        spectra, centres_nm = (np.delete(each, fits.worst_band, axis=0) for each in (spectra, centres_nm))
    return None


def _fit(spectra: np.ndarray, centres_nm: np.ndarray, fwhm_nm: float, shifts_nm: np.ndarray) -> _Fits:
    """Generalised least squares of (bands, spectra) at each of the evenly spaced `shifts_nm`."""
    sky, methane = blurred_sky(centres_nm + shifts_nm[:, None], fwhm_nm)
    sky -= np.median(sky)
    gaps = centres_nm[:, None] - centres_nm
    covariance = sum(size**2 * np.exp(-0.5 * (gaps / length) ** 2) for size, length in _GROUND)
    covariance += np.diag((_BAND_ERROR / np.minimum(np.exp(sky[len(sky) // 2]), 1)) ** 2)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    # The last two take up a plume, and an offset in the radiance.
    terms = [sky, methane, np.exp(-sky)]
    if np.count_nonzero(centres_nm < _GASES_PART_NM) > 2:
        terms.append(sky * (centres_nm < _GASES_PART_NM))
    design = whiten @ np.stack(terms, axis=2)
    is_positive = (spectra > 0).all(axis=0)
    observed = whiten @ np.log(np.where(is_positive, spectra / spectra.mean(axis=0).clip(1e-30), 1))
    total = (observed**2).sum(axis=0)
    along = design.transpose(0, 2, 1) @ observed
    amounts = np.linalg.solve(design.transpose(0, 2, 1) @ design, along)
    misfit = total - (along * amounts).sum(axis=1)
    depth = along[:, 0] / (design[:, :, 0] ** 2).sum(axis=1, keepdims=True)

    lowest = np.where(depth > 0, misfit, np.inf).argmin(axis=0)
    best, each = lowest.clip(1, len(shifts_nm) - 2), np.arange(len(lowest))
    before, least, after = (misfit[best + step, each] for step in (-1, 0, 1))
    bend, step_nm = np.maximum(before - 2 * least + after, 1e-30), shifts_nm[1] - shifts_nm[0]
    freedom = len(centres_nm) - len(terms) - 4
    unexplained = (observed[:, 0] - design[best[0]] @ amounts[best[0], :, 0]) @ whiten
    return _Fits(
        shifts_nm[best] + step_nm * np.clip((before - after) / (2 * bend), -1, 1),
        step_nm * np.sqrt(2 * np.abs(least) / freedom / bend),
        (best == lowest) & (least < (1 - _LEAST_EXPLAINED) * total) & (depth[best, each] > 0.1),
        int(np.argmax(unexplained**2 / (whiten**2).sum(axis=0))),
    )


def _across_track(
    fits: _Fits,
    detectors: np.ndarray,
    shares: np.ndarray,
    smile_nm: np.ndarray,
    fwhm_nm: float,
) -> np.ndarray | None:
    """Each detector's shift, or None if they are alike.

    `fits` are of the whole scene and then of each group of detectors; `shares` is (pixels, groups).
    """
    sound = fits.is_sound[1:]
    known = smile_nm[detectors] @ shares
    if sound.sum() >= 2 * (_SMILE_DEGREE + 1):
        light = shares.sum(axis=0)
        at, left = (detectors @ shares / light)[sound], (fits.shift_nm[1:] - known / light)[sound]
        weights = 1 / np.hypot(fits.sd_nm[1:][sound], _TABLE_SD_NM)
        curve = np.polynomial.Polynomial.fit(at, left, _SMILE_DEGREE, w=weights)
        flat = np.sum((weights * (left - np.average(left, weights=weights**2))) ** 2)
        curved = np.sum((weights * (left - curve(at))) ** 2)
        # An F-test at about the 1 % level.
        is_significant = (flat - curved) / _SMILE_DEGREE > 7 * curved / (len(at) - _SMILE_DEGREE - 1)
        # Groups over like ground err alike, so the curve must also outdo what one group can be trusted to.
        if is_significant and _matters(np.ptp(curve(at)), np.mean(1 / weights), fwhm_nm):
            reach = len(smile_nm) / _GROUPS
            return smile_nm + curve(np.arange(len(smile_nm)).clip(at[0] - reach, at[-1] + reach))
    return smile_nm + fits.shift_nm[0] - known.sum() / shares.sum() if np.ptp(smile_nm) else None
