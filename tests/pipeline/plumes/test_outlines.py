import json
from dataclasses import replace

import numpy as np
import pytest
from osgeo import ogr

from plumescout.core.errors import InputError
from plumescout.core.feedback import recorded_warnings
from plumescout.formats.raster.layer_io import read_layer, write_layer
from plumescout.pipeline.detect.job import detect_scene, detect_to_files
from plumescout.pipeline.detect.settings import DetectSettings
from plumescout.pipeline.plumes.job import plumes_from_files
from plumescout.pipeline.plumes.settings import PlumeFileSettings
from support.plumes import edit_plume, foreign_raster, pixel_box, rows_of, square_plume

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")

KG_PER_PPM_M_M2 = 7.161e-7
ROTATED = 500_000, 48, 36, 3_500_000, 36, -48


def polygon_file(path, *features):
    items = [
        {"type": "Feature", "properties": values, "geometry": shape and json.loads(shape.ExportToJson())}
        for shape, values in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": items}))
    return path


def again(detected, output="again.geojson", plumes="plumes.geojson", **settings):
    found = plumes_from_files(
        detected / "enhancement.tif", detected / plumes, detected / output, PlumeFileSettings(**settings)
    )
    return [plume.attributes() for plume in found]


@pytest.mark.parametrize("output", ["out.geojson", "out.gpkg"])
def test_each_polygon_gets_a_row_with_its_own_attributes(tmp_path, output):
    product = foreign_raster(tmp_path / "map.tif", square_plume(noise=20)[0], ROTATED)
    corners = (
        (30, 10, 40, 20),
        (30, 10, 35, 20),
        (30.1, 10.1, 30.3, 10.3),
        (-900, 0, -800, 9),
        (38, 10, 40, 12),
    )
    whole, half, tiny, away, corner = (pixel_box(*each, ROTATED) for each in corners)
    shapes = [whole, half, tiny, away, None, half.Union(corner)]
    own = [{"site": f"={n}", "Pixels": 2**40 + n, "fid": 1, "review": "maybe"} for n in range(6)]
    polygons = polygon_file(tmp_path / "drawn.geojson", *zip(shapes, own))
    with recorded_warnings() as warnings:
        plumes_from_files(product, polygons, tmp_path / output, PlumeFileSettings(units="ppm-m"))
    dataset = ogr.Open(str(tmp_path / output))
    rows = list(dataset.GetLayer(0))
    assert [row["pixels"] for row in rows] == [100, 50, 0, 0, 0, 54]
    masses = [
        pixels and pytest.approx(pixels * 3600e3 * KG_PER_PPM_M_M2, rel=1e-3) for pixels in (100, 50, 54)
    ]
    assert [row["ime_kg"] for row in rows] == [*masses[:2], None, None, None, masses[2]]
    kept = [(row["plume_id"], row["site"], row["input_Pixels"], row["input_review"]) for row in rows]
    assert kept == [(n + 1, f"={n}", 2**40 + n, "maybe") for n in range(6)]
    assert any("plumes 3, 4, 5, so there are no figures" in each for each in warnings)
    drawn = away if output.endswith("json") else pixel_box(*corners[3], ROTATED, to=32613)
    assert rows[3].GetGeometryRef().SymDifference(drawn).GetArea() < 1e-2 * drawn.GetArea()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_map_that_is_not_georeferenced_takes_pixel_coordinates(tmp_path, sign):
    product = foreign_raster(tmp_path / "map.tif", square_plume(noise=20)[0], None, None)
    box = pixel_box(30, 10, 40, 20, (0, 1, 0, 0, 0, sign), to=32613)
    first, second = tmp_path / "first.geojson", tmp_path / "second.geojson"
    settings = PlumeFileSettings(units="ppm-m", pixel_size=10)
    plumes_from_files(product, polygon_file(tmp_path / "a.json", (box, {})), first, settings)
    plumes_from_files(product, first, second, PlumeFileSettings())
    assert rows_of(first)[0]["ime_kg"] == pytest.approx(1e7 * KG_PER_PPM_M_M2, rel=1e-3)
    assert rows_of(second) == rows_of(first)


@pytest.mark.parametrize("has_scene", [True, False])
def test_a_wind_added_later_gives_what_detect_would_have(detected, has_scene):
    detect_scene(detected.parent / "scene.img", detected.parent / "calm", DetectSettings())
    if not has_scene:
        (detected.parent / "scene.img").unlink()
    (expected,) = rows_of(detected / "plumes.geojson")
    assert expected["checked_by"] == "spectrum" and expected["rate_kg_h"] > 0
    later = again(detected.parent / "calm", "plumes.geojson", wind=3, wind_sd=0.7)
    assert later == again(detected) == [pytest.approx(expected)]
    assert not list(detected.parent.glob("*/*kept*"))


@pytest.mark.parametrize("has_scene", [True, False])
def test_a_redrawn_plume_keeps_its_review_and_wind_and_gets_fresh_figures(detected, has_scene):
    if not has_scene:
        (detected.parent / "scene.img").unlink()
    edit_plume(
        detected / "plumes.geojson",
        pixel_box(20, 25, 30, 35),
        review="Accepted",
        note="flare",
        plume_id=2024060107,
    )
    edit_plume(detected / "plumes.geojson", pixel_box(2, 2, 8, 8), is_new=True)
    redrawn, added = again(detected)
    total = read_layer(detected / "enhancement.tif").values[25:35, 20:30].sum()
    assert redrawn["ime_kg"] == pytest.approx(total * 900 * KG_PER_PPM_M_M2, rel=1e-3)
    assert [redrawn[name] for name in ("plume_id", "review", "note", "wind_m_s")] == [
        2024060107,
        "accepted",
        "flare",
        3,
    ]
    assert redrawn["checked_by"] == ("spectrum" if has_scene else "noise")
    assert (added["plume_id"], added["review"], added["pixels"]) == (2024060108, "unreviewed", 36)


@pytest.mark.parametrize("edited", [("source_lon", "source_lat"), ("source_col", "source_row")])
def test_a_moved_source_stays_through_a_redraw(detected, edited):
    lon, lat, _ = pixel_box(20.1, 27.1, 20.5, 27.7).Centroid().GetPoint()
    place = {"source_lon": lon, "source_lat": lat, "source_col": 20, "source_row": 27}
    edit_plume(detected / "plumes.geojson", **{name: place[name] for name in edited})
    again(detected)
    edit_plume(detected / "again.geojson", pixel_box(15, 22, 45, 38))
    (plume,) = again(detected, "third.geojson", "again.geojson")
    assert (plume["source_col"], plume["source_row"], plume["source_by"]) == (20, 27, "hand")


@pytest.mark.parametrize(
    "change, message",
    [({"wind_m_s": "5,5"}, "'5,5' as its wind_m_s"), ({"source_lat": 5}, "plume 1 is off the map")],
)
def test_a_value_that_cannot_be_used_is_refused(detected, change, message):
    collection = json.loads((detected / "plumes.geojson").read_text())
    collection["features"][0]["properties"].update(change)
    (detected / "plumes.geojson").write_text(json.dumps(collection))
    with pytest.raises(InputError, match=message):
        again(detected)


def test_an_unknown_review_is_refused(detected):
    edit_plume(detected / "plumes.geojson", review="rejeted")
    with pytest.raises(InputError, match=r"Plume 1 of plumes\.geojson has the review 'rejeted'"):
        again(detected)


@pytest.mark.parametrize(
    "change", [{"review": "rejected"}, {"note": "a roof"}, {"outline": pixel_box(9, 9, 40, 40)}]
)
@pytest.mark.parametrize("name", ["plumes.geojson", "plumes.gpkg"])
def test_handwork_that_we_wrote_is_kept_by_a_later_run(detected, name, change):
    edit_plume(detected / "plumes.geojson", **change)
    (detected / "plumes.geojson").rename(detected / "edited.geojson")
    again(detected, "once.geojson", "edited.geojson")
    (reviewed,) = again(detected, name, "once.geojson")
    detect_to_files(detected.parent / "scene.img", DetectSettings(), plumes=detected / name)
    dataset = ogr.Open(str(detected / (name if name.endswith("gpkg") else "plumes_kept_1.geojson")))
    (kept,) = dataset.GetLayerByName("plumes_kept_1")
    assert all(kept[field] == reviewed[field] for field in ("review", "note", "pixels", "wind_m_s"))


def test_the_wind_of_another_overpass_is_not_used(detected):
    edit_plume(detected / "plumes.geojson", acquired="2020-01-01T10:00:00Z")
    layer = read_layer(detected / "enhancement.tif")
    info = replace(
        layer.info, acquisition=replace(layer.info.acquisition, time="2024-06-01T18:30:00Z"), provenance={}
    )
    write_layer(detected / "enhancement.tif", replace(layer, values=np.roll(layer.values, 3, 1), info=info))
    (plume,) = again(detected)
    assert (plume["wind_m_s"], plume["acquired"], plume["source_by"]) == (
        None,
        "2024-06-01T18:30:00Z",
        "shape",
    )


def test_a_second_outline_over_the_same_plume_does_not_change_the_first(detected):
    (alone,) = again(detected)
    edit_plume(detected / "plumes.geojson", pixel_box(10, 20, 50, 40), is_new=True)
    first, second = again(detected)
    assert first == pytest.approx(alone) and second["pixels"] == 800 and second["spectral_fit"] > 0.5


@pytest.mark.parametrize("name", ["plumes.geojson", "plumes.gpkg"])
def test_polygons_where_a_raster_is_needed_are_called_so(detected, run, name):
    again(detected, name)
    code, _, err = run("plumes", detected / name, detected / "mask.tif", "-o", detected / "out.csv")
    assert code == 2 and f"{name} is a vector file, and a raster is needed" in err and ".hdr" not in err
