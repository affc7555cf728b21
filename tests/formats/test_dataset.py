import pytest

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.dataset import list_tiles, read_label


@pytest.fixture
def folder(tmp_path):
    for name in ("a", "b", "archive/c"):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "labelbinary.tif").touch()
    return tmp_path


def names(*arguments):
    return [tile.name for tile in list_tiles(*arguments)]


def test_splits(folder):
    assert sorted(names(folder)) == ["a", "b", "c"]
    assert names(folder / "a") == ["a"]
    with pytest.raises(InputError, match=r"has no train\.csv"):
        names(folder, "train")
    (folder / "train.csv").write_text("id\nb\n")
    with pytest.warns(PlumeScoutWarning, match="for training included"):
        assert len(names(folder)) == 3
    (folder / "test.csv").write_text("folder,id\n/stale/x,c\n/stale/y,a\n")
    assert names(folder) == names(folder / "test.csv") == ["c", "a"]
    assert names(folder, "train") == ["b"]
    assert len(names(folder, "all")) == 3


@pytest.mark.parametrize(
    "content",
    [
        '\ufeffid,window\r\na,"W(0, 0)"\r\n\r\nb,"W(1,\r\n1)"\r\n,\r\n'.encode(),
        b"My tiles\n\nqplume;ID\n0,5; a \n1,5;b\n",
        "name\tid\nx\ta\n\tb\n".encode("utf-16"),
    ],
)
def test_lists_as_spreadsheets_save_them(folder, content):
    (folder / "test.csv").write_bytes(content)
    assert names(folder) == ["a", "b"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id\na\ngone\n", "1 of the 2 tiles.*'gone'"),
        ("name\na\n", "no 'id' column"),
        ("id\n", "lists no tile"),
        ("id,x\na,1\n,2\n", "row with no id"),
        ("id\narchive\n", "has no labelbinary"),
    ],
)
def test_a_faulty_list_is_refused(folder, content, message):
    (folder / "test.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        list_tiles(folder)


def test_no_tile_is_counted_twice_or_dropped_silently(folder):
    (folder / "d").mkdir()
    (folder / "d" / "TOA_AVIRIS_460nm.tif").touch()
    with pytest.warns(PlumeScoutWarning, match="left out, such as d"):
        list_tiles(folder)
    (folder / "test.csv").write_text("id\na\nb\na\n")
    with pytest.warns(PlumeScoutWarning, match="more than once"):
        assert names(folder) == ["a", "b"]


def test_real_tiles(data):
    tiles = list_tiles(data / "starcop", "train")
    assert [read_label(tile).sum() for tile in tiles] == [0, 1753]
    assert all(tile.weight_path and tile.product_path and tile.scene_path == tile.folder for tile in tiles)
