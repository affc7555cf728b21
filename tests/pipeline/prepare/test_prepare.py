import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal

from plumescout.core.errors import Cancelled, InputError, PlumeScoutWarning
from plumescout.core.target import methane_target
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.geo import placing
from plumescout.formats.geo.grid import Grid, MapLookup
from plumescout.formats.opening import open_scene
from plumescout.formats.raster import writer as raster_writer
from plumescout.formats.raster.layer_io import read_layer
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.enhance.job import filter_scene
from plumescout.pipeline.enhance.settings import FilterSettings
from plumescout.pipeline.inputs.bands import STRATEGIES
from plumescout.pipeline.prepare.importing import ImportSettings, import_scene
from plumescout.pipeline.prepare.saving import save_scene
from plumescout.pipeline.prepare.selecting import SelectSettings, select_scene_bands
from plumescout.pipeline.prepare.target import TargetSettings, write_target_spectrum
from support.rasters import (
    CENTRES,
    FWHM,
    UTM_MAP_INFO,
    cancelled_after,
    files_in,
    no_warnings,
    radiance,
    read_all,
    write_envi,
)
from support.rounding import assert_equal_to_rounding

CUBE = radiance(90, 11)
CUBE[:, 4, 5] = np.nan
BANDS = Bands(CENTRES, FWHM, np.arange(len(CENTRES)) != 40)


class Swath(ArrayScene):
    """Lies diagonally on a finer map, so that some pixels fill several cells."""

    cloud = np.random.default_rng(0).random(CUBE.shape[1:]) < 0.1

    def __init__(self):
        super().__init__(CUBE, BANDS, acquisition=Acquisition("EMIT", 1.0, sun_zenith_deg=40.0))

    def map_lookup(self):
        y, x = np.mgrid[:100, :80] * 0.9
        row, col = np.floor([0.8 * y + 0.6 * x, 0.8 * x - 0.6 * y + 3]).astype(np.int32)
        inside = (row < 90) & (col >= 0) & (col < 11)
        grid = Grid(100, 80, (10.0, 5e-4, 0.0, 45.0, 0.0, -5e-4), epsg=4326)
        return MapLookup(grid, np.where(inside, row * 11 + col, np.int32(-1)))

    def provider_mask(self, kind):
        return {"cloud": self.cloud, "water": np.zeros_like(self.cloud)}.get(kind)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    for module in (placing, raster_writer):
        monkeypatch.setattr(module, "_BLOCK_BYTES", 70_000)


@pytest.fixture
def swath(tmp_path):
    return save_scene(Swath(), tmp_path / "swath.img", None, None)


@pytest.mark.parametrize("name", ["a.tif", "a.img", "a.bsq", "a.bip"])
def test_an_import_is_an_ordinary_raster_that_loses_nothing(tmp_path, swath, name):
    lookup = Swath().map_lookup()
    expected = np.array([lookup.place(plane, np.nan) for plane in CUBE])
    with no_warnings():
        scene = open_scene(import_scene(swath, tmp_path / name, ImportSettings()))
        assert_array_equal(read_all(scene), expected)
    assert scene.grid.overlays(lookup.grid) and scene.grid.epsg == 4326 and scene.map_lookup() is None
    assert_array_equal(
        [scene.bands.centres_nm, scene.bands.fwhm_nm, scene.bands.good], [CENTRES, FWHM, BANDS.good]
    )
    assert (scene.acquisition, scene.provenance["method"]) == (Swath().acquisition, "import")
    assert_array_equal(scene.provider_mask("cloud"), lookup.place(Swath.cloud, False))
    assert not scene.provider_mask("water").any() and scene.provider_mask("saturated") is None

    column, is_copy = scene.detectors()
    assert_array_equal(column, lookup.place(np.tile(np.arange(11), (90, 1)), -1))
    assert is_copy.any()
    assert sorted(lookup.source[(column >= 0) & ~is_copy]) == sorted(set(lookup.source.flat) - {-1})

    dataset = gdal.Open(str(tmp_path / name))
    assert_array_equal(dataset.ReadAsArray()[: len(CUBE)], np.nan_to_num(expected, nan=-9999))
    bands = [dataset.GetRasterBand(number) for number in (1, 2, 3)]
    assert [float(band.GetMetadataItem("wavelength")) for band in bands] == [460, 550, 640]
    assert [band.GetColorInterpretation() for band in bands] == [
        gdal.GCI_BlueBand,
        gdal.GCI_GreenBand,
        gdal.GCI_RedBand,
    ]


def test_a_clipped_import_still_knows_its_detectors(tmp_path, swath):
    whole = import_scene(swath, tmp_path / "a.tif", ImportSettings())
    gdal.Translate(str(tmp_path / "clip.tif"), str(whole), srcWin=[10, 20, 30, 40])
    assert_array_equal(
        open_scene(tmp_path / "clip.tif").detectors().column,
        open_scene(whole).detectors().column[20:60, 10:40],
    )
    gdal.Translate(str(tmp_path / "blurred.tif"), str(whole), width=50, resampleAlg="bilinear")
    with pytest.warns(PlumeScoutWarning, match="resampled"):
        assert open_scene(tmp_path / "blurred.tif").detectors() is None


