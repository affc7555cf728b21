import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.opening import open_scene
from plumescout.formats.raster import gdal_raster, slabs
from support.rasters import (
    CENTRES,
    FWHM,
    UTM_MAP_INFO,
    UTM_TRANSFORM,
    envi_list,
    files_in,
    no_warnings,
    radiance,
    read_all,
    write_envi,
    write_geotiff,
)

CUBE = radiance(70, 37)
TILED = ["TILED=YES", "BLOCKXSIZE=32", "BLOCKYSIZE=32", "COMPRESS=DEFLATE"]


@pytest.fixture(params=["returns", "raises"])
def either_error_mode(request):
    """QGIS and its other plugins decide whether GDAL raises."""
    before = gdal.GetUseExceptions()
    wanted = request.param == "raises"
    (gdal.UseExceptions if wanted else gdal.DontUseExceptions)()
    yield
    assert gdal.GetUseExceptions() == wanted
    (gdal.UseExceptions if before else gdal.DontUseExceptions)()


@pytest.mark.parametrize(
    "options", [[], ["INTERLEAVE=BAND"], TILED, [*TILED, "INTERLEAVE=BAND", "PREDICTOR=3"]]
)
def test_layouts_and_a_vrt_give_the_same_pixels(tmp_path, options, either_error_mode):
    path = write_geotiff(tmp_path / "scène 1.tif", CUBE, options=options)
    gdal.Translate(str(tmp_path / "a.vrt"), str(path), format="VRT")
    before = files_in(tmp_path)
    for source in (path, tmp_path / "a.vrt", f"{path}|layername=x"):
        with no_warnings(), open_scene(source) as scene:
            assert_array_equal(scene.bands.centres_nm, CENTRES)
            assert (scene.grid.transform, scene.grid.epsg) == (UTM_TRANSFORM, 32604)
            assert_array_equal(read_all(scene), CUBE)
            for rows in (slice(30, 35), slice(31, 66), slice(0, 70, 9)):
                scene.read([9, 2, 30], rows)[:] = 0
                assert_array_equal(scene.read([9, 2, 30], rows, slice(5, 20)), CUBE[[9, 2, 30], rows, 5:20])
    assert files_in(tmp_path) == before


@pytest.mark.parametrize(("slab_bytes", "decodes"), [(2**20, 3), (4 * 37 * 16 * 4, 5)])
def test_few_row_reads_decode_each_row_of_tiles_once(tmp_path, monkeypatch, slab_bytes, decodes):
    monkeypatch.setattr(slabs, "SLAB_BYTES", slab_bytes)
    calls, decode = [], gdal_raster.GdalRaster._decode
    monkeypatch.setattr(gdal_raster.GdalRaster, "_decode", lambda *call: calls.append(call) or decode(*call))
    scene = open_scene(write_geotiff(tmp_path / "a.tif", CUBE, options=TILED))
    blocks = [scene.read([4, 5, 6, 9], slice(top, top + 3)) for top in range(0, 70, 3)]
    assert_array_equal(np.concatenate(blocks, axis=1), CUBE[[4, 5, 6, 9]])
    assert len(calls) == decodes


def each_band(change):
    return lambda dataset: [
        change(dataset.GetRasterBand(at + 1), *band) for at, band in enumerate(zip(CENTRES, FWHM))
    ]


CONVENTIONS = {
    "imagery": each_band(
        lambda band, centre, fwhm: band.SetMetadata(
            {"CENTRAL_WAVELENGTH_UM": str(centre / 1e3), "FWHM_UM": str(fwhm / 1e3)}, "IMAGERY"
        )
    ),
    "enmap-box": each_band(
        lambda band, centre, fwhm: band.SetMetadata(
            {"wavelength": str(centre / 1e3), "fwhm": str(fwhm / 1e3), "wavelength_units": "Micrometers"}
        )
    ),
    "envi domain": lambda dataset: dataset.SetMetadata(
        {"wavelength": envi_list(CENTRES), "fwhm": envi_list(FWHM)}, "ENVI"
    ),
}


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_wavelength_conventions(tmp_path, convention):
    with no_warnings():
        bands = open_scene(write_geotiff(tmp_path / "a.tif", CUBE, None, edit=CONVENTIONS[convention])).bands
    assert_allclose(bands.centres_nm, CENTRES, rtol=1e-12)
    assert_allclose(bands.fwhm_nm, FWHM, rtol=1e-12)


