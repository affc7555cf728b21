import json

import numpy as np
import pytest

from plumescout.core import matched_filter, methane_target
from plumescout.core.simulation import inject_plume, simulate_scene
from plumescout.core.simulation.sensors import sensor_bands
from plumescout.core.simulation.spectra import white_radiance
from plumescout.core.target import table_radiance
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.geo.grid import Grid
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.cube_io import write_cube
from plumescout.formats.raster.layer_io import read_layer
from plumescout.formats.scene import Acquisition, Bands, Detectors
from plumescout.pipeline.inputs.centres import Tap, check_centres
from plumescout.pipeline.inputs.source import SceneSource

SHAPE = (40, 64)
ON_MAP = (600_000.0, 5.0, 0.0, 3_500_000.0, 0.0, -5.0)
SMILE = 2.5 * np.linspace(-1, 1, SHAPE[1]) ** 2 - 0.5


def bands_of(sensor="emit", shortest=1950):
    centres, fwhm = sensor_bands(sensor)
    kept = centres > shortest
    return Bands(centres[kept], fwhm[kept], np.ones(kept.sum(), bool))


def radiance(bands, shift=0.0, land_cover="mixed", seed=3):
    """What a sensor sees whose true centres lie `shift` above the stated ones."""
    return simulate_scene(bands.centres_nm + shift, bands.fwhm_nm, SHAPE, seed=seed, land_cover=land_cover)


def with_smile(cube, bands, smile=SMILE):
    sky = np.transpose([table_radiance(bands.centres_nm + each, bands.fwhm_nm)[:, 0] for each in (0, *smile)])
    return cube * (sky[:, 1:] / sky[:, :1])[:, None]


@pytest.mark.parametrize("sensor", ["emit", "prisma", "starcop-72"])
@pytest.mark.parametrize("shift", [-45, -14, -2.3, 0, 1.6, 12])
def test_a_shift_is_measured_with_its_sign(sensor, shift):
    bands = bands_of(sensor)
    found = check_centres(ArrayScene(radiance(bands, shift), bands))
    assert found.shift_nm == pytest.approx(shift, abs=0.15)
    assert found.matters == bool(shift)
    assert found.per_detector_nm is None


@pytest.mark.parametrize("name", ["emit/emit_radiance_crop", "aviris-ng/ang20170323t202244_rdn_7000-7010"])
@pytest.mark.parametrize("shortest", [0, 2122])
def test_calibrated_sensors_need_no_shift_and_a_wrong_table_is_found_out(data, name, shortest):
    with open_scene(data / name) as scene:
        bands, cube = scene.bands, scene.read(range(len(scene.bands)))
    for error in 0, 3, -10:
        stated = Bands(bands.centres_nm + error, bands.fwhm_nm, bands.good & (bands.centres_nm > shortest))
        found = check_centres(ArrayScene(cube, stated))
        assert found.shift_nm == pytest.approx(-error, abs=0.4)
        assert found.matters == bool(error)


def gassed(cube, bands):
    return inject_plume(
        cube, bands.centres_nm, bands.fwhm_nm, np.full(SHAPE, 20_000.0) * (np.arange(64) < 30)
    )


def flooded(cube, bands):
    cube[:, :, 4:] = np.random.default_rng(0).normal(0.001, 0.003, cube[:, :, 4:].shape)
    return cube


def under_ice_cloud(cube, bands):
    ice = np.exp(-1.5 * np.exp(-0.5 * ((bands.centres_nm - 2020) / 70) ** 2))
    cube[:, :25] = (ice * white_radiance(bands.centres_nm, bands.fwhm_nm) ** 0.6)[:, None, None]
    return cube


def flaring(cube, bands):
    cube[:, ::5, 7] = 5000
    return cube


def carbonate(cube, bands):
    return cube * np.exp(-0.3 * np.exp(-0.5 * ((bands.centres_nm - 2338) / 16) ** 2))[:, None, None]


def with_gaps(cube, bands):
    cube[20], cube[25], cube[:, :, :9] = 0, np.nan, np.nan
    return cube


def with_a_spoilt_band(cube, bands):
    cube[30] *= 0.5
    return cube


@pytest.mark.parametrize(
    "spoil",
    [
        gassed,
        flooded,
        under_ice_cloud,
        flaring,
        carbonate,
        with_gaps,
        with_a_spoilt_band,
        lambda cube, _: 1e4 * (cube + 2),
    ],
)
def test_what_lies_in_the_scene_is_not_taken_for_a_shift(spoil):
    bands = bands_of()
    found = check_centres(ArrayScene(spoil(radiance(bands), bands), bands))
    assert abs(found.shift_nm) < 0.3
    assert not found.matters
    assert found.per_detector_nm is None


