"""The retrieval's bands: those where methane absorbs, and others that say what the ground is."""

from __future__ import annotations

import numpy as np

from ...core import feedback
from ...core.bands import RGB_NM, in_windows, select_bands
from ...core.target import methane_target
from ...formats.scene import Scene
from .bands import BandChoice, BandSettings, choose_bands
from .survey import good_bands

#: Wider than the paper's window: the bands below 2122 nm show the ground without methane.
WINDOW_NM = (2000.0, 2450.0)
#: Methane's second, weaker band. All that a scene has there are used.
_SECOND_WINDOW_NM = (1620.0, 1700.0)
#: The ground is smooth, so a band near each of these tells as much as all do. They meet the water vapour
#: bands at 940 and 1130 nm, which show cloud, and miss those that let no light through.
_GROUND_NM = (
    *RGB_NM,
    *(940, 865, 1040, 1130, 1240, 1540, 1770, 720, 1610, 800, 1730, 1500, 980),
    *(1580, 1290, 500, 600, 680, 900, 1085, 1170, 1205),
)
_NEAR_NM = 40.0
_PIXELS_PER_BAND, _PIXELS_PER_GROUND_BAND, _FEWEST_BANDS = 10, 30, 8


def retrieval_bands(scene: Scene, settings: BandSettings) -> BandChoice:
    """The ground's bands are added unless the user has chosen. A small cut-out can pin down fewer."""
    bands, pixels = choose_bands(scene, settings, WINDOW_NM), scene.grid.rows * scene.grid.cols
    if len(bands.indices) < _FEWEST_BANDS:
        feedback.warn(
            f"With only {len(bands.indices)} bands, some ground cannot be told from gas, and confidence is "
            "too high. Check each plume against the picture."
        )
    if pixels <= 10 * _PIXELS_PER_BAND * len(bands.indices):
        cube = scene.read(bands.indices)
        pixels = int(np.count_nonzero(np.isfinite(cube).all(axis=0) & cube.any(axis=0)))
    count = max(pixels // _PIXELS_PER_BAND, _FEWEST_BANDS)
    if count < len(bands.indices):
        return _fewer(bands, count, pixels)
    chosen = settings.bands, settings.strategy, settings.window_min, settings.window_max
    if any(chosen) or bands.is_custom or scene.bands_preselected:
        return bands
    room = max(pixels // _PIXELS_PER_GROUND_BAND - len(bands.indices), 0)
    indices = np.array([*bands.indices, *_ground_bands(scene, bands.indices)[:room]])
    indices = indices[np.argsort(scene.bands.centres_nm[indices], kind="stable")]
    centres, fwhm = scene.bands.centres_nm[indices], scene.bands.fwhm_nm[indices]
    return BandChoice(indices.tolist(), centres, fwhm, methane_target(centres, fwhm), is_methane=True)


def _ground_bands(scene: Scene, taken: list[int]) -> list[int]:
    """The most telling first."""
    centres = scene.bands.centres_nm
    # In wavelength order, so that ties fall the same way however the file orders its bands.
    pool = np.flatnonzero(scene.bands.good & (centres > 0) & (centres < WINDOW_NM[0]))
    pool = pool[np.argsort(centres[pool], kind="stable")]
    if not len(pool):
        return []
    distance = np.abs(centres[pool] - np.array(_GROUND_NM)[:, None])
    nearest = pool[distance.argmin(axis=1)[distance.min(axis=1) <= _NEAR_NM]]
    wanted = [*nearest.tolist(), *pool[in_windows(centres[pool], _SECOND_WINDOW_NM)].tolist()]
    return good_bands(scene, [each for each in dict.fromkeys(wanted) if each not in taken]).tolist()


def _fewer(bands: BandChoice, count: int, pixels: int) -> BandChoice:
    feedback.warn(
        f"The scene has only {pixels} valid pixels to learn the background from, so {count} of its "
        f"{len(bands.indices)} bands are used. A larger cut-out gives less noise."
    )
    kept = select_bands(
        bands.centres_nm, bands.target, count, "variance-increase", candidates=bands.centres_nm > 0
    )
    return bands._replace(
        indices=[bands.indices[each] for each in kept],
        centres_nm=bands.centres_nm[kept],
        fwhm_nm=bands.fwhm_nm[kept],
        target=bands.target[kept],
    )
