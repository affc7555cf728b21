"""Sources from plume lists."""

import json
import random
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import gdal, ogr

from plumescout.core.errors import InputError
from plumescout.pipeline.sources.job import find_sources
from plumescout.pipeline.sources.settings import SourceSettings
from support.sources import all_pairs, moved, partition, read_rows, transformed, write_list

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")

ROWS = [
    (-103.5, 32.1, "2024-06-01T18:00:00Z", 100, 10),
    (-103.5003, 32.1, "2024-06-01T18:00:00Z", 300, 20),
    (-103.5, 32.1003, "2024-06-13T18:30:00Z", 420, 40),
    (-103.6, 32.1, "2024-06-13T18:30:00Z", 50, 5),
]


def sources(*inputs, **settings):
    return list(find_sources(inputs, SourceSettings(**settings)).sources.records())


@pytest.fixture
def plumes(tmp_path):
    return write_list(tmp_path / "list.csv", ROWS)


@pytest.mark.parametrize(
    ("name", "columns", "count"),
    [
        ("carbon-mapper-2019", ("plume_id", "plume_longitude", "plume_latitude"), 2664),
        ("unep-mars", ("id_plume", "lon", "lat"), 4342),
    ],
)
@pytest.mark.parametrize("radius", [None, 1000])
def test_the_public_lists_group_as_all_pairs_do(data, name, columns, count, radius):
    path = data / "catalogues" / f"{name}.csv"
    rows = [row for row in read_rows(path) if row.get("gas") != "CO2"]
    found = find_sources([path], SourceSettings(radius=radius))
    names, lon, lat = ([row[column] for row in rows] for column in columns)
    expected = partition(all_pairs(np.array(lon, float), np.array(lat, float), found.radius_m), names)
    assert partition(found.plumes.columns["source_id"], found.plumes.columns["plume_id"]) == expected
    assert (len(found.sources), found.sources.columns["detections"].sum()) == (len(expected), count)
    assert np.isnan(found.sources.columns["persistence"]).all()


def test_an_overpass_adds_up_before_overpasses_are_averaged(plumes):
    first, second = sources(plumes)
    assert (first["detections"], first["times_seen"], first["mean_rate_kg_h"]) == (3, 2, 410)
    assert first["mean_rate_sd_kg_h"] == pytest.approx(np.hypot(10 + 20, 40) / 2)
    assert (first["first_seen"], first["last_seen"]) == (ROWS[0][2], ROWS[2][2])
    assert first["overpasses"] is first["persistence"] is first["average_rate_kg_h"] is None
    assert (second["mean_rate_kg_h"], second["mean_rate_sd_kg_h"]) == (50, 5)


def test_scatter_beyond_the_errors_widens_the_error(tmp_path):
    rates = [100, 900, 500]
    rows = [(5, 50, f"2024-06-0{day}T10:00Z", rate, 1) for day, rate in enumerate(rates, 1)]
    (source,) = sources(write_list(tmp_path / "a.csv", rows))
    assert source["mean_rate_sd_kg_h"] == pytest.approx(np.std(rates, ddof=1) / 3**0.5)


def test_ids_ignore_order_and_repeats_and_survive_a_later_date(plumes, tmp_path):
    shuffled = random.Random(1).sample(ROWS, 4)
    parts = write_list(tmp_path / "b.csv", shuffled[:3] * 2), write_list(tmp_path / "a.csv", shuffled[1:])
    assert sources(*parts) == sources(plumes)
    later = write_list(tmp_path / "c.csv", [(-103.6004, 32.0999, "2024-07-01T18:00Z", 9000, 1)])
    assert [each["source_id"] for each in sources(later, plumes)] == [
        each["source_id"] for each in sources(plumes)[::-1]
    ]


def test_a_copy_that_a_spreadsheet_has_rounded_counts_once(tmp_path):
    rows = [(5 + 0.0123456789 * n, 50.00000499, f"2024-06-01T10:0{n}:42Z", 100, 1) for n in range(9)]
    rounded = [(f"{lon:.5f}", f"{lat:.6f}", time[:16], *rates) for lon, lat, time, *rates in rows]
    exact = write_list(tmp_path / "b.csv", rows)
    assert sources(write_list(tmp_path / "a.csv", rounded), exact) == sources(exact)


def test_two_providers_of_one_overpass_do_not_add_up(tmp_path):
    mars = write_list(
        tmp_path / "m.csv",
        [(5, 50, "2024-06-01T10:00:00", 900, "EMIT - NASA")],
        "lon,lat,tile_date,ch4_fluxrate,satellite",
    )
    header = "plume_longitude,plume_latitude,datetime,emission_auto,instrument"
    mapper = write_list(tmp_path / "c.csv", [(5.001, 50, "2024-06-01T10:00:12+00", 1000, "emi")], header)
    (source,) = sources(mars, mapper)
    assert (source["mean_rate_kg_h"], source["times_seen"], source["sensors"]) == (1000, 1, "EMIT")