def test_it_cannot_tell_without_the_airs_absorptions_or_enough_bands():
    bands = bands_of()
    cube = radiance(bands)
    reflectance = cube / white_radiance(bands.centres_nm, bands.fwhm_nm)[:, None, None]
    noise = np.random.default_rng(0).normal(1, 0.3, cube.shape)
    for values in reflectance, noise, np.ones_like(cube), np.zeros_like(cube), cube * np.nan, -cube:
        assert check_centres(ArrayScene(values, bands)) is None
    assert check_centres(ArrayScene(cube, bands), [30, 35, 40, 45, 50]) is None
    assert check_centres(ArrayScene(cube, bands), clear=np.zeros(SHAPE, bool)) is None


def test_only_clear_pixels_of_the_source_count():
    bands = bands_of()
    scene = ArrayScene(np.hstack([radiance(bands, 4), radiance(bands, -4)]), bands)
    indices = range(len(bands) - 1, 3, -1)
    clear = np.indices(scene.grid.shape)[0] < SHAPE[0]
    assert check_centres(scene, indices, SceneSource(scene, indices), clear).shift_nm == pytest.approx(
        4, abs=0.1
    )


def test_smile_is_measured_for_each_detector():
    bands = bands_of()
    found = check_centres(ArrayScene(with_smile(radiance(bands), bands), bands))
    np.testing.assert_allclose(found.shift_nm + found.per_detector_nm, SMILE, atol=0.2)
    assert found.matters
    assert "across the detectors" in found.message


def test_on_a_map_smile_follows_the_detectors_if_they_are_known():
    bands = bands_of()
    cube = with_smile(radiance(bands), bands).transpose(0, 2, 1)
    scene = ArrayScene(cube, bands, Grid(*cube.shape[1:], ON_MAP))
    assert check_centres(scene).per_detector_nm is None
    column = np.indices(scene.grid.shape, np.int16)[0]
    column[:, :3] = -1
    scene.detectors = lambda: Detectors(column, np.zeros(column.shape, bool))
    found = check_centres(scene)
    np.testing.assert_allclose(found.shift_nm + found.per_detector_nm, SMILE, atol=0.2)


@pytest.mark.parametrize("drift", [0, 2, np.linspace(0, 2, SHAPE[1])])
def test_the_providers_centres_are_the_start(drift):
    bands = bands_of("prisma")
    given = SMILE + 0.4 * (np.arange(SHAPE[1]) % 2)
    scene = ArrayScene(with_smile(radiance(bands), bands, given + drift), bands)
    scene.detector_centres_nm = lambda: bands.centres_nm + given[:, None]
    found = check_centres(scene)
    np.testing.assert_allclose(found.shift_nm + found.per_detector_nm, given + drift, atol=0.2)


@pytest.mark.parametrize("shift", [0, -3])
def test_info_reports_the_shift_and_filter_only_warns(run, tmp_path, shift):
    bands = bands_of()
    cube = radiance(bands, shift)
    path = write_cube(
        tmp_path / "a.img", lambda rows: cube[:, rows], Grid(*SHAPE), bands, Acquisition(), None
    )
    facts = json.loads(run("info", path, "--json")[1])["centre_shift"]
    assert facts["shift_nm"] == pytest.approx(shift, abs=0.1)
    assert facts["matters"] is bool(shift)
    assert ("-3.0 ± 0.2 nm" if shift else "does no harm") in run("info", path)[1]
    said = run("filter", path, "-o", tmp_path / "mf.tif", "--method", "mf")[2]
    assert ("3.0 ± 0.2 nm below" in said) == bool(shift)
    used = (bands.centres_nm > 2122) & (bands.centres_nm < 2488)
    plain = matched_filter(cube[used], methane_target(bands.centres_nm[used], bands.fwhm_nm[used]))
    np.testing.assert_allclose(read_layer(tmp_path / "mf.tif").values, plain, atol=0.5)


def test_a_tap_gives_the_same_shift_from_whatever_windows_are_read():
    bands = bands_of()
    scene = ArrayScene(np.tile(with_smile(radiance(bands), bands), (1, 3, 1)), bands)
    tap = Tap(SceneSource(scene, range(len(bands))))
    for rows in slice(0, 51), slice(51, None):
        for cols in slice(0, 9), slice(9, None):
            np.testing.assert_array_equal(tap.read(rows, cols), scene.read(range(len(bands)), rows, cols))
    np.testing.assert_allclose(
        tap.check(None).per_detector_nm, check_centres(scene).per_detector_nm, atol=1e-3
    )
