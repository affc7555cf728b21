"""Cubes for the filter tests, and every filter beside its direct formula."""

from functools import lru_cache, partial

import numpy as np

from plumescout.core import ace, cem, mag1c, mag1c_sas, matched_filter, methane_target
from plumescout.core.simulation import inject_plume, simulate_plume, simulate_scene
from plumescout.formats.opening import open_scene
from support import direct

BACKGROUNDS = ["airport-1", "airport-2", "beach-2", "indian-pines", "urban-1", "urban-2", "urban-4"]

FILTERS = {
    "mf": (matched_filter, partial(direct.on_tile, direct.matched_filter)),
    "mf-column": (partial(matched_filter, scope="column"), partial(direct.on_columns, direct.matched_filter)),
    "cem": (cem, partial(direct.on_tile, direct.cem)),
    "cem-column": (partial(cem, scope="column"), partial(direct.on_columns, direct.cem)),
    "ace": (ace, partial(direct.on_tile, direct.ace)),
    "ace-column": (partial(ace, scope="column"), partial(direct.on_columns, direct.ace)),
    "mag1c": (mag1c, partial(direct.on_columns, direct.mag1c)),
    "mag1c-tile": (partial(mag1c, scope="tile"), partial(direct.on_tile, direct.mag1c)),
    "mag1c-sas": (
        partial(mag1c_sas, sample_fraction=0.13, sampling="plain"),
        partial(direct.on_tile, direct.mag1c_sas, sample_fraction=0.13),
    ),
}


def simulated(seed=0, shape=(90, 24), bands=12):
    return tuple(array.copy() for array in _simulated(seed, shape, bands))


@lru_cache(8)
def _simulated(seed, shape, bands):
    centres, fwhm = np.linspace(2150, 2440, bands), np.full(bands, 9.0)
    cube = simulate_scene(centres, fwhm, shape, seed=seed)
    plume = simulate_plume(shape, seed=seed, peak_ppm_m=6000)
    return inject_plume(cube, centres, fwhm, plume), methane_target(centres, fwhm)


def real(data, name, plume=False):
    with open_scene(data / "backgrounds" / f"{name}.img") as scene:
        used = np.flatnonzero((scene.bands.centres_nm >= 2122) & (scene.bands.centres_nm <= 2488))
        cube, centres, fwhm = scene.read(used), scene.bands.centres_nm[used], scene.bands.fwhm_nm[used]
    if plume:
        cube = inject_plume(cube, centres, fwhm, simulate_plume(cube.shape[1:], seed=3, peak_ppm_m=12000))
    return cube, methane_target(centres, fwhm)


def assert_agrees(result, expected, name):
    """99.99 % of pixels within 1 % of the standard deviation, and Mag1c within 1 ppm·m too."""
    assert result.dtype == np.float32
    np.testing.assert_array_equal(np.isnan(result), np.isnan(expected))
    spread = np.nanstd(expected)
    assert spread > 0
    limit = min(0.01 * spread, 1) if name.startswith("mag1c") else 0.01 * spread
    error = np.abs(result - expected)[~np.isnan(expected)]
    assert np.mean(error <= limit) >= 0.9999, f"worst {error.max():.3g}, limit {limit:.3g}"
