"""Headers and tables in random spellings give the clean result; damaged ones give it or say what is wrong."""

import random
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plumescout.core.errors import InputError
from plumescout.formats.opening import open_scene
from plumescout.formats.text.spectra import read_band_table, read_target
from support.rasters import no_warnings

SEEDS = range(150)
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
CENTRES = np.array([2100.25, 2110.5, 2120.75, 2131.25, 2141.5, 2151.75])
FWHM = np.array([8.5, 8.625, 8.75, 8.5, 8.25, 8.125])
GOOD = np.array([1, 1, 0, 1, 1, 1])
TARGET = -np.array([0.5, 1.25, 0.75, 0.125, 1.5, 0.375])
STORED = np.arange(1, 37, dtype=">i2").reshape(2, 6, 3)
RADIANCE = np.where(STORED == 5, np.nan, STORED * 0.5).transpose(1, 0, 2)
JUNK = ("", "x", "n/a", "#DIV/0!", "1.2.3", "12O", "nan?")


def save(path, lines, rng):
    path.write_bytes(rng.choice(("\n", "\r\n", "\r")).join([*lines, ""]).encode(rng.choice(ENCODINGS)))
    return path


def spelt(number, rng):
    return rng.choice(("{!r}", "{:.6f}", "{:.8e}", "{:.8E}")).format(float(number))


def header_entries(rng):
    def listed(values):
        comma = rng.choice((",", ", ", " ,\n ", ",\t"))
        return (
            rng.choice(("{", "{ ", "{\n", "\n{")) + comma.join(values) + rng.choice(("}", " }", "\n}", ",}"))
        )

    per_nm, unit = rng.choice(((1, "Nanometers"), (1, "nm"), (1e-3, "Micrometers"), (1e-3, "µm")))
    entries = {
        "description": "{Flown in Orléans,\n where x = 1}",
        "samples": "3",
        "lines": "2",
        "bands": "6",
        "data type": "2",
        "interleave": rng.choice(("bil", "BIL")),
        "byte order": "1",
        "data ignore value": spelt(5, rng),
        "data gain values": listed(spelt(0.5, rng) for _ in CENTRES),
        "wavelength units": unit,
        "wavelength": listed(spelt(each * per_nm, rng) for each in CENTRES),
        "fwhm": listed(spelt(each * per_nm, rng) for each in FWHM),
        "bbl": listed(rng.choice((str(each), f"{each}.0")) for each in GOOD),
    }
    return dict(rng.sample(sorted(entries.items()), len(entries)))


def read_with_header(folder, entries, rng):
    lines = ["ENVI"]
    for key, value in entries.items():
        key = rng.choice((key, key.upper(), key.title(), key.replace(" ", "_"), f"  {key}"))
        lines += rng.choice(([], [], [""], ["; bands = 9"]))
        lines += f"{key}{rng.choice(('=', ' = ', '   =  '))}{value}".split("\n")
    save(folder / "a.hdr", lines, rng)
    STORED.tofile(folder / "a.img")
    with open_scene(folder / "a.img") as scene:
        return scene.bands, scene.read(range(len(scene.bands)))


def assert_clean(bands, values):
    assert_allclose([bands.centres_nm, bands.fwhm_nm, bands.good], [CENTRES, FWHM, GOOD], rtol=1e-9)
    assert_array_equal(values, RADIANCE)


def test_a_header_in_any_spelling(tmp_path):
    for rng in map(random.Random, SEEDS):
        with no_warnings():
            assert_clean(*read_with_header(tmp_path, header_entries(rng), rng))


def test_a_damaged_header_names_the_entry(tmp_path):
    refused = 0
    for rng in map(random.Random, SEEDS):
        entries = header_entries(rng)
        key = rng.choice([key for key in entries if key != "wavelength units"])
        value, junk = entries[key], rng.choice(JUNK[1:])
        entries[key] = rng.choice(
            (
                value.replace("}", ""),
                re.sub(r"[\d.eE+-]+", junk, value, count=1),
                value.replace(",", ",7,", 1),
            )
        )
        try:
            assert_clean(*read_with_header(tmp_path, entries, rng))
        except InputError as error:
            refused += 1
            assert "a.hdr" in str(error) and f"'{key}'" in str(error)
    assert refused > len(SEEDS) / 3


def test_a_header_that_contradicts_itself_is_warned_of(tmp_path):
    rng = random.Random(0)
    with pytest.warns(UserWarning, match="'byte order' twice"):
        assert_clean(*read_with_header(tmp_path, {"Byte Order": "0", **header_entries(rng)}, rng))


def table_cells(rng, kind):
    """Rows of cells under a header row: the wanted columns in any order, among others."""
    per_nm, unit = rng.choice(((1, "nm"), (1e-3, "µm")))
    columns = {
        rng.choice(("wl", "Wavelength", f"centre_{unit}", f"Wavelength ({unit})", "CWL")): CENTRES * per_nm
    }
    if kind == "target":
        columns[rng.choice(("target", "CH4 absorption", "value"))] = TARGET
    else:
        columns[rng.choice(("fwhm", f"FWHM [{unit}]", "Bandwidth"))] = FWHM * per_nm
        columns.update([rng.choice((("bbl", GOOD), ("good", GOOD), ("is_bad", 1 - GOOD)))])
    others = {
        "band": np.arange(1, 7),
        "orband": np.arange(4, 10),
        "gain": FWHM / 1000,
        "SNR": CENTRES / 7,
        "wavelength_min": (CENTRES - 4) * per_nm,
        "fwhm_error": FWHM / 20,
        "temperature": -CENTRES / 9,
    }
    columns.update(rng.sample(sorted(others.items()), rng.randrange(5)))
    titles = rng.sample(sorted(columns), len(columns))
    return [titles, *([spelt(columns[title][row], rng) for title in titles] for row in range(6))]


def read_cells(folder, cells, rng, kind):
    separator = rng.choice((",", ";", "\t", " ", "|", ", "))
    mark = rng.choice(".,") if separator in ";\t" else "."
    titles = [f'"{title}"' if separator == " " or rng.random() < 0.3 else title for title in cells[0]]
    lines = [*rng.choice(([], ["# from the laboratory"], ["Calibration", ""])), separator.join(titles)]
    lines += [separator.join(cell.replace(".", mark) for cell in row) for row in cells[1:]]
    path = save(folder / "t.txt", lines, rng)
    if kind == "target":
        assert_allclose(read_target(path)[:2], [CENTRES, TARGET], rtol=1e-3)
        return
    centres, fwhm, good, _ = read_band_table(path, 6)
    per_nm = 1e-3 if centres[0] < 100 else 1
    assert_allclose([centres / per_nm, fwhm / per_nm, good], [CENTRES, FWHM, GOOD], rtol=1e-3)


@pytest.mark.parametrize("kind", ["bands", "target"])
def test_a_table_in_any_spelling(tmp_path, kind):
    for rng in map(random.Random, SEEDS):
        with no_warnings():
            read_cells(tmp_path, table_cells(rng, kind), rng, kind)


@pytest.mark.parametrize("kind", ["bands", "target"])
def test_a_damaged_table_names_the_line(tmp_path, kind):
    for rng in map(random.Random, SEEDS):
        cells = table_cells(rng, kind)
        row = rng.choice(cells[1:])
        row[rng.randrange(len(row))] = rng.choice(JUNK)
        with pytest.raises(InputError, match=r"Line \d+ of t.txt"):
            read_cells(tmp_path, cells, rng, kind)
