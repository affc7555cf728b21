import zipfile

import numpy as np
import pytest
from osgeo import gdal

from plumescout.core.errors import InputError
from plumescout.formats.opening import open_scene
from plumescout.formats.sensors import zipped
from plumescout.formats.sensors.downloads import Folder
from support.aviris_products import listed, write_envi

CUBE = np.random.default_rng(0).uniform(1, 9, (6, 8, 5)).astype("f4")


@pytest.fixture
def pack(tmp_path):
    """Zips a cube's files under the given names, and takes the originals away."""
    write_envi(
        tmp_path / "cube",
        CUBE,
        wavelength=listed(range(2100, 2400, 50)),
        fwhm=listed([9] * 6),
        data_gain_values=listed([2] * 6),
        map_info="{UTM, 1, 1, 500000, 3600000, 15, 15, 11, North, WGS-84}",
    )
    gdal.Translate(str(tmp_path / "cube.tif"), str(tmp_path / "cube"))
    content = {path.suffix: path.read_bytes() for path in tmp_path.iterdir()}
    for path in tmp_path.iterdir():
        path.unlink()

    def pack(*names, cut=None):
        with zipfile.ZipFile(tmp_path / "order.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name in names:
                archive.writestr(name, content.get(name[-4:], content[""][:cut]))
        return tmp_path / "order.zip"

    return pack


@pytest.mark.filterwarnings("ignore:.*FWHM")
@pytest.mark.parametrize(
    "names",
    [
        ("a b/cube.tif", "__MACOSX/a b/._cube.tif", "readme.txt"),
        ("cube.img", "cube.hdr"),
        ("deep/er/cube", "deep/er/cube.hdr"),
    ],
)
def test_one_cube_is_read_in_place(pack, names):
    path = pack(*names)
    with open_scene(path) as scene:
        np.testing.assert_array_equal(scene.read([5, 0], slice(2, 4)), 2 * CUBE[[5, 0], 2:4])
        assert (scene.grid.epsg, scene.bands.centres_nm[1]) == (32611, 2150)
    assert Folder(path.parent).looks_like_data(path.name)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (("a.tif", "b.tif"), r"archive of 2 rasters \(a.tif, b.tif\). Unpack"),
        (("x_rdn", "x_rdn.hdr", "x_obs", "x_obs.hdr"), "2 rasters"),
        (("cube.img", "notes.txt"), "archive with no"),
        (("cube.nc",), "Unpack it and choose cube.nc"),
        ((), "archive with no"),
    ],
)
def test_other_archives_are_to_be_unpacked(pack, names, cause):
    path = pack(*names)
    with pytest.raises(InputError, match=cause):
        open_scene(path)
    assert not Folder(path.parent).looks_like_data(path.name)


def test_a_member_chosen_in_qgis_is_read_and_checked(pack):
    source = f"/vsizip/{pack('a.tif', 'b.img', 'b.hdr')}/b.img"
    with open_scene(source) as scene:
        assert scene.grid.epsg == 32611
    pack("a.tif", "b.img", "b.hdr", cut=800)
    with pytest.raises(InputError, match="truncated"):
        open_scene(source)


def test_without_gdal_any_archive_is_to_be_unpacked(pack, monkeypatch):
    monkeypatch.setattr(zipped, "has_gdal", lambda: False)
    with pytest.raises(InputError, match=r"Unpack it and choose cube\.img"):
        open_scene(pack("cube.img", "cube.hdr"))


def test_damage_is_named(pack):
    with pytest.raises(InputError, match="truncated"):
        open_scene(path := pack("cube.img", "cube.hdr", cut=800))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="cannot be unpacked"):
        open_scene(path)


def test_a_cube_that_also_lies_unpacked_is_one_scene(pack, tmp_path):
    zipfile.ZipFile(pack("line/cube.tif")).extractall(tmp_path)
    assert not Folder(tmp_path).looks_like_data("order.zip")
