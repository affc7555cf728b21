import numpy as np
import pytest

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.core.target import LightPath, methane_transmittance
from plumescout.formats.geo.grid import Grid, MapLookup
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.cube_io import write_cube
from plumescout.formats.raster.layer_io import read_layer
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.simulate.job import inject_into_scene, write_demo_scene
from plumescout.pipeline.simulate.settings import DemoSettings, InjectSettings

KG_PER_M3 = 16.04 / 22.4
SMALL = DemoSettings(rows=48, columns=64, sensor="starcop-72", plume_count=2)
BANDS = Bands(np.array([550.0, 2200, 2350]), np.full(3, 8.0), np.ones(3, bool))
# 4 m pixels, turned by about 37°.
TURNED = Grid(40, 50, (500_000, 3.2, 2.4, 3_500_000, 2.4, -3.2), epsg=32613)


def pixels(path):
    with open_scene(path) as scene:
        return np.array(scene.read(range(len(scene.bands))))


def flat_scene(path, grid=TURNED, bands=BANDS, sun_zenith_deg=None, **details):
    cube = np.full((len(bands), *grid.shape), 2.0, np.float32)
    cube[:, :, :6] = np.nan
    acquisition = Acquisition(sensor="EMIT", sun_zenith_deg=sun_zenith_deg)
    return write_cube(path, lambda rows: cube[:, rows], grid, bands, acquisition, None, **details)


@pytest.mark.parametrize("suffix", [".img", ".tif"])
def test_the_demo_scene_is_on_the_map_and_says_that_it_is_simulated(tmp_path, suffix):
    gdal = pytest.importorskip("osgeo.gdal")
    result = write_demo_scene(tmp_path / f"scene{suffix}", SMALL, tmp_path / f"truth{suffix}")
    raster = gdal.Open(str(result.scene))
    assert (raster.RasterCount, raster.RasterYSize, raster.RasterXSize) == (72, 48, 64)
    assert raster.GetGeoTransform()[1] == 5
    assert raster.GetSpatialRef().GetUTMZone() == 13
    truth = read_layer(result.truth)
    with open_scene(result.scene) as scene:
        assert scene.acquisition.simulated and truth.info.acquisition.simulated
        assert scene.grid.overlays(truth.grid)
    masses = [plume.mass_kg for plume in result.plumes]
    assert truth.values.sum() * 25 * 1e-6 * KG_PER_M3 == pytest.approx(sum(masses), rel=1e-3)


def test_the_demo_scene_differs_from_a_clear_one_by_its_truth(tmp_path):
    result = write_demo_scene(tmp_path / "plumes.img", SMALL, tmp_path / "truth.img")
    clear = write_demo_scene(tmp_path / "clear.img", SMALL.changed(plume_count=0))
    with open_scene(result.scene) as scene:
        expected = methane_transmittance(
            scene.bands.centres_nm, 5.9, read_layer(result.truth).values, path=LightPath.of(10)
        )
    before = pixels(clear.scene)
    assert expected.min() < 0.9
    np.testing.assert_allclose(pixels(result.scene)[before > 0], (before * expected)[before > 0], rtol=1e-4)


def test_a_plume_lands_on_its_map_position_with_its_mass_in_the_valid_pixels(tmp_path):
    x, y = TURNED.to_map(12.5, 30.5)
    settings = InjectSettings(mass=2, source_x=x, source_y=y, direction=270, length=60)
    result = inject_into_scene(
        flat_scene(tmp_path / "in.img"), tmp_path / "out.img", settings, tmp_path / "t.img"
    )
    truth = read_layer(result.truth)
    assert result.plumes[0][:2] == (30, 12)
    assert truth.grid.overlays(TURNED)
    assert np.isnan(truth.values[:, :6]).all() and truth.values[30, 6] > 0
    assert np.nansum(truth.values) * 16 * 1e-6 * KG_PER_M3 == pytest.approx(2, rel=1e-3)
    expected = 2 * methane_transmittance(BANDS.centres_nm, BANDS.fwhm_nm, truth.values)
    np.testing.assert_allclose(pixels(result.scene), expected, rtol=1e-5)
    with open_scene(result.scene) as scene:
        assert (scene.acquisition.sensor, scene.acquisition.simulated) == ("EMIT", True)