def test_what_is_left_out_is_counted(tmp_path):
    good = 5, 50, "2024-06-01 10:00"
    rows = [(*good, "CH4", ""), (*good, "CO2", ""), (6, *good[1:], "", "Rejected"), (5, 95, good[2], "", "")]
    rows += [(5, 50, "soon", "", ""), ("east", *good[1:], "", ""), (*good, "", "", "stray")]
    found = find_sources([write_list(tmp_path / "a.csv", rows, "lon,lat,time,gas,review")])
    assert len(found.plumes) == 1
    told = " ".join(found.warnings)
    assert "methane are left out: 1." in told
    assert "cannot be read are left out: 4. The first: Line 5" in told
    assert "Rejected plumes are left out: 1." in told


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("Survey\n\nLatitude;Longitude;Date;Time;Rate (t/h)\n32,1;-103,5;02.06.2024;18:30;1,5\n", {}),
        (
            "lat,lng,time (UTC-6),flux_kg_hr\n32.1,256.5,6/2/2024 12:30 PM,1500\n",
            {"date_order": "month-first"},
        ),
        ("y\tx\tdate (dd/mm/yyyy)\temission (t/day)\n32.1\t-103.5\t02/06/2024 18:30\t36\n", {}),
        (
            "Breite,Länge,Wann,Menge [t/h]\n32.1,-103.5,45445.7708333,1.5\n",
            {
                "latitude_column": "Breite",
                "longitude_column": "länge",
                "time_column": "Wann",
                "rate_column": "Menge",
            },
        ),
    ],
)
def test_other_tables_are_read_as_they_are_saved(tmp_path, text, settings):
    (tmp_path / "a.csv").write_text(text, "utf-16")
    (source,) = sources(tmp_path / "a.csv", **settings)
    assert (source["source_id"], source["first_seen"]) == ("N32.10000W103.50000", "2024-06-02T18:30:00Z")
    assert source["mean_rate_kg_h"] == pytest.approx(1500)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("lat,lon,date\n1,2,01/02/2024\n", {}, "--date-order"),
        ("lat,lon,local time (CST),when\n1,2,3,4\n", {}, "--time-column"),
        ("lat,lon,time (CST)\n1,2,2024-01-02 10:00\n", {}, "time zone"),
        ("lat,lon,date,rate (scfh)\n1,2,2024-01-02,4\n", {}, "unit that is not known"),
        ("x,y,date\n500000,3500000,2024-01-02\n", {}, "Give degrees"),
        ("lat,lon,date\n1,2,2024-01-02\n", {"rate_column": "flow"}, "No input has the column 'flow'"),
    ],
)
def test_what_is_not_clear_is_not_guessed(tmp_path, text, settings, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        sources(tmp_path / "a.csv", **settings)


def test_a_rate_that_may_have_a_thousands_mark_is_not_read_as_a_small_one(tmp_path):
    (tmp_path / "a.csv").write_text(
        "lat;lon;date;rate;sensor\n32,1;5,2;2024-01-02;3.132;EMIT\u00a0- NASA\n", "utf-8"
    )
    found = find_sources([tmp_path / "a.csv"])
    assert [(each["mean_rate_kg_h"], each["sensors"]) for each in found.sources.records()] == [(None, "EMIT")]
    assert "'3.132' under 'rate'" in found.warnings[0]


def test_a_chain_across_the_antimeridian_is_one_source_with_a_warning(tmp_path):
    places = moved(180, -17, np.arange(-450, 451, 90), np.zeros(11))
    found = find_sources([write_list(tmp_path / "a.csv", [(*each, "2024-06-01", 1, 1) for each in places])])
    (source,) = found.sources.records()
    assert abs(source["source_lon"]) == pytest.approx(180)
    assert (source["spread_m"], source["chained"]) == (450, True)
    assert "chained" in found.warnings[0]


def test_the_nearest_facility_is_a_candidate_among_others(plumes, tmp_path):
    places = [(each["source_lon"], each["source_lat"]) for each in sources(plumes)]
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(tmp_path / "ogim.gpkg"))
    crs = ogr.osr.SpatialReference()
    crs.ImportFromEPSG(32613)

    def add(layer, name, place, east, north):
        layer = dataset.GetLayer(layer) or dataset.CreateLayer(layer, crs)
        if not layer.schema:
            layer.CreateField(ogr.FieldDefn("FAC_NAME"))
        points = [
            f"{x} {y}" for x, y, _ in transformed(*moved(*place, east, north).T, "EPSG:4326", "EPSG:32613")
        ]
        feature = ogr.Feature(layer.GetLayerDefn())
        feature["FAC_NAME"] = name
        text = f"POLYGON(({','.join(points + points[:1])}))" if points[1:] else f"POINT({points[0]})"
        feature.SetGeometry(ogr.CreateGeometryFromWkt(text))
        layer.CreateFeature(feature)

    for name, east in (("next", 130), ("nearest", -60), ("far", 400)):
        add("wells", name, places[0], [east], [0])
    add("wells", "in the yard", places[1], [30], [0])
    add("areas", "yard", places[1], [-50, 900, 900, -50], [-50, -50, 900, 900])
    add("areas", "basin", places[1], [-9e4, 9e4, 0], [-9e4, -9e4, 9e4])
    dataset = None
    found = sources(plumes, facilities=tmp_path / "ogim.gpkg", radius=100)
    names = "candidate_facility", "candidate_distance_m", "other_candidates"
    assert [[each[name] for name in names] for each in found] == [["nearest", 60, 1], ["yard", 0, 1]]
    table = write_list(tmp_path / "own.csv", [("pad 7", *moved(*places[0], [3000], [0])[0])], "Site,Lon,Lat")
    assert [each["candidate_distance_m"] for each in sources(plumes, facilities=table)] == [3000, None]


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "csv"])
def test_each_format_opens_in_gdal_and_its_plumes_give_the_same_sources(run, plumes, tmp_path, ending):
    output = tmp_path / "new" / f"s.{ending}"
    for _ in range(2):
        code, out, err = run("sources", plumes, "-o", output, "--carbon-mapper", tmp_path / "cm.csv", "-q")
        assert (code, err) == (0, "")
    assert "2 sources from 4 plumes" in out
    dataset = gdal.OpenEx(str(output), open_options=["AUTODETECT_TYPE=YES"] * (ending == "csv"))
    assert [each["mean_rate_kg_h"] for each in dataset.GetLayer()] == [410, 50]
    assert b"plumescout_format" in output.read_bytes().lower()
    assert sources(output.with_name(f"s_plumes.{ending}")) == sources(plumes)
    assert sources(tmp_path / "cm.csv", plumes) == sources(plumes)


