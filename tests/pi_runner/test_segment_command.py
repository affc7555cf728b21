import numpy as np
import pytest
from scipy import ndimage

from plumescout.formats.geo.grid import Grid
from plumescout.formats.layer import Layer, LayerInfo
from plumescout.formats.raster.layer_io import read_layer, write_layer

gdal = pytest.importorskip("osgeo.gdal")

PLUME_TILE, CLEAR_TILE = "ang20190927t153023_r7101_c126_w151_h151", "ang20191019t175004_r8192_c256_w512_h512"


def pixels(path):
    return gdal.Open(str(path)).ReadAsArray()


@pytest.mark.parametrize("name", [PLUME_TILE, CLEAR_TILE])
def test_with_the_authors_weights_the_mask_is_their_librarys(run, data, tmp_path, name):
    peer = pytest.importorskip("onboard_methane_detection")
    tile = data / "starcop" / name
    stems = ("TOA_AVIRIS_640nm", "TOA_AVIRIS_550nm", "TOA_AVIRIS_460nm", "mag1c")
    image = np.stack([pixels(tile / f"{stem}.tif") for stem in stems]).astype(np.float32)
    scaled = peer.normalize_image(image, "aviris_ng")
    expected = peer.model_inference(*peer.initialize_model(), scaled, logits_to_probs=True)[0]
    valid = image[:3].any(axis=0)
    mask, probability = tmp_path / "mask.tif", tmp_path / "probability.tif"
    options = ("--segmenter", "published-linknet", "--rgb", tile, "--probability", probability)
    assert run("segment", tile / "mag1c.tif", "-o", mask, *options)[0] == 0
    np.testing.assert_array_equal(pixels(mask), np.where(valid, expected > 0.5, 255))
    np.testing.assert_allclose(read_layer(probability).values, np.where(valid, expected, np.nan), atol=1e-5)
    assert gdal.Open(str(mask)).GetGeoTransform() == gdal.Open(str(tile / "mag1c.tif")).GetGeoTransform()


def test_zeros_declared_as_no_data_are_no_methane(run, data, tmp_path):
    product, mask = data / "starcop" / PLUME_TILE / "mag1c.tif", tmp_path / "mask.tif"
    code, out, err = run("segment", product, "-o", mask, "--threshold", 500)
    assert code == 0 and "above 500" in out and "declares 0 as no-data" in err
    expected = ndimage.binary_dilation(ndimage.binary_erosion(pixels(product) > 500, border_value=1))
    np.testing.assert_array_equal(pixels(mask), expected)


def test_the_automatic_threshold_on_real_tiles(run, data, tmp_path):
    masks = {}
    for name in (PLUME_TILE, CLEAR_TILE):
        tile = data / "starcop" / name
        assert run("segment", tile / "mag1c.tif", "-o", tmp_path / "mask.tif", "--rgb", tile)[0] == 0
        masks[name] = pixels(tmp_path / "mask.tif") == 1
    assert masks[PLUME_TILE][pixels(data / "starcop" / PLUME_TILE / "labelbinary.tif") == 1].mean() > 0.95
    assert masks[CLEAR_TILE].mean() < 1e-4


def test_a_cut_out_of_a_plume_has_no_background_to_go_by(run, data, tmp_path):
    emit, aviris = sorted((data / "plume-maps").glob("*.tif"))
    for path in (emit, aviris):
        code, _, err = run("segment", path, "-o", tmp_path / "mask.tif")
        assert code == 0 and "little background" in err


def test_zeros_declared_as_no_data_in_a_signed_product_are_a_margin(run, tmp_path):
    values = np.pad(np.random.default_rng(0).normal(0, 300, (30, 30)), 5)
    dataset = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "mf.tif"), 40, 40, 1, gdal.GDT_Float32)
    dataset.GetRasterBand(1).SetNoDataValue(0)
    dataset.GetRasterBand(1).WriteArray(values)
    del dataset
    assert run("segment", tmp_path / "mf.tif", "-o", tmp_path / "mask.tif")[0] == 0
    np.testing.assert_array_equal(pixels(tmp_path / "mask.tif") == 255, values == 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--probability", "p.tif"), "Morphology gives no probability"),
        (("--model", "absent.onnx"), "no model at"),
        (("--segmenter", "published-linknet"), "needs colours"),
        (("--segmenter", "published-linknet", "--probability", "mask.tif"), "same path"),
        (("--product-kind", "cem"), "says that it is a mag1c-sas product"),
        (("-o", "product.tif"), "would replace the input"),
    ],
)
def test_bad_input_writes_nothing(run, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    write_layer("product.tif", Layer(np.eye(9, dtype=np.float32), Grid(9, 9), LayerInfo("mag1c-sas")))
    code, out, err = run("segment", "product.tif", "-o", "mask.tif", "-q", *options)
    assert (code, out) == (2, "") and message in err and err.count("\n") == 1
    assert [each.name for each in tmp_path.iterdir()] == ["product.tif"]
