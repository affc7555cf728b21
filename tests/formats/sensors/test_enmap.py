import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.opening import open_scene
from support.enmap_products import VNIR_BANDS, real_metadata, write_enmap, write_raster
from support.swaths import reproject

SHAPE = (40, 24)


@pytest.fixture
def enmap(tmp_path, data):
    (tmp_path / "product").mkdir()
    return write_enmap(tmp_path / "product", data, SHAPE)


def part(product, name):
    return Path(str(product.path).replace("METADATA.XML", name))


def zipped(product):
    folder = product.path.parent
    archive = Path(
        shutil.make_archive(str(folder.with_name("pedido nº 1")), "zip", folder.parent, folder.name)
    )
    return archive.rename(archive.with_suffix(".ZIP"))


def assert_reads(source, product):
    with open_scene(source) as scene:
        assert scene.format_name == "EnMAP L1B"
        np.testing.assert_allclose(100 * scene.read([200])[0], product.cube.read()[200], atol=1e-4)


@pytest.mark.parametrize(
    "pick",
    [
        lambda product: product.path.parent,
        lambda product: part(product, "SPECTRAL_IMAGE_SWIR.TIF"),
        lambda product: part(product, "QL_QUALITY_CLOUD.TIF"),
        lambda product: product.path.rename(product.path.with_suffix(".xml")),
        lambda product: product.path.rename(product.path.with_name("renamed.xml")),
        zipped,
        lambda product: f"/vsizip/{zipped(product)}/product/{part(product, 'SPECTRAL_IMAGE_VNIR.TIF').name}",
    ],
)
def test_any_part_opens_the_product(enmap, pick):
    assert_reads(pick(enmap), enmap)


@pytest.mark.parametrize(
    ("ending", "options"),
    [
        ("_COG.TIF", ("TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16", "COMPRESS=DEFLATE")),
        ("_COG.tiff", ()),
        (".BSQ", ()),
    ],
)
def test_every_delivery_format(tmp_path, data, ending, options):
    product = write_enmap(tmp_path, data, SHAPE, ending=ending, options=options)
    assert_reads(part(product, f"SPECTRAL_IMAGE_SWIR{ending}"), product)


def test_the_real_rpcs_lead_to_the_corners_that_the_metadata_lists(tmp_path, data):
    name, content = real_metadata(data, "L1B")
    (tmp_path / name).write_bytes(content)
    for spectrometer, bands in (("VNIR", VNIR_BANDS), ("SWIR", 130)):
        (tmp_path / name.replace("METADATA.XML", f"SPECTRAL_IMAGE_{spectrometer}.TIF")).write_text(
            '<VRTDataset rasterXSize="1000" rasterYSize="1024">'
            + '<VRTRasterBand dataType="UInt16"/>' * bands
            + "</VRTDataset>"
        )
    with open_scene(tmp_path / name) as scene:
        lookup = scene.map_lookup()
    corners = {
        point.findtext("frame"): (float(point.findtext("longitude")), float(point.findtext("latitude")))
        for point in ElementTree.fromstring(content).findall("base/spatialCoverage/boundingPolygon/point")
    }
    # The corners are the VNIR's; the SWIR reaches its last line 19.6 lines before its own end.
    for frame, swir_pixel in (("lower_left", (1003, 1)), ("lower_right", (1003, 999))):
        row, col = np.nonzero(
            np.isin(lookup.source, [swir_pixel[0] * 1000 + swir_pixel[1] + d for d in (0, 1000)])
        )
        x, y = lookup.grid.to_map(col.mean() + 0.5, row.mean() + 0.5)
        east, north = reproject(*corners[frame], 4326, lookup.grid.epsg)
        assert np.hypot(x - east, y - north) < 30
    assert lookup.grid.epsg == 32632


def test_visible_bands_and_masks_are_moved_onto_the_swir(enmap):
    flags = np.zeros(SHAPE, "u1")
    flags[25, 6:9] = 1, 2, 3
    write_raster(part(enmap, "QL_QUALITY_CLASSES.TIF"), flags)
    write_raster(part(enmap, "QL_QUALITY_CLOUD.TIF"), (flags == 1).astype("u1"))
    write_raster(
        part(enmap, "QL_QUALITY_TESTFLAGS_SWIR.TIF"), np.choose(flags, [0, 16 + 1, 32, 4]).astype("u1")
    )
    with open_scene(enmap.path) as scene:
        found = [np.argwhere(scene.provider_mask(kind)).tolist() for kind in ("cloud", "water", "saturated")]
        green = 100 * scene.read([25])[0]
    assert found == [[[5, 7]], [[5, 8]], [[25, 6]]]
    np.testing.assert_allclose(green[:20, 1:], enmap.cube.read()[25, :20, 1:], atol=1e-3)
    assert np.isnan(green[20:]).all()


def test_an_empty_mask_is_done_without(enmap):
    part(enmap, "QL_QUALITY_CLOUD.TIF").write_bytes(b"")
    with open_scene(enmap.path) as scene, pytest.warns(PlumeScoutWarning, match="cloud flags"):
        assert scene.provider_mask("cloud") is None


def replaced(old, new):
    return lambda product: product.path.write_bytes(product.path.read_bytes().replace(old, new))


def halved(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    return path


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda product: part(product, "SPECTRAL_IMAGE_SWIR.TIF").unlink(), "SPECTRAL_IMAGE_SWIR is missing"),
        (lambda product: halved(part(product, "SPECTRAL_IMAGE_SWIR.TIF")), "SPECTRAL_IMAGE_SWIR"),
        (lambda product: halved(product.path), "METADATA.XML"),
        (
            lambda product: write_raster(part(product, "SPECTRAL_IMAGE_SWIR.TIF"), np.ones(SHAPE, "u2")),
            "218 bands",
        ),
        (replaced(b"<level>L1B", b"<level>L2A"), "at-sensor radiance"),
        (replaced(b"GainOfBand", b"Gain"), "no number for GainOfBand"),
        (replaced(b"RPC>", b"Other>"), "no RPCs"),
        (replaced(b"<level_X", b'<!DOCTYPE a [<!ENTITY b "c">]><level_X'), "METADATA.XML"),
    ],
)
def test_a_damaged_product_is_refused(enmap, damage, cause):
    damage(enmap)
    with pytest.raises(InputError, match=cause), open_scene(enmap.path) as scene:
        scene.read([200])
        scene.map_lookup()


def test_a_lone_image_a_cut_zip_and_two_products_are_named(enmap, data):
    with pytest.raises(InputError, match="cannot be unpacked"):
        open_scene(halved(zipped(enmap)))
    write_enmap(enmap.path.parent, data, SHAPE, level="L1C")
    with pytest.raises(InputError, match="2 EnMAP products"):
        open_scene(enmap.path.parent)
    enmap.path.unlink()
    with pytest.raises(InputError, match=r"needs its product's METADATA.XML"):
        open_scene(part(enmap, "SPECTRAL_IMAGE_SWIR.TIF"))


@pytest.mark.parametrize("level", ["L1B", "L1C"])
def test_the_real_zips_are_read_as_far_as_their_empty_images(data, level):
    with pytest.raises(InputError, match=f"{level}-DT0000326721.*SPECTRAL_IMAGE"):
        open_scene(data / "enmap" / f"enmap_{level}_gtif_qualification.zip")
