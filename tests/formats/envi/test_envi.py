import io
import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.envi import raster as envi_raster
from plumescout.formats.envi.scene import read_envi, read_header
from plumescout.formats.opening import open_scene
from support.rasters import CENTRES, ENVI_TYPES, FWHM, envi_list, no_warnings, radiance, read_all, write_envi

CUBE = radiance()


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("order", "<>")
def test_any_window_of_any_bands_equals_the_array(tmp_path, monkeypatch, interleave, order):
    monkeypatch.setattr(envi_raster, "_SCRATCH_BYTES", 5000)
    monkeypatch.setattr(envi_raster, "_GAP_BYTES", 72)
    rng = np.random.default_rng(1)
    cube = rng.integers(1, 250, (len(CENTRES), 23, 9))
    windows = [
        slice(None),
        slice(2, 7),
        slice(5, None),
        slice(1, None, 3),
        slice(None, None, -2),
        slice(4, 4),
    ]
    for dtype in ENVI_TYPES:
        scene = open_scene(
            write_envi(tmp_path / "a.img", cube, interleave=interleave, dtype=order + dtype, offset=37)
        )
        for bands in (range(len(cube)), range(20, 40), [5], rng.integers(0, len(cube), 30)):
            for rows, cols in zip(windows, rng.permutation(windows)):
                values = scene.read(bands, rows, cols)
                assert values.dtype == np.float32
                assert_array_equal(values, cube[list(bands), rows, cols])


@pytest.mark.parametrize(("interleave", "share"), [("bsq", 4), ("bil", 4), ("bip", len(CENTRES))])
def test_only_the_bands_in_use_are_read_and_in_file_order(tmp_path, monkeypatch, interleave, share):
    reads = []

    class Counting(io.FileIO):
        def readinto(self, buffer):
            reads.append((self.tell(), len(buffer)))
            return super().readinto(buffer)

    monkeypatch.setattr(envi_raster, "FileIO", Counting)
    cube = radiance(3, 600)
    open_scene(write_envi(tmp_path / "a.img", cube, interleave=interleave)).read([40, 3, 41, 20])
    assert sum(size for _, size in reads) == share * cube[0].nbytes
    assert reads == sorted(reads)


HEADERS = {
    "upper case": lambda text: text.upper().encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: (text + "description = {Données à 25 °C}\n").encode("latin-1"),
    "wrapped": lambda text: text.replace(", ", ",\n   ").replace("{", "{\n").replace("}", ",\n}").encode(),
    "brace on the next line": lambda text: text.replace("= {", "=\n{").encode(),
    "comments": lambda text: (text.replace("\nbands", "\n; lines = 3\n\nbands") + "; {\n").encode(),
    "spacing": lambda text: text.replace(" = ", "\t=").replace("data type", " data  type").encode(),
    "keys in a description": lambda text: (text + "description = {\nlines = 1\nbands = 2}").encode(),
    "braces in a description": lambda text: ("ENVI\ndescription = {a {b} c}" + text[4:]).encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "wrapped decimal commas": lambda text: text.replace(", ", ",\n").replace(".", ",").encode(),
    "no spaces in lists": lambda text: text.replace(", ", ",").encode(),
}


@pytest.mark.parametrize("style", HEADERS)
def test_headers_as_people_save_them(tmp_path, style):
    header = write_envi(tmp_path / "a.img", CUBE).with_suffix(".hdr")
    header.write_bytes(HEADERS[style](header.read_text()))
    with no_warnings():
        scene = open_scene(tmp_path / "a.img")
    assert_array_equal(scene.bands.centres_nm, CENTRES)
    assert_array_equal(scene.bands.fwhm_nm, FWHM)
    assert_array_equal(read_all(scene), CUBE)


def test_a_wrapped_list_of_whole_numbers_has_no_decimal_commas(tmp_path):
    (tmp_path / "a.hdr").write_text("ENVI\nwavelength = {2100,2110,\n 2120,2130}\nbbl = {1,0, 1,1}\n")
    header = read_header(tmp_path / "a.hdr")
    assert header.per_band("wavelength", 4).tolist() == [2100, 2110, 2120, 2130]
    assert header.per_band("bbl", 4).tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("data_name", "header_name"),
    [
        ("scène d'été 1.img", "scène d'été 1.hdr"),
        ("flight_img", "flight_img.hdr"),
        ("a.bil", "a.bil.hdr"),
        ("A.DAT", "A.HDR"),
        ("run_v1.2", "run_v1.2.hdr"),
        ("a.rad", "a.hdr"),
    ],
)
def test_either_file_of_the_pair_opens(tmp_path, data_name, header_name):
    write_envi(tmp_path / "x.img", CUBE).rename(tmp_path / data_name)
    (tmp_path / "x.hdr").rename(tmp_path / header_name)
    for name in (data_name, header_name):
        assert_array_equal(read_all(open_scene(tmp_path / name)), CUBE)


