import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.opening import open_scene
from plumescout.formats.text.spectra import read_band_table, read_target, write_target
from support.rasters import CENTRES, FWHM, envi_list, radiance, write_envi

ROWS = [(2300.25, -0.75), (2310.5, -1.25e-3), (2320.75, -1.5), (2331.0, -0.5)]


def table(pattern, head="", rows=ROWS):
    return head + "".join(
        pattern.format(n=n, w=w, um=w / 1000, v=v) + "\n" for n, (w, v) in enumerate(rows, 1)
    )


TARGETS = {
    "jpl": table("{n:03d}   {w} {v}  ").encode(),
    "two columns": table("{w}\t{v}").encode(),
    "csv": table("{n},{w},{v}", "band,wavelength,value\n").encode("utf-8-sig"),
    "comma and space": table("{w}, {v:e}").encode(),
    "title and header": table("{w};{v};", "Méthane 2024;;\n;;\nWellenlänge;Wert;\n")
    .replace(".", ",")
    .encode("cp1252"),
    "unicode text": table("{n}\t{um}\t{v}", "n\tλ (µm)\ts\n")
    .replace(".", ",")
    .replace("\n", "\r\n")
    .encode("utf-16"),
    "quoted decimal commas": table('"{w}","{v}"').replace(".", ",").encode(),
    "spaces and decimal commas": table("{w} {v}", "# wvl s\n").replace(".", ",").encode(),
    "thousands": table('"{w:,}",{v}').encode(),
    "value first": table("{v},{w}", "absorption,Wavelength (nm)\n").encode(),
    "shuffled columns": table("{v},{w},{n}7", "target,wavelength_nm,band\n").encode(),
    "a label column": table("band {n},{w},{v},ok", "name,wavelength,s,note\n").encode(),
    "thousands with spaces": table("{n}\t{w:,}\t{v}").replace(",", " ").encode(),
    "comments": table("{w} {v} # checked", "Methane 2024\n# 1 2\n").encode(),
    "with widths": table("{w} 8.5 {v}").encode(),
    "descending": table("{w}|{v}", rows=ROWS[::-1]).encode(),
    "typeset minus": table("{w}\xa0{v}").replace("-", "\N{MINUS SIGN}").encode(),
    "a title with numbers": table("{w} {v}", "EMIT 2024, 4 bands\n").encode(),
}


@pytest.mark.parametrize("style", TARGETS)
def test_targets_as_people_save_them(tmp_path, style):
    (tmp_path / "t.txt").write_bytes(TARGETS[style])
    target = read_target(tmp_path / "t.txt")
    assert_allclose(np.transpose(target[:2]), ROWS, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("PK\x03\x04\x14\0\0\0\x08 [Content_Types].xml 1 2", "not a text file.*CSV"),
        ("wavelength value\n", "no rows of numbers"),
        ("2300 -1\n2310 oops\n2320 -1\n", "Line 2 .*2310 oops"),
        ("2300 -1.O\n2310 -1\n2320 -1\n", "Line 1"),
        ("2300 -1\n2310\n2320 -1\n", "Line 2"),
        ("2300 -1\n2310 nan\n2320 -1\n", "Line 2"),
        ("w,s\n#N/A,-1\n2310,-1\n2320,-1\n", "Line 2"),
        ("w,s\nNaN,-1\n2310,-1\n2320,-1\n", "Line 2"),
        ("band,wavelength\n256,2300\n257,2310\n", "which column"),
        ("2300 0\n2310 0\n", "zero everywhere"),
        ("1 -1\n2 -1.5\n3 -1\n", "no column of wavelengths"),
        ("2300\n2310\n", "which column"),
        ("2300,25,-0,75\n2310,5,-1,25\n", "which column"),
    ],
)
def test_bad_targets_name_the_cause(tmp_path, text, message):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_target(tmp_path / "t.txt")


@pytest.mark.parametrize("name", ["ang_ch4_unit_3col_425chan.txt", "emit20220815t042838_ch4_target"])
def test_real_targets(data, name):
    assert_array_equal(read_target(data / "targets" / name)[:2], np.loadtxt(data / "targets" / name).T[1:])


@pytest.mark.parametrize("name", ["t.txt", "t.csv"])
def test_a_written_target_reads_back_exactly(tmp_path, name):
    values = -np.random.default_rng(0).random(len(CENTRES))
    assert_array_equal(read_target(write_target(tmp_path / name, CENTRES, values))[:2], [CENTRES, values])


