"""Useless bands, thin columns, detector maps and bad arguments."""

import numpy as np
import pytest

from plumescout.core import ace, kernels, mag1c, mag1c_sas, matched_filter
from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.core.filters import detector_columns
from plumescout.core.source import ArraySource
from support import direct
from support.filter_cases import FILTERS, assert_agrees, simulated

every_filter = pytest.mark.parametrize("name", FILTERS)


@every_filter
@pytest.mark.parametrize("shape", [(90, 24), (240, 220)])
@pytest.mark.parametrize("fault", ["constant", "zero", "copy", "interpolated"])
def test_a_useless_band_is_dropped(name, fault, shape):
    cube, target = simulated(shape=shape)
    useless = {"constant": 0 * cube[0] + 0.37, "zero": 0 * cube[0], "copy": cube[4]}.get(
        fault, (cube[3] + cube[4]) / 2
    )
    run = FILTERS[name][0]
    with pytest.warns(PlumeScoutWarning, match="constant or repeat other bands: index 12"):
        result = run(np.concatenate([cube, useless[None]]), np.append(target, -0.9))
    assert_agrees(result, run(cube, target), name)


@pytest.mark.filterwarnings("error")
@every_filter
def test_a_good_scene_gives_no_warning(name):
    assert np.isfinite(FILTERS[name][0](*simulated())).all()


@pytest.mark.parametrize("name", ["mf-column", "cem-column", "ace-column", "mag1c"])
def test_a_stuck_detector_is_no_data_and_spares_the_others(name):
    cube, target = simulated()
    run = FILTERS[name][0]
    expected = run(cube, target)
    cube[:, :, 7], cube[:, :, 9] = 0.5, 0
    expected[:, [7, 9]] = np.nan
    with pytest.warns(PlumeScoutWarning, match="90 pixels are no-data"):
        assert_agrees(run(cube, target), expected, name)


@pytest.mark.parametrize("name", ["mf-column", "ace-column", "mag1c"])
def test_a_thin_column_borrows_and_its_neighbours_stay_exact(name):
    cube, target = simulated()
    run, formula = FILTERS[name]
    expected = run(cube, target)
    pooled = formula(np.concatenate([cube[:, :5, :1], cube[:, :, 1:2]], axis=1), target)
    cube[:, 5:, 0] = -9999
    expected[:, 0] = np.nan
    expected[:5, 0] = pooled[:5, 0]
    with pytest.warns(PlumeScoutWarning, match="1 of 24 detector columns"):
        assert_agrees(run(cube, target, nodata=-9999), expected, name)


def test_a_scene_with_fewer_lines_than_bands_still_runs_column_wise():
    cube, target = simulated(shape=(10, 40), bands=20)
    with pytest.warns(PlumeScoutWarning, match="40 of 40"):
        assert np.isfinite(mag1c(cube, target)).all()


@pytest.mark.heavy
@pytest.mark.parametrize("name", ["mf-column", "mag1c"])
@pytest.mark.parametrize("memory_mb", [None, 0])
def test_a_detector_map_regroups_a_projected_cube(name, memory_mb, monkeypatch):
    monkeypatch.setattr(detector_columns, "BLOCK_VALUES", 2**17)
    cube, target = simulated(shape=(1500, 24), bands=40)
    rows, cols = np.indices(cube.shape[1:])
    # Skew the swath, and repeat its first row at the end as gap filling does.
    place = (rows, cols + rows // 40)
    skewed = np.full((len(cube), 1501, 62), np.nan, np.float32)
    detectors, expected = np.full((1501, 62), -1), np.full((1501, 62), np.nan)
    run = FILTERS[name][0]
    skewed[:, place[0], place[1]], detectors[place], expected[place] = cube, cols, run(cube, target)
    skewed[:, -1], detectors[-1], expected[-1] = skewed[:, 0], detectors[0], expected[0]
    original = np.indices(detectors.shape)[0] < 1500
    result = run(skewed, target, detectors=detectors, background=original, memory_mb=memory_mb)
    assert_agrees(result, expected, name)


@pytest.mark.heavy
def test_columns_taller_than_a_block_are_streamed(monkeypatch):
    monkeypatch.setattr(detector_columns, "BLOCK_VALUES", 2**16)
    cube, target = simulated(shape=(16_000, 4), bands=36)

    class File:
        shape, read = cube.shape, ArraySource(cube).read

    expected = direct.on_columns(direct.mag1c, cube, target, width=2, iterations=4)
    assert_agrees(mag1c(File, target, column_group=2, iterations=4, memory_mb=1), expected, "mag1c")


@pytest.mark.parametrize("shape", [(90, 24), (240, 220)])
def test_pixels_outside_the_background_are_scored_but_not_counted(shape):
    cube, target = simulated(shape=shape)
    background = np.random.default_rng(0).random(shape) < 0.7
    mean, covariance = direct.statistics(cube[:, background].T.astype(np.float64))
    weights = np.linalg.solve(covariance, mean * target)
    expected = 1e5 * (direct.pixels_of(cube) - mean) @ weights / (mean * target @ weights)
    assert_agrees(matched_filter(cube, target, background=background), expected.reshape(shape), "mf")


@every_filter
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda cube, target: (cube[0], target), "bands, rows, cols"),
        (lambda cube, target: (cube.transpose(1, 2, 0), target), "one value per band"),
        (lambda cube, target: (cube.astype(complex), target), "real numbers"),
        (lambda cube, target: (cube, 0 * target), "all zero"),
        (lambda cube, target: (cube * np.nan, target), "No pixel is valid"),
        (lambda cube, target: (cube[:, :3, :3], target), "Only 9 pixels"),
        (lambda cube, target: (0 * cube + 1, target), "constant"),
    ],
)
@pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")
def test_bad_input_names_its_cause(name, spoil, message):
    with pytest.raises(InputError, match=message):
        FILTERS[name][0](*spoil(*simulated()))