@pytest.mark.parametrize(
    "label", ["{nm} Nanometers", "band 7 ({nm} Nanometers)", "B7 ({um} Micrometers)", "TOA_{nm}nm"]
)
def test_wavelengths_in_band_names(tmp_path, label):
    edit = each_band(lambda band, centre, _: band.SetDescription(label.format(nm=centre, um=centre / 1e3)))
    with pytest.warns(PlumeScoutWarning, match="no FWHM"):
        assert_allclose(
            open_scene(write_geotiff(tmp_path / "a.tif", CUBE, None, edit=edit)).bands.centres_nm, CENTRES
        )


def test_a_tiff_described_by_an_envi_header(tmp_path):
    write_envi(tmp_path / "a.img", CUBE, file_type="TIFF").unlink()
    write_geotiff(tmp_path / "a.tif", CUBE, None)
    for name in ("a.tif", "a.hdr"):
        assert_array_equal(open_scene(tmp_path / name).bands.fwhm_nm, FWHM)


@pytest.mark.parametrize(
    "name",
    ["aviris-ng/ang20170323t202244_rdn_7000-7010", "emit/emit_radiance_crop", "backgrounds/urban-1.img"],
)
def test_envi_clipped_to_geotiff_has_its_fwhm_estimated(data, tmp_path, name):
    original = open_scene(data / name)
    keep = np.flatnonzero(original.bands.centres_nm > 2100)
    gdal.Translate(
        str(tmp_path / "clip.tif"), str(data / name), srcWin=[1, 2, 8, 7], bandList=(keep + 1).tolist()
    )
    with pytest.warns(PlumeScoutWarning, match="no FWHM, so it is estimated"):
        clip = open_scene(tmp_path / "clip.tif")
    assert_array_equal(clip.bands.centres_nm, original.bands.centres_nm[keep])
    assert_allclose(clip.bands.fwhm_nm, original.bands.fwhm_nm[keep], rtol=0.03)
    assert_array_equal(read_all(clip), original.read(keep, slice(2, 9), slice(1, 9)))


def test_envi_clipped_to_envi_keeps_its_centres(tmp_path):
    source = write_envi(tmp_path / "a.img", CUBE, map_info=UTM_MAP_INFO)
    gdal.Translate(str(tmp_path / "b.img"), str(source), format="ENVI", bandList=list(range(20, 60)))
    (tmp_path / "b.img.aux.xml").unlink()
    with pytest.warns(PlumeScoutWarning, match="no FWHM"):
        scene = open_scene(tmp_path / "b.img")
    assert_array_equal(scene.bands.centres_nm, CENTRES[19:59])
    assert scene.grid.overlays(open_scene(source).grid)