@pytest.mark.parametrize("units", ["Micrometers", "um", "µm", "Unknown", None])
def test_micrometres(tmp_path, units):
    path = write_envi(tmp_path / "a.img", CUBE, CENTRES / 1000, FWHM / 1000, wavelength_units=units)
    with no_warnings():
        bands = open_scene(path).bands
    assert_array_equal(bands.centres_nm, CENTRES)
    assert_array_equal(bands.fwhm_nm, FWHM)


@pytest.mark.parametrize(("centre_unit", "fwhm_unit"), [(1000, 1), (1, 1000)])
def test_only_one_list_was_converted(tmp_path, centre_unit, fwhm_unit):
    path = write_envi(
        tmp_path / "a.img", CUBE, CENTRES / centre_unit, FWHM / fwhm_unit, wavelength_units=None
    )
    assert_allclose(open_scene(path).bands.fwhm_nm, FWHM)


def test_a_unit_that_cannot_be_right_is_overruled_aloud(tmp_path):
    with pytest.warns(PlumeScoutWarning, match="read as micrometres"):
        scene = open_scene(write_envi(tmp_path / "a.img", CUBE, CENTRES / 1000, FWHM / 1000))
    assert_array_equal(scene.bands.centres_nm, CENTRES)


def test_gains_offsets_bad_bands_and_no_data(tmp_path):
    counts = CUBE.round()
    counts[7, 2, 3] = 65535
    counts[:, 0, 0] = 0
    gains, offsets = np.linspace(0.01, 0.02, len(CUBE)), np.linspace(-1, 1, len(CUBE))
    good = np.arange(len(CUBE)) % 7 != 3
    items = {
        "data_gain_values": envi_list(gains),
        "data_offset_values": envi_list(offsets),
        "bbl": envi_list(good * 1),
    }
    scene = open_scene(write_envi(tmp_path / "a.img", counts, dtype=">u2", data_ignore_value=65535, **items))
    expected = counts * gains[:, None, None] + offsets[:, None, None]
    expected[7, 2, 3] = expected[:, 0, 0] = np.nan
    assert_allclose(read_all(scene), expected, rtol=1e-6)
    assert_array_equal(scene.bands.good, good)


@pytest.mark.parametrize(
    ("fill", "written"), [(-9999, "-9999.0"), (np.finfo("f4").min, "-3.40282e+38"), (0.1, "0.1")]
)
def test_declared_no_data(tmp_path, fill, written):
    cube = CUBE.copy()
    cube[:, 1, 2], cube[0, 0, 0] = fill, np.nan
    with no_warnings():
        values = read_all(open_scene(write_envi(tmp_path / "a.img", cube, data_ignore_value=written)))
    assert_array_equal(values, np.where(cube == np.float32(fill), np.nan, cube))


def test_undeclared_fill_is_no_data_with_a_warning(tmp_path):
    cube = CUBE.copy()
    cube[:, :, 0] = -9999
    with pytest.warns(PlumeScoutWarning, match="-9999 without declaring"):
        values = read_all(open_scene(write_envi(tmp_path / "a.img", cube)))
    assert_array_equal(np.isnan(values), cube == -9999)


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ({"lines": 13}, "truncated"),
        ({"lines": 10**12}, "size limits"),
        ({"bands": 10**9}, "size limits"),
        ({"samples": 0}, "is empty"),
        ({"samples": -9}, "whole number"),
        ({"samples": None}, "'samples' is missing"),
        ({"data_type": 6}, "real numbers"),
        ({"byte_order": 2}, "byte order"),
        ({"wavelength": "{2100, 2200}"}, "lists 2 values for 65 bands"),
        ({"wavelength": "{2100, abc}"}, "not a number"),
        ({"wavelength": None}, "no wavelengths.*--wavelengths"),
        ({"wavelength": envi_list(range(1, 66)), "wavelength_units": "Index"}, "no wavelengths"),
        ({"last": "{1, 2"}, "no closing brace"),
        ({"map_info": "{UTM, 1, 1}"}, "map info"),
        ({"file_compression": 1}, "compressed"),
        ({"description": "{Surface reflectance}"}, "reflectance.*radiance product"),
        ({"reflectance_scale_factor": 10000}, "reflectance.*radiance product"),
        ({"plumescout_format": 2}, "newer PlumeScout"),
        ({"plumescout_format": 1, "plumescout_acquisition": "[1"}, "damaged"),
    ],
)
def test_bad_headers_are_refused_with_the_cause(tmp_path, items, message):
    with pytest.raises(InputError, match=message) as error:
        open_scene(write_envi(tmp_path / "a.img", CUBE, **items))
    assert "\n" not in str(error.value)