@pytest.mark.parametrize(
    ("pattern", "head"),
    [
        ("{w} {f}", ""),
        ("{n} {um} {fum}", ""),
        ("{z},{w},{f}", ""),
        ("{f};{w}", "FWHM;Centre\n"),
        ("{w}\t{f}\t1", ""),
    ],
)
def test_a_band_table_gives_a_raster_its_wavelengths(tmp_path, pattern, head):
    rows = [
        pattern.format(z=z, n=z + 1, w=w, f=f, um=w / 1e3, fum=f / 1e3)
        for z, (w, f) in enumerate(zip(CENTRES, FWHM))
    ]
    (tmp_path / "b.txt").write_text(head + "\n".join(rows))
    bands = open_scene(write_envi(tmp_path / "a.img", radiance(), None), tmp_path / "b.txt").bands
    assert_array_equal([bands.centres_nm, bands.fwhm_nm], [CENTRES, FWHM])
    assert bands.good.all()


@pytest.mark.parametrize(
    ("text", "centres", "fwhm"),
    [
        ("2300,25\n2310,5\n2320,75\n", [2300.25, 2310.5, 2320.75], None),
        ("2300,10\n2310,10\n2320,11\n", [2300, 2310, 2320], [10, 10, 11]),
        ("1 2300\n2 2310\n3 2320\n", [2300, 2310, 2320], None),
        ("2300 9\n2310 10\n2320 11\n", [2300, 2310, 2320], [9, 10, 11]),
    ],
)
def test_short_band_tables(tmp_path, text, centres, fwhm):
    (tmp_path / "b.txt").write_text(text)
    stated = read_band_table(tmp_path / "b.txt")
    assert_array_equal(stated.centres, centres)
    assert_array_equal(stated.fwhm, fwhm)


def test_a_table_of_centres_keeps_the_files_widths_and_bad_bands(tmp_path):
    good = np.arange(len(CENTRES)) != 20
    path = write_envi(tmp_path / "a.img", radiance(), bbl=envi_list(good * 1))
    np.savetxt(tmp_path / "b.txt", CENTRES + 1)
    bands = open_scene(path, tmp_path / "b.txt").bands
    assert_array_equal([bands.centres_nm, bands.fwhm_nm, bands.good], [CENTRES + 1, FWHM, good])


def test_a_sorted_table_follows_its_band_numbers(tmp_path):
    (tmp_path / "b.txt").write_text("3 2300 8\n2 2310 9\n1 2320 10\n")
    with pytest.warns(PlumeScoutWarning, match="band numbers"):
        assert read_band_table(tmp_path / "b.txt").centres.tolist() == [2320, 2310, 2300]


def test_a_table_for_another_raster_is_refused(tmp_path):
    np.savetxt(tmp_path / "b.txt", CENTRES[1:])
    with pytest.raises(InputError, match="lists 64 bands, but the raster has 65"):
        open_scene(write_envi(tmp_path / "a.img", radiance()), tmp_path / "b.txt")


def test_r_leaves_its_row_numbers_without_a_title(tmp_path):
    (tmp_path / "b.txt").write_text('"orband" "fwhm" "wl"\n"1" 4 9.5 2300\n"2" 5 9.6 2310\n"3" 6 9.7 2320\n')
    assert_array_equal(read_band_table(tmp_path / "b.txt")[:2], [[2300, 2310, 2320], [9.5, 9.6, 9.7]])


def test_two_columns_of_wavelengths_must_agree(tmp_path):
    (tmp_path / "b.txt").write_text("wl_nm,wl_um\n2300,2.3\n2310,2.31\n")
    assert read_band_table(tmp_path / "b.txt").centres.tolist() == [2300, 2310]
    (tmp_path / "b.txt").write_text("wl_2020,wl_2024\n2300,2302\n2310,2312\n")
    with pytest.raises(InputError, match="second column of wavelengths, 'wl_2024'"):
        read_band_table(tmp_path / "b.txt")


@pytest.mark.parametrize("last", ["Latitude", None])
def test_bands_stacked_behind_the_radiance_need_no_row(tmp_path, last):
    cube = radiance()
    cube = np.concatenate([cube, cube[:1] if last else np.full_like(cube[:1], 255)])
    names = last and envi_list([*["radiance"] * len(CENTRES), last])
    np.savetxt(tmp_path / "b.txt", np.c_[CENTRES, FWHM])
    scenes = [open_scene(write_envi(tmp_path / "a.img", cube, None, band_names=names), tmp_path / "b.txt")]
    scenes += [open_scene(write_envi(tmp_path / "listed.img", cube, band_names=names))] if last else []
    for scene in scenes:
        assert_array_equal(scene.bands.centres_nm[scene.bands.good], CENTRES)
