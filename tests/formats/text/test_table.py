import pytest

from plumescout.core.errors import InputError
from plumescout.formats.text import table as module
from plumescout.formats.text.table import SPEED_UNITS, NoHeaderError, Table


def opened(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode(encoding))
    return Table(path, "table", ["site", "speed"], SPEED_UNITS)


def read(*arguments):
    table = opened(*arguments)
    site, speed = table.column(["site"]), table.column(["speed"], SPEED_UNITS)
    return [(row.line, table.text(row, site), table.number(row, speed)) for row in table]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("block", [16, 2**20])
def test_a_spreadsheets_table_keeps_its_line_numbers(tmp_path, monkeypatch, encoding, block):
    monkeypatch.setattr(module, "_BLOCK_BYTES", block)
    text = 'sep=;\nSite;;\nSite;Speed [m/s];note\n"São; 1";2,5;"two\nlines"\n;;\n# later\n#2;NaN\n'
    assert read(tmp_path, text.replace("\n", "\r\n"), encoding) == [(4, "São; 1", 2.5), (8, "#2", None)]


@pytest.mark.parametrize(
    ("title", "m_s"),
    [("SPEED", 36), ("speed_m_s", 36), ("Speed (m s⁻¹)", 36), ("speed in km/h", 10), ("speed_kt", 18.52)],
)
def test_a_unit_in_the_title_is_converted(tmp_path, title, m_s):
    assert read(tmp_path, f"site,{title}\na,36\n")[0][2] == pytest.approx(m_s)


@pytest.mark.parametrize(
    ("cells", "first"),
    [(["1,234", "2,5"], 1.234), (["1,234", "2.5"], 1234), (["1.234,5"], 1234.5), (["0,125"], 0.125)],
)
def test_the_other_numbers_tell_what_a_comma_means(tmp_path, cells, first):
    assert read(tmp_path, "site\tspeed\n" + "".join(f"a\t{cell}\n" for cell in cells))[0][2] == first


def test_what_was_not_used_is_known(tmp_path):
    table = opened(tmp_path, "March\nsite,crew\n# none\na,b\n")
    table.column(["site"])
    assert len(list(table)) == 1
    assert table.unused_titles() == ["crew"]
    assert table.passed_over == [(1, "March"), (3, "# none")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('site,speed\n"a,1\nb,2\n', "Line 2 .* quote"),
        ('site,speed\n"a,1\n"b,2\n', "Line 2 .* quote"),
        ("site,speed\na,1,5\n", "Line 2 .* more cells"),
        ('site,speed\na,"1,234"\n', "Line 2 .* '1,234'"),
        ("site,speed\na,inf\n", "Line 2 .* 'inf'"),
        ("site,speed (Bft)\na,1\n", "unit that is not known"),
        ("site,speed,Speed\na,1,2\n", "two columns"),
        ("", "is empty"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_table_needs_a_header(tmp_path):
    with pytest.raises(NoHeaderError):
        opened(tmp_path, "site_1\n./site/\n")
