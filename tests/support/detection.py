"""Simulated scenes with known methane, for the detector's tests."""

from functools import cache

import numpy as np

from plumescout.core.detection import Absorption, Significance, find_plumes, painted, retrieve
from plumescout.core.simulation import inject_plume, simulate_scene
from plumescout.core.source import as_source

CENTRES = np.append([460.0, 550, 640], np.arange(2010.0, 2450, 11))
FWHM = np.full(len(CENTRES), 10.0)
SWIR = slice(3, None)
METHANE = Absorption.of_methane(CENTRES[SWIR], FWHM[SWIR])
SHAPE = 120, 110


@cache
def _ground(seed, shape, options):
    return simulate_scene(CENTRES, FWHM, shape, seed=seed, **{"land_cover": "farmland", **dict(options)})


def ground(seed=0, shape=SHAPE, **options):
    return _ground(seed, shape, tuple(options.items())).copy()


def blob(peak, row=40, col=70, width=4.0, shape=SHAPE):
    rows, cols = np.indices(shape)
    return (peak * np.exp(-0.5 * (((rows - row) / width / 2) ** 2 + ((cols - col) / width) ** 2))).astype(
        "f4"
    )


def with_methane(cube, ppm_m):
    return inject_plume(cube, CENTRES, FWHM, ppm_m)


def search(cube, absorption=METHANE, **options):
    """The retrieval of a cube on `CENTRES`, its plumes and their mask."""
    result = retrieve(cube[SWIR], absorption, **options)
    maps = Significance.of(result.enhancement, result.noise)
    findings = find_plumes(maps, as_source(cube[SWIR]), result.background)
    return result, findings, painted(findings, cube.shape[1:]) > 0


def f1(mask, ppm_m):
    truth = ppm_m > 1000
    return 2 * np.sum(mask & truth) / (mask.sum() + truth.sum())