def test_a_swath_takes_its_source_and_pixel_size_from_the_map(tmp_path):
    # Each swath pixel covers two by two cells of 10 m, upside down.
    source = np.arange(40 * 50, dtype=np.int32).reshape(40, 50)[::-1].repeat(2, 0).repeat(2, 1)
    lookup = MapLookup(Grid(80, 100, (500_000, 10, 0, 3_500_000, 0, -10), epsg=32613), source)
    swath = flat_scene(tmp_path / "in.img", Grid(40, 50), lookup=lookup)
    settings = InjectSettings(mass=30, source_x=500_405, source_y=3_499_795)
    result = inject_into_scene(swath, tmp_path / "out.img", settings, tmp_path / "t.img")
    truth = read_layer(result.truth)
    assert result.plumes[0][:2] == (29, 20)
    assert truth.grid.overlays(lookup.grid)
    assert np.nansum(truth.values) * 100 * 1e-6 * KG_PER_M3 == pytest.approx(30, rel=1e-3)


def test_a_real_scene_with_no_crs_takes_a_peak(data, tmp_path):
    source = data / "backgrounds" / "indian-pines.img"
    result = inject_into_scene(
        source, tmp_path / "out.img", InjectSettings(peak=8000, source_x=20, source_y=-70)
    )
    assert result.plumes == [(70, 20, pytest.approx(8000), None)]
    before, after = pixels(source), pixels(result.scene)
    np.testing.assert_array_equal(after[:, result.ppm_m == 0], before[:, result.ppm_m == 0])
    assert (after[before > 0] / before[before > 0]).min() == pytest.approx(0.885, abs=0.02)


def test_a_low_sun_deepens_the_absorption_only_if_asked(tmp_path):
    scene = flat_scene(tmp_path / "in.img", sun_zenith_deg=60)
    depths = [
        -np.log(np.nanmin(pixels(inject_into_scene(scene, tmp_path / "out.img", settings).scene)) / 2)
        for settings in (InjectSettings(peak=300, scale_for_angles=scaled) for scaled in (False, True))
    ]
    assert depths[1] / depths[0] == pytest.approx(1.5**0.65, rel=0.01)


def test_an_unheard_of_plume_gives_a_warning(tmp_path):
    with pytest.warns(PlumeScoutWarning, match="extrapolated"):
        inject_into_scene(flat_scene(tmp_path / "in.img"), tmp_path / "out.img", InjectSettings(mass=500))


@pytest.mark.parametrize(
    ("scene", "options", "names", "cause"),
    [
        ({"grid": Grid(40, 50)}, {"mass": 1}, ("out.img", None), "--pixel-size"),
        ({}, {"source_x": 10, "source_y": 10}, ("out.img", None), "outside"),
        ({"grid": Grid(40, 50)}, {"source_x": 2, "source_y": 10}, ("out.img", None), "outside"),
        ({}, {"source_x": 10}, ("out.img", None), "both"),
        ({}, {"mass": 1, "peak": 1}, ("out.img", None), "only one"),
        ({}, {}, ("in.img", None), "replace the input"),
        ({}, {}, ("out.img", "out.img"), "same path"),
        ({}, {}, ("out.img", "truth.xyz"), "ending"),
        ({"bands": Bands(BANDS.centres_nm / 2, BANDS.fwhm_nm, BANDS.good)}, {}, ("out.img", None), "2300 nm"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, scene, options, names, cause):
    source = flat_scene(tmp_path / "in.img", **scene)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    output, truth = (name and tmp_path / name for name in names)
    with pytest.raises(InputError, match=cause):
        inject_into_scene(source, output, InjectSettings(**options), truth)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
