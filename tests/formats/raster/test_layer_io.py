import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal

from plumescout.core.errors import InputError
from plumescout.formats.geo.grid import Grid
from plumescout.formats.layer import PPM_M, Layer, LayerInfo
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.layer_io import read_layer, read_mask, write_layer
from plumescout.formats.scene import Acquisition
from support.rasters import UTM_TRANSFORM, radiance, write_envi, write_geotiff

GRID = Grid(300, 7, UTM_TRANSFORM, epsg=32604)
AWKWARD = 'été }\nlines = 1\r\n{ "x", 100% <b>&amp; ; \\ \udce9' * 300
INFO = LayerInfo(
    "mf", PPM_M, Acquisition("EMIT", 0.1, sun_zenith_deg=31.5), {"parameters": {"target": AWKWARD}}
)


@pytest.mark.parametrize("name", ["a.tif", "A.TIFF", "a b é.img", "a", "a.bip"])
def test_a_layer_comes_back_whole_and_gdal_agrees(tmp_path, name):
    values = np.random.default_rng(0).normal(0, 500, GRID.shape).astype(np.float32)
    values[2, 3] = np.nan
    path = write_layer(tmp_path / name, Layer(values, GRID, INFO))
    layer = read_layer(path)
    assert_array_equal(layer.values, values)
    assert layer.info == INFO
    assert layer.grid.overlays(GRID)
    dataset = gdal.Open(str(path))
    assert_array_equal(
        dataset.ReadAsArray(), np.nan_to_num(values, nan=dataset.GetRasterBand(1).GetNoDataValue())
    )
    assert len(list(tmp_path.iterdir())) == (1 if "tif" in name.lower() else 2)


@pytest.mark.parametrize("name", ["a.tif", "a.img"])
def test_masks(tmp_path, name):
    values = np.random.default_rng(0).choice(np.uint8([0, 1, 255]), GRID.shape)
    path = write_layer(tmp_path / name, Layer(values, GRID, LayerInfo("mask")))
    assert_array_equal(read_mask(path).values, values)
    dataset = gdal.Open(str(path))
    assert (dataset.GetRasterBand(1).DataType, dataset.GetRasterBand(1).GetNoDataValue()) == (
        gdal.GDT_Byte,
        255,
    )


@pytest.mark.parametrize(
    ("stored", "expected"), [([0, 255, 0], [0, 1, 0]), ([0, 1, 255], [0, 1, 255]), ([0, 2, 3], [0, 1, 1])]
)
def test_masks_from_other_programs(tmp_path, stored, expected):
    assert read_mask(write_geotiff(tmp_path / "a.tif", np.uint8([[stored]]), None)).values.tolist() == [
        expected
    ]


def test_a_clip_keeps_what_the_next_step_needs(tmp_path):
    write_layer(tmp_path / "a.tif", Layer(np.ones(GRID.shape, np.float32), GRID, INFO))
    gdal.Translate(str(tmp_path / "b.tif"), str(tmp_path / "a.tif"), srcWin=[1, 1, 3, 3])
    assert read_layer(tmp_path / "b.tif").info == INFO


def test_inputs_in_the_wrong_place(tmp_path):
    product = write_layer(tmp_path / "a.tif", Layer(np.ones(GRID.shape, np.float32), GRID, INFO))
    cube = write_envi(tmp_path / "cube.img", radiance())
    with pytest.raises(InputError, match="not a mask"):
        read_mask(product)
    with pytest.raises(InputError, match="not a radiance cube"):
        open_scene(product)
    with pytest.raises(InputError, match="run a filter"):
        read_layer(cube)
    with pytest.raises(InputError, match="no band 0"):
        read_layer(cube, 0)


def test_the_methane_band_of_a_jpl_product_is_found(data, tmp_path):
    text = (data / "headers/ang20200924t211102_ch4mf_v2y1_img.hdr").read_text()
    (tmp_path / "a.hdr").write_text(
        text.replace("samples = 669", "samples = 2").replace("lines = 2801", "lines = 1")
    )
    np.float64([1, 2, 3, 400, 1, 2, 3, -9999]).tofile(tmp_path / "a")
    layer = read_layer(tmp_path / "a")
    assert_array_equal(layer.values, [[400, np.nan]])
    assert (layer.info.units, layer.info.acquisition.sensor) == (PPM_M, "AVIRIS-NG")


def test_real_products(data):
    emit = read_layer(next(data.glob("plume-maps/EMIT*")))
    assert (emit.info.units, emit.info.acquisition.sensor, emit.grid.epsg) == (PPM_M, "EMIT", 4326)
    assert np.nanmax(emit.values) == pytest.approx(4977, abs=1)
    tile = data / "starcop/ang20190927t153023_r7101_c126_w151_h151"
    assert not read_layer(tile / "mag1c.tif").valid.all()
    assert read_layer(tile / "mag1c.tif", zero_is_data=True).valid.all()
    assert_array_equal(
        read_mask(tile / "labelbinary.tif").values, gdal.Open(str(tile / "labelbinary.tif")).ReadAsArray()
    )
