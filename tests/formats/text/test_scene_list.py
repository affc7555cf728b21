import csv
import io
import random

import pytest

from plumescout.core.errors import InputError
from plumescout.core.feedback import recorded_warnings
from plumescout.formats.text.scene_list import read_scene_list

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "scenes.txt"
    path.write_bytes(text.encode(encoding))
    return read_scene_list(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_plain_list_as_editors_save_it(tmp_path, encoding, newline):
    text = newline.join(["# March", "", " São, 1.img ", '"b c.nc"', "scene_1"])
    assert read(tmp_path, text, encoding) == [("São, 1.img", None), ("b c.nc", None), ("scene_1", None)]


@pytest.mark.parametrize(
    "text",
    [
        "scene,wind\na.nc,2.5\nb.nc,\n",
        'My flights\n"Wind (m/s)";"Scene";note\n2,5;a.nc;x\n;b.nc;\n;;\n',
        "path\twind\na.nc\t2.5\nb.nc\n",
    ],
)
def test_a_table_gives_each_scene_its_wind(tmp_path, text):
    assert read(tmp_path, text) == [("a.nc", 2.5), ("b.nc", None)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("scene,wind\na.nc,2,5\n", "Line 2 .* more cells"),
        ("scene,wind\na.nc,calm\n", "Line 2 .* 'calm'"),
        ("scene,wind\n,3\n", "Line 2 .* no scene"),
        ("scene,wind (Bft)\na.nc,3\n", "unit that is not known"),
        ("scene,wind gust\na.nc,3\n", "may not be a wind speed"),
        ("site,wind\na.nc,3\n", "no column of scenes"),
        ("scenes.txt,3\n", "no header"),
        ("scene,u10,v10\na.nc,3,\n", "Line 2 .* components"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_u10_beside_v10_is_a_component(tmp_path):
    assert read(tmp_path, "file,U10,V10\na.nc,-3,4\n") == [("a.nc", 5)]


def test_of_two_columns_the_one_with_paths_is_taken(tmp_path):
    (tmp_path / "a.nc").touch()
    assert read(tmp_path, "scene,path\nNorth,a.nc\n") == [("a.nc", None)]


def test_names_that_look_like_a_header_or_a_comment_are_paths_if_they_exist(tmp_path):
    for name in ("#1", "scenes", "a"):
        (tmp_path / name).mkdir()
    assert [each.path for each in read(tmp_path, "a\nscenes\n#1\n#2\n")] == ["a", "scenes", "#1"]


def test_what_is_not_used_is_named(tmp_path):
    with recorded_warnings() as warnings:
        found = read(tmp_path, "March\nsite,scene,\n#2 pad,b.nc,7\nx,#c.nc\n")
    assert found == [("b.nc", None)]
    assert warnings[0].endswith("site, number 3.")
    assert warnings[1].endswith("1 ('March'), 4 ('#c.nc').")


def saved_by_a_spreadsheet(rng):
    """A list's text, and what it says."""
    delimiter, mark = rng.choice(",;\t"), rng.choice(".,")
    wind, m_s = rng.choice([("U10", 1), ("Wind speed (m/s)", 1), ("wind_m_s", 1), ("Wind [km/h]", 1 / 3.6)])
    rows = [[rng.choice(["Filename", "SCENE", "file path"]), wind, "note"]]
    truth = []
    for index in range(rng.randint(2, 6)):
        name = f"{index}{''.join(rng.choices(['é', ' ', ',', ';', chr(34), '#', chr(160), 'a'], k=4))}.nc"
        speed = rng.choice([None, rng.randint(1, 999) / 100])
        cell = rng.choice(["", "NaN", "NA", "#N/A"]) if speed is None else str(speed).replace(".", mark)
        rows.append([name, cell, rng.choice(["", "#2 pad", "two\nlines", "scene"])])
        truth.append((name, speed and pytest.approx(speed * m_s)))
    order, text = rng.sample(range(3), 3), io.StringIO()
    text.write(rng.choice(["", f"sep={delimiter}\n", f"Flights{delimiter * 2}\n\n"]))
    style = {"quoting": rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), "lineterminator": "\r\n"}
    csv.writer(text, delimiter=delimiter, **style).writerows([row[at] for at in order] for row in rows)
    return text.getvalue() + rng.choice(["", delimiter * 2]), truth


def test_any_spelling_gives_the_same_list(tmp_path):
    rng = random.Random(0)
    for _ in range(300):
        text, truth = saved_by_a_spreadsheet(rng)
        assert read(tmp_path, text, rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])) == truth, text


def test_damage_loses_no_row_without_a_word(tmp_path):
    rng = random.Random(1)
    for _ in range(300):
        text, truth = saved_by_a_spreadsheet(rng)
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice('"#,;\t\n\0') + text[at:]
        try:
            with recorded_warnings() as warnings:
                found = read(tmp_path, text)
        except InputError as error:
            assert "scenes.txt" in str(error)
        else:
            assert len(found) >= len(truth) or any("Lines of" in each for each in warnings), text
