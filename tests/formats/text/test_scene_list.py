import pytest

from plumescout.core.errors import InputError
from plumescout.formats.text.scene_list import read_scene_list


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
        ("scene,wind (knots)\na.nc,3\n", "may not be in m/s"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