def test_a_geotiff_saved_as_envi_has_its_bands_in_the_aux_file(tmp_path):
    gdal.Translate(str(tmp_path / "b.img"), str(write_geotiff(tmp_path / "a.tif", CUBE)), format="ENVI")
    before = files_in(tmp_path)
    with no_warnings(), open_scene(tmp_path / "b.hdr") as scene:
        assert_array_equal([scene.bands.centres_nm, scene.bands.fwhm_nm], [CENTRES, FWHM])
        assert_array_equal(read_all(scene), CUBE)
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("tool", ["translate", "build", "warp"])
def test_a_vrt_knows_what_its_envi_source_knows(tmp_path, tool):
    good = np.arange(len(CUBE)) != 30
    north_up = UTM_MAP_INFO.replace(", rotation=42", "")
    source = write_envi(tmp_path / "a.img", CUBE, map_info=north_up, bbl=envi_list(good * 1))
    path, keep = str(tmp_path / "a.vrt"), np.arange(len(CUBE))[:: -2 if tool == "translate" else 1]
    {
        "translate": lambda: gdal.Translate(path, str(source), format="VRT", bandList=(keep + 1).tolist()),
        "build": lambda: gdal.BuildVRT(path, [str(source)]),
        "warp": lambda: gdal.Warp(path, str(source), format="VRT"),
    }[tool]()
    before = files_in(tmp_path)
    with no_warnings(), open_scene(path) as scene:
        bands = scene.bands
        assert_array_equal(
            [bands.centres_nm, bands.fwhm_nm, bands.good], [CENTRES[keep], FWHM[keep], good[keep]]
        )
        assert_array_equal(read_all(scene), CUBE[keep])
    assert files_in(tmp_path) == before
    source.write_bytes(source.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        open_scene(path)


def test_scale_offset_no_data_and_bad_bands(tmp_path):
    counts = CUBE.astype(np.int16)
    counts[3, 4, 5] = -1

    def edit(dataset):
        band = dataset.GetRasterBand(4)
        band.SetScale(0.25), band.SetOffset(3), band.SetMetadataItem("bbl", "0")

    scene = open_scene(write_geotiff(tmp_path / "a.tif", counts, nodata=-1, edit=edit))
    assert_array_equal(scene.read([3, 2]), [np.where(counts[3] == -1, np.nan, counts[3] / 4 + 3), counts[2]])
    assert np.flatnonzero(~scene.bands.good).tolist() == [3]


@pytest.mark.parametrize("kind", ["mask", "alpha"])
def test_masked_pixels_are_no_data(tmp_path, kind):
    shown = np.random.default_rng(0).integers(0, 2, CUBE.shape[1:]) * 255

    def edit(dataset):
        if kind == "alpha":
            dataset.GetRasterBand(len(CUBE) + 1).SetColorInterpretation(gdal.GCI_AlphaBand)
        else:
            dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
            dataset.GetRasterBand(1).GetMaskBand().WriteArray(shown)

    cube = np.concatenate([CUBE, [shown]], dtype="f4") if kind == "alpha" else CUBE
    scene = open_scene(write_geotiff(tmp_path / "a.tif", cube, [*CENTRES, ""], [*FWHM, ""], edit=edit))
    assert len(scene.bands) == len(CUBE)
    assert_array_equal(
        scene.read([1, 8], slice(3, 60, 2), slice(4, 9)), np.where(shown, CUBE, np.nan)[[1, 8], 3:60:2, 4:9]
    )


def vrt(body, size='rasterXSize="37" rasterYSize="70"', head=""):
    band = f'<VRTRasterBand dataType="Float32" band="1">{body}</VRTRasterBand>'
    return f"{head}<VRTDataset {size}>{band}</VRTDataset>"


def source(name):
    return f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename></SimpleSource>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (vrt("&b;", head='<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'), "entities"),
        (vrt("&b;", head='<!DOCTYPE x [<!ENTITY b SYSTEM "other.txt">]>'), "entities"),
        (vrt("")[:60], "well-formed"),
        (vrt("", size='rasterXSize="2000000000" rasterYSize="2000000000"'), "size limits"),
        (vrt(source("gone.tif")), "gone.tif, which is missing"),
        (vrt(source("a.vrt")), "refers to itself"),
        (vrt("<PixelFunctionLanguage>Python</PixelFunctionLanguage>"), "Python code"),
        ("", "is empty"),
    ],
)
def test_bad_vrts_are_refused(tmp_path, text, message, either_error_mode):
    (tmp_path / "a.vrt").write_text(text)
    with pytest.raises(InputError, match=message):
        open_scene(tmp_path / "a.vrt")


def test_a_vrts_network_source_is_refused_before_gdal_sees_them(tmp_path, monkeypatch):
    monkeypatch.setattr(gdal, "OpenEx", lambda *_: pytest.fail("GDAL was asked"))
    address = "/vsicurl/file://" + str(tmp_path / "a.tif")
    (tmp_path / "a.vrt").write_text(vrt(source(address)))
    with pytest.raises(InputError, match="Download it first"):
        open_scene(tmp_path / "a.vrt")