def test_missing_and_empty_files(tmp_path):
    data = write_envi(tmp_path / "a.img", CUBE)
    data.write_bytes(b"")
    with pytest.raises(InputError, match=r"a\.img is empty"):
        open_scene(data)
    data.with_suffix(".hdr").write_bytes(b"")
    with pytest.raises(InputError, match=r"a\.hdr is empty"):
        open_scene(data)
    data.unlink()
    with pytest.raises(InputError, match="no data file"):
        open_scene(data.with_suffix(".hdr"))
    with pytest.raises(InputError, match="does not exist"):
        open_scene(data)


def test_a_header_for_a_smaller_type_is_noticed(tmp_path):
    with pytest.warns(PlumeScoutWarning, match="longer than its header"):
        open_scene(write_envi(tmp_path / "a.img", CUBE, data_type=2))


def test_a_damaged_header_never_gives_a_traceback(tmp_path, recwarn):
    header = write_envi(
        tmp_path / "a.img", CUBE[:5], CENTRES[:5], FWHM[:5], map_info="{UTM,1,1,5,7,2,2,4,North}"
    ).with_suffix(".hdr")
    words = re.split(r"(\W)", header.read_text())
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        changed = list(words)
        changed[rng.integers(len(words))] = rng.choice(
            ["", "nan", "inf", "-1", "0", "{", "}", "=", "1e999", "\n", "x"]
        )
        header.write_text("".join(changed))
        try:
            assert np.isfinite(open_scene(header).bands.fwhm_nm).all()
        except InputError:
            refused += 1
    assert 50 < refused < 250


def test_envi_needs_neither_gdal_nor_scipy(tmp_path):
    code = (
        "import sys; from plumescout.formats import layer_io, opening;"
        "layer_io.write_layer(sys.argv[2], layer_io.read_layer(sys.argv[1], 1)); "
        "opening.open_scene(sys.argv[1]);"
        "print({'osgeo', 'scipy'} & set(sys.modules))"
    )
    path = write_envi(tmp_path / "a.img", CUBE, map_info="{UTM, 1, 1, 5, 7, 2, 2, 4, North, WGS-84}")
    assert (
        subprocess.check_output([sys.executable, "-c", code, path, tmp_path / "b.img"], text=True)
        == "set()\n"
    )


@pytest.mark.parametrize(
    ("name", "sensor", "scale"),
    [
        ("aviris-ng/ang20170323t202244_rdn_7000-7010", "AVIRIS-NG", 1),
        ("emit/emit_radiance_crop", "EMIT", 1),
        ("backgrounds/airport-1.img", None, None),
        ("backgrounds/indian-pines.img", None, None),
    ],
)
def test_real_files_read_as_gdal_reads_them(data, name, sensor, scale):
    gdal = pytest.importorskip("osgeo.gdal")
    dataset = gdal.Open(str(data / name))
    stored, first = dataset.ReadAsArray(), dataset.GetRasterBand(1)
    scene = open_scene(data / name)
    assert_array_equal(read_envi(data / name)[0], stored)
    assert_array_equal(
        read_all(scene), np.where(stored == -9999, np.nan, stored + np.float32(first.GetOffset() or 0))
    )
    assert scene.bands.centres_nm[0] == float(first.GetMetadataItem("wavelength"))
    assert (scene.acquisition.sensor, scene.acquisition.radiance_scale) == (sensor, scale)


def test_real_header_in_micrometres_without_fwhm(data):
    with pytest.warns(PlumeScoutWarning, match="no FWHM"):
        scene = open_scene(data / "headers/AV320250308t200738_rdn.hdr")
    assert scene.bands.centres_nm[0] == 389.75
    assert 8 < scene.bands.fwhm_nm[-20] < 9