def test_a_users_files_under_the_names_beside_the_output_are_kept(run, plumes, tmp_path):
    for name in ("s.html", "s_plumes.csv", "s_overpasses.csv"):
        (tmp_path / name).write_text("mine")
    assert run("sources", plumes, "-o", tmp_path / "s.csv")[0] == 0
    assert [each.read_text() for each in tmp_path.glob("*_kept_1.*")] == ["mine"] * 3


def test_carbon_mappers_columns_come_back_as_they_were(run, data, tmp_path):
    theirs = data / "catalogues" / "carbon-mapper-2019.csv"
    assert run("sources", theirs, "-o", tmp_path / "s.csv", "--carbon-mapper", tmp_path / "cm.csv")[0] == 0
    before, after = (
        {row["plume_id"]: row for row in read_rows(path)} for path in (theirs, tmp_path / "cm.csv")
    )
    assert len(find_sources([theirs, tmp_path / "cm.csv"]).plumes) == len(after) == 2664
    for name, row in after.items():
        assert list(row) == list(before[name])
        assert [row[key] for key in ("datetime", "gas", "instrument")] == [
            before[name][key] for key in ("datetime", "gas", "instrument")
        ]
        assert float(row["emission_auto"] or 0) == pytest.approx(float(before[name]["emission_auto"] or 0))


def test_users_text_stays_text_and_no_gdal_is_needed(tmp_path):
    text = "=1+<b>&</b>"
    plumes = write_list(tmp_path / "a.csv", [(5, 50, "2024-06-01", text, "-2+3")], "lon,lat,date,sensor,id")
    well = {
        "type": "Feature",
        "properties": {"name": text},
        "geometry": {"type": "Point", "coordinates": [5, 50]},
    }
    (tmp_path / "wells.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [well]}))
    code = (
        "import sys; sys.modules['osgeo'] = None; from plumescout.pi_runner.cli import main; sys.exit(main())"
    )
    words = (
        f"sources {plumes.name} -o s.geojson --plumes p.csv --kml s.kml --facilities wells.geojson".split()
    )
    subprocess.run([sys.executable, "-c", code, *words], cwd=tmp_path, check=True, capture_output=True)
    assert read_rows(tmp_path / "s.geojson")[0]["candidate_facility"] == text
    assert [read_rows(tmp_path / "p.csv")[0][name] for name in ("sensor", "plume_id")] == [
        f"'{text}",
        "'-2+3",
    ]
    assert "1+&lt;b&gt;" in (tmp_path / "s.html").read_text("utf-8")
    assert "1+<b>" not in (tmp_path / "s.html").read_text("utf-8")
    assert "<b>" not in ElementTree.parse(tmp_path / "s.kml").find(".//{*}description").text
    dataset = ogr.Open(str(tmp_path / "s.kml"))
    assert [each.GetGeometryRef().GetPoint_2D() for each in dataset.GetLayer()] == [(5, 50)]


def test_an_empty_list_gives_empty_outputs_and_an_input_is_not_overwritten(run, tmp_path):
    empty = write_list(tmp_path / "s_plumes.csv", [])
    assert "no sources" in run("sources", empty, "-o", tmp_path / "none.gpkg", "--facilities", empty)[1]
    code, _, err = run("sources", empty, "-o", tmp_path / "s.csv")
    assert (code, "would replace the input" in err) == (2, True)