@pytest.mark.parametrize("driver", ["GTiff", "COG"])
@pytest.mark.parametrize("share", [0.0001, 0.5, 0.99])
def test_a_truncated_geotiff_is_refused_on_opening(tmp_path, capfd, driver, share, either_error_mode):
    path = tmp_path / "cut.tif"
    gdal.Translate(str(path), str(write_geotiff(tmp_path / "a.tif", CUBE)), format=driver)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(InputError, match=r"truncated|complete"):
        open_scene(path)
    assert capfd.readouterr().err == ""


def test_damaged_pixels_are_an_error_not_zeros(tmp_path, either_error_mode):
    path = write_geotiff(tmp_path / "a.tif", CUBE, options=TILED)
    content = bytearray(path.read_bytes())
    content[len(content) // 3 : len(content) // 2] = bytes(len(content) // 2 - len(content) // 3)
    path.write_bytes(content)
    with pytest.raises(InputError, match="Cannot read the pixels"):
        read_all(open_scene(path))


@pytest.mark.parametrize(
    ("cube", "message"),
    [
        (CUBE, "no wavelengths.*--wavelengths"),
        (CUBE[:1], "single band"),
        (CUBE[:3].astype("u1"), "RGB photo.*2300 nm"),
        (CUBE[:3].astype("u2"), "RGB photo"),
    ],
)
def test_what_is_not_a_radiance_cube(tmp_path, cube, message):
    with pytest.raises(InputError, match=message):
        open_scene(write_geotiff(tmp_path / "a.tif", cube, None))


def test_a_raster_inside_a_zip(tmp_path):
    (tmp_path / "in").mkdir()
    write_geotiff(tmp_path / "in/a.tif", CUBE)
    archive = shutil.make_archive(tmp_path / "scene", "zip", tmp_path / "in")
    assert_array_equal(read_all(open_scene(f"/vsizip/{archive}/a.tif")), CUBE)


def test_a_folder_and_a_text_file(tmp_path, either_error_mode):
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(InputError, match="is a folder"):
        open_scene(tmp_path)
    with pytest.raises(InputError, match=r"Cannot open notes\.txt"):
        open_scene(tmp_path / "notes.txt")


def test_starcop_tile_opens_by_its_folder_or_any_band(data):
    folder = data / "starcop/ang20190927t153023_r7101_c126_w151_h151"
    dataset = gdal.Open(str(folder / "TOA_AVIRIS_2350nm.tif"))
    expected = dataset.ReadAsArray()
    for picked in (folder, folder / "TOA_AVIRIS_460nm.tif"):
        with no_warnings(), open_scene(picked) as scene:
            assert scene.bands.centres_nm.tolist() == [460, 550, 640, 2004, 2109, 2310, 2350, 2360]
            assert (scene.grid.transform, scene.grid.epsg) == (dataset.GetGeoTransform(), 32613)
            assert scene.acquisition.sun_normalised
            assert_array_equal(scene.read([6, 0])[0], np.where(expected == 0, np.nan, expected))


def test_starcop_bands_from_two_tiles_are_refused(data, tmp_path):
    for folder, band in zip(sorted(data.glob("starcop/ang*")), (2310, 2350)):
        shutil.copy(folder / f"TOA_AVIRIS_{band}nm.tif", tmp_path)
    with pytest.raises(InputError, match="same pixels"):
        read_all(open_scene(tmp_path))


@pytest.mark.filterwarnings("ignore:.*no FWHM")
def test_a_warp_with_an_alpha_band_keeps_its_wavelengths(tmp_path):
    source = write_envi(tmp_path / "a.img", radiance(), map_info=UTM_MAP_INFO)
    gdal.Warp(str(tmp_path / "warped.tif"), str(source), dstAlpha=True)
    assert_array_equal(open_scene(tmp_path / "warped.tif").bands.centres_nm, CENTRES)