@pytest.mark.filterwarnings("ignore:.*no FWHM")
@pytest.mark.parametrize("name", ["a.tif", "a.img"])
def test_sensor_geometry_keeps_the_way_onto_the_map(tmp_path, swath, name):
    scene = open_scene(import_scene(swath, tmp_path / name, ImportSettings(sensor_geometry=True)))
    assert scene.in_sensor_geometry
    assert_array_equal(read_all(scene), CUBE)
    assert scene.map_lookup().grid == Swath().map_lookup().grid
    assert_array_equal(scene.map_lookup().source, Swath().map_lookup().source)
    gdal.Translate(str(tmp_path / "clip.tif"), str(tmp_path / name), srcWin=[0, 5, 11, 20])
    with pytest.warns(PlumeScoutWarning, match="no geolocation"):
        import_scene(tmp_path / "clip.tif", tmp_path / "b.tif", ImportSettings())


def test_a_plain_scene_gains_no_band_and_can_shed_some(data, tmp_path):
    source = data / "emit/emit_radiance_crop"
    with pytest.warns(PlumeScoutWarning, match="no geolocation"):
        path = import_scene(source, tmp_path / "a.tif", ImportSettings(band_set="methane"))
    kept, centres = open_scene(path).bands.centres_nm, open_scene(source).bands.centres_nm
    assert_allclose(kept[:3], [460, 550, 640], atol=3.8)
    assert_array_equal(kept[3:], centres[centres >= 1500])
    assert gdal.Open(str(path)).RasterCount == len(kept)


@pytest.mark.parametrize("fraction", [0.2, 0.7])
@pytest.mark.parametrize("name", ["a.tif", "a.img"])
def test_a_cancelled_import_leaves_the_old_file(tmp_path, swath, name, fraction):
    import_scene(swath, tmp_path / name, ImportSettings(band_set="methane"))
    before = files_in(tmp_path)
    with pytest.raises(Cancelled), cancelled_after(fraction):
        import_scene(swath, tmp_path / name, ImportSettings())
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("fill", [0, -9999])
def test_all_no_data_writes_nothing(tmp_path, fill):
    source = write_envi(tmp_path / "a.img", np.full_like(CUBE, fill), data_ignore_value=-9999)
    with pytest.raises(InputError, match="only no-data"):
        select_scene_bands(source, tmp_path / "b.tif", SelectSettings(bands=10))
    assert sorted(files_in(tmp_path)) == ["a.hdr", "a.img"]


def assert_chain_equals_direct(tmp_path, source, name, method, **choice):
    selected = select_scene_bands(source, tmp_path / name, SelectSettings(**choice))
    chained = read_layer(filter_scene(selected, tmp_path / "chained.tif", FilterSettings(method=method)))
    direct = read_layer(
        filter_scene(source, tmp_path / "direct.tif", FilterSettings(method=method, **choice))
    )
    assert len(open_scene(selected).bands) == choice["bands"]
    assert np.nanstd(direct.values) > 0
    assert_equal_to_rounding(chained.values, direct.values)
    assert chained.grid.overlays(direct.grid) and chained.info.acquisition == direct.info.acquisition
    assert chained.info.provenance["source"]["method"] == choice["strategy"]
    return chained


@pytest.mark.parametrize(("strategy", "method"), list(zip(STRATEGIES, ["mf", "mag1c-sas", "mag1c"])))
@pytest.mark.parametrize("name", ["b.tif", "b.img"])
def test_a_selector_then_a_filter_equals_the_filter_alone(data, tmp_path, name, strategy, method):
    source = data / "backgrounds/indian-pines.img"
    assert_chain_equals_direct(tmp_path, source, name, method, bands=12, strategy=strategy)


@pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")
@pytest.mark.parametrize("on_map", [False, True])
def test_a_chain_keeps_geometry_and_detectors(tmp_path, on_map):
    source = save_scene(Swath(), tmp_path / "a.tif", None, None, on_map=on_map)
    product = assert_chain_equals_direct(
        tmp_path, source, "b.tif", "mag1c", bands=6, strategy="variance-increase"
    )
    assert product.grid.overlays(Swath().map_lookup().grid)


def test_a_chain_keeps_another_gas(tmp_path):
    source = write_envi(tmp_path / "a.img", CUBE, map_info=UTM_MAP_INFO)
    np.savetxt(tmp_path / "gas.txt", np.c_[CENTRES, -np.exp(-(((CENTRES - 2050) / 20) ** 2))])
    choice = {"bands": 7, "strategy": "evenly-spaced", "target": str(tmp_path / "gas.txt")}
    assert not assert_chain_equals_direct(tmp_path, source, "b.img", "mf", **choice).info.provenance[
        "is_methane"
    ]


def test_the_target_spectrum_of_a_scene_or_a_band_table(tmp_path):
    source = write_envi(tmp_path / "a.img", CUBE)
    np.savetxt(tmp_path / "bands.txt", np.c_[CENTRES, FWHM])
    write_target_spectrum(source, tmp_path / "a.txt", TargetSettings())
    write_target_spectrum(None, tmp_path / "b.csv", TargetSettings(wavelengths=str(tmp_path / "bands.txt")))
    expected = np.c_[np.arange(len(CENTRES)) + 1, CENTRES, methane_target(CENTRES, FWHM)]
    assert_array_equal(np.loadtxt(tmp_path / "a.txt"), expected)
    assert_array_equal(np.loadtxt(tmp_path / "b.csv", delimiter=",", skiprows=1), expected)
    with pytest.raises(InputError, match="Give a scene"):
        write_target_spectrum(None, tmp_path / "c.txt", TargetSettings())
