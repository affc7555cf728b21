"""What must change nothing, on seeded random scenes."""

import numpy as np
import pytest

from plumescout.core.source import ArraySource
from support.filter_cases import FILTERS, assert_agrees, simulated

pytestmark = pytest.mark.parametrize("name", FILTERS)
# The last is large enough for float32 and for several blocks.
SCENES = [(0, (90, 24), 12), (1, (70, 31), 20), pytest.param((2, (420, 125), 24), marks=pytest.mark.heavy)]


class Streamed:
    """Hides that a cube is an array, so that it takes the path of a file."""

    def __init__(self, cube):
        self.shape, self.read = cube.shape, ArraySource(cube).read


@pytest.fixture(params=SCENES, ids=str)
def scene(request):
    return (np.random.default_rng(request.param[0]), *simulated(*request.param))


def test_band_order_and_interleave(name, scene):
    rng, cube, target = scene
    run = FILTERS[name][0]
    expected, order = run(cube, target), rng.permutation(len(cube))
    assert_agrees(run(cube[order], target[order]), expected, name)
    for axes in ((1, 0, 2), (1, 2, 0), (2, 1, 0)):
        stored = np.ascontiguousarray(cube.transpose(axes)).transpose(np.argsort(axes))
        assert_agrees(run(stored, target), expected, name)


def test_radiance_scale(name, scene):
    rng, cube, target = scene
    run = FILTERS[name][0]
    for scale in (10 ** rng.uniform(-6, -1), 10 ** rng.uniform(1, 6)):
        scaled = run(cube.astype(np.float64) * scale, target)
        assert_agrees(scaled / np.float32(scale if name.startswith("cem") else 1), run(cube, target), name)


def test_invalid_pixels_never_affect_valid_ones(name, scene):
    rng, cube, target = scene
    run = FILTERS[name][0]
    invalid = rng.random(cube.shape[1:]) < 0.1
    invalid[3] = True
    expected = run(cube, target, valid=~invalid)
    np.testing.assert_array_equal(np.isnan(expected), invalid)
    rows, cols = np.nonzero(invalid)
    for fill, bands in ((np.nan, 2), (np.inf, 0), (-np.inf, -1), (-9999, 5), (0, slice(None))):
        spoilt = cube.copy()
        spoilt[:, rows, cols] = rng.uniform(0, 1e6, (len(cube), len(rows)))
        spoilt[bands, rows, cols] = fill
        np.testing.assert_array_equal(run(spoilt, target, nodata=-9999), expected)
    masked = np.ma.masked_array(cube, np.broadcast_to(invalid, cube.shape))
    assert_agrees(run(masked, target), expected, name)


def test_invalid_rows_are_as_if_absent(name, scene):
    _, cube, target = scene
    run = FILTERS[name][0]
    padded = np.pad(cube, ((0, 0), (7, 2), (0, 0)), constant_values=np.nan)
    assert_agrees(run(padded, target)[7:-2], run(cube, target), name)


def test_inputs_are_never_modified(name, scene):
    _, cube, target = scene
    cube[:, 5, 5] = np.nan
    for given in (cube, cube.astype(np.float64), np.asfortranarray(cube, np.float64)):
        given.flags.writeable = target.flags.writeable = False
        assert np.isfinite(FILTERS[name][0](given, target)).sum() == cube[0].size - 1


def test_threads_and_memory_change_no_bit(name, scene):
    _, cube, target = scene
    run = FILTERS[name][0]
    expected = run(Streamed(cube), target, threads=1)
    assert_agrees(expected, run(cube, target), name)
    for memory_mb in (0, 0.3):
        np.testing.assert_array_equal(run(Streamed(cube), target, threads=3, memory_mb=memory_mb), expected)


@pytest.mark.parametrize("dtype", ["i2", ">u2", "i4", ">f4"])
def test_any_real_type(name, dtype):
    cube, target = simulated()
    counts = np.round(cube * 20000 / cube.max()).clip(1)
    run, formula = FILTERS[name]
    assert_agrees(run(counts.astype(dtype), target), formula(counts, target), name)