@pytest.mark.parametrize(
    ("run", "options"),
    [
        (mag1c, {"scope": "row"}),
        (mag1c, {"column_group": 0}),
        (mag1c, {"iterations": 1.5}),
        (mag1c_sas, {"sample_fraction": 2}),
        (mag1c_sas, {"sampling": "plain", "sample_fraction": 0.001}),
        (ace, {"target_model": "both"}),
        (ace, {"shrinkage": -1}),
        (ace, {"valid": np.ones((2, 2), bool)}),
    ],
)
def test_bad_options_are_refused(run, options):
    with pytest.raises(InputError):
        run(*simulated(), **options)


@pytest.mark.parametrize("fill", [np.nan, 0])
@pytest.mark.parametrize("pixel", [(0, 0), (239, 218)], ids=["sampled", "not sampled"])
def test_sas_notices_a_single_invalid_pixel_in_a_large_scene(fill, pixel):
    cube, target = simulated(shape=(240, 220))
    cube[:, pixel[0], pixel[1]] = fill
    valid = cube[0] > 0
    expected = np.full(valid.shape, np.nan)
    expected[valid] = direct.mag1c_sas(cube[:, valid].T.astype(np.float64), target)
    assert_agrees(mag1c_sas(cube, target, sampling="plain"), expected, "mag1c-sas")


@pytest.mark.parametrize("name", ["mf", "cem"])
@pytest.mark.parametrize("error", [1e-5, 3e-3])
def test_a_sloppy_float32_sum_does_not_reach_the_result(monkeypatch, name, error):
    cube, target = simulated(shape=(240, 220))
    exact, noise = kernels.moments, np.random.default_rng(0).normal(0, 1, (len(cube), len(cube)))
    spoil = {np.float32: 1 + error * noise @ noise.T / len(cube), np.float64: 1}

    def sloppy(block, allowed, dtype):
        valid, moments = exact(block, allowed, dtype)
        return valid, moments._replace(scatter=moments.scatter * spoil[dtype])

    monkeypatch.setattr(kernels, "moments", sloppy)
    run, formula = FILTERS[name]
    assert_agrees(run(cube, target), formula(cube, target), name)


@pytest.mark.heavy
@pytest.mark.parametrize("order", ["C", "F"])
def test_tile_wise_mag1c_joins_many_blocks_exactly(order):
    cube, target = simulated(shape=(300, 300), bands=40)
    result = mag1c(np.asarray(cube, order=order), target, "tile", memory_mb=2)
    assert_agrees(result, direct.on_tile(direct.mag1c, cube, target), "mag1c")


@pytest.mark.parametrize(("name", "shape"), [("mf", (5, 6)), ("mf-column", (30, 24)), ("mag1c", (30, 24))])
def test_statistics_on_few_pixels_are_exact_and_warned_of(name, shape):
    cube, target = simulated(shape=shape)
    run, formula = FILTERS[name]
    with pytest.warns(PlumeScoutWarning, match="rest on only 30 pixels"):
        assert_agrees(run(cube, target), formula(cube, target), name)


@pytest.mark.parametrize("name", ["mf-column", "cem-column", "ace-column", "mag1c"])
def test_columns_of_repeated_pixels_never_end_in_a_traceback(name):
    cube, target = simulated()
    run = FILTERS[name][0]
    expected = run(cube, target)
    for column in range(12):
        cube[:, :, column] = cube[:, np.arange(90) % (column + 2), column]
    with pytest.warns(PlumeScoutWarning, match="repeat other bands"):
        assert_agrees(run(cube, target)[:, 12:], expected[:, 12:], name)


def test_a_column_borrows_below_a_quarter_more_pixels_than_bands_plus_two():
    random = np.random.default_rng(0)
    cube, target = random.normal(1, 0.01, (20, 90, 6)), -random.random(20)
    cube[:, 26:, 0] = cube[:, 27:, 3] = np.nan
    with pytest.warns(PlumeScoutWarning, match="1 of 6 detector columns"):
        matched_filter(cube, target, scope="column")
