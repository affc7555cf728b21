import json

import numpy as np
import pytest

from plumescout.core.errors import InputError
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.geo.grid import Grid
from plumescout.formats.opening import open_scene
from plumescout.formats.scene import ALL, Acquisition, Bands
from plumescout.pipeline.batch.job import FAILED, BatchSettings, run_batch
from plumescout.pipeline.detect import area as areas
from plumescout.pipeline.detect.job import detect, detect_scene
from plumescout.pipeline.detect.settings import DetectSettings
from support.detection import CENTRES, FWHM, blob, f1, ground, with_methane
from support.hdf_products import write_emit
from support.rasters import write_envi
from support.swaths import reproject

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")

SHAPE = 520, 90
NEAR, FAR = blob(8000, 400, 45, shape=SHAPE), blob(8000, 60, 45, shape=SHAPE)
GRID = Grid(*SHAPE, (500_000, 30, 0, 3_500_000, 0, -30), epsg=32613)
UTM = "{UTM, 1, 1, 500000, 3500000, 30, 30, 13, North, WGS-84}"


class WatchedScene(ArrayScene):
    def __init__(self, ppm_m):
        cube = with_methane(ground(shape=SHAPE), ppm_m)
        super().__init__(cube, Bands(CENTRES, FWHM, FWHM > 0), GRID, Acquisition(radiance_scale=1))
        self.was_read = np.zeros(SHAPE, bool)

    def read(self, bands, rows=ALL, cols=ALL):
        self.was_read[rows, cols] = True
        return super().read(bands, rows, cols)


def extent(top, bottom, left=10, right=80):
    (west, east), (south, north) = GRID.to_map(np.array([left, right]), np.array([bottom, top]))
    return f"{west},{east},{south},{north} [EPSG:32613]"


def write_polygon(path, lon, lat):
    ring = np.stack([lon, lat], axis=1).tolist()
    shape = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    features = [{"type": "Feature", "properties": {}, "geometry": shape}]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


def write_box(path, top, bottom, left=10, right=80):
    corners = GRID.to_map(np.array([left, right, right, left]), np.array([top, top, bottom, bottom]))
    return write_polygon(path, *reproject(*corners, 32613, 4326))


def test_only_the_area_is_searched_and_only_its_surroundings_are_read(tmp_path):
    scene = WatchedScene(NEAR + FAR + blob(8000, 310, 45, shape=SHAPE))
    detection = detect(scene, DetectSettings(area=write_box(tmp_path / "site.geojson", 370, 430)))
    (plume,), mask = detection.plumes, detection.mask.values
    assert detection.mask.grid == GRID and f1(mask == 1, NEAR) > 0.85 and not plume.cut_off
    assert plume.ime_kg == pytest.approx(7.161e-7 * 900 * NEAR[mask == 1].sum(), rel=0.08)
    assert (mask[370:430, 10:80] != 255).all() and np.count_nonzero(mask != 255) == 60 * 70
    assert scene.was_read.any(axis=1).sum() == 256
    assert "only the area site.geojson (--area), 100 % of its 4,200 pixels" in detection.summary()


def test_a_plume_that_crosses_the_border_is_whole_however_far_it_reaches():
    long = (4000 * np.exp(-0.5 * ((np.arange(90) - 45) / 2) ** 2) * np.ones((520, 1))).astype("f4")
    long[:240], long[430:] = 0, 0
    long = np.array([np.roll(row, (at - 335) // 4) for at, row in enumerate(long)])
    detection = detect(WatchedScene(long), DetectSettings(extent=extent(415, 445)), pictures=False)
    assert f1(detection.mask.values == 1, long) > 0.85 and not any(each.cut_off for each in detection.plumes)
    assert any("border of the Area to search (--area) runs through plume 1" in w for w in detection.warnings)


@pytest.mark.parametrize("sensor_geometry", [False, True])
def test_a_swaths_area_lies_where_it_does_in_the_whole_run(tmp_path, monkeypatch, sensor_geometry):
    monkeypatch.setattr(areas, "_LEAST_MARGIN", 20)
    monkeypatch.setattr(areas, "_LEAST_SIDE", 50)
    product = write_emit(tmp_path, (130, 90))
    lon, lat = product.plume_lonlat
    settings = DetectSettings(sensor_geometry=sensor_geometry, pixel_size=60)
    with open_scene(product.path) as scene:
        whole = detect(scene, settings, pictures=False)
        part = detect(
            scene, settings.changed(area=f"{lon - 0.006},{lat - 0.006},{lon + 0.006},{lat + 0.006}")
        )
    assert (
        part.mask.grid == whole.mask.grid and part.retrieval.valid.sum() < 0.6 * whole.retrieval.valid.sum()
    )
    assert f1(part.mask.values == 1, 2000 * (whole.mask.values == 1)) > 0.9
    assert part.plumes.plumes[0].ime_kg == pytest.approx(whole.plumes.plumes[0].ime_kg, rel=0.1)


@pytest.fixture
def methane_map(tmp_path):
    values = NEAR + FAR + np.random.default_rng(0).normal(0, 300, SHAPE)
    values[200:250] = np.nan
    return write_envi(tmp_path / "map.img", values[None], None, map_info=UTM, data_units="ppm m")


@pytest.mark.parametrize(
    ("area", "message"),
    [
        ("-10.1,32,-10,32.1", r"covers no pixel of map.img \(around longitude -104.98"),
        (extent(210, 240), "No pixel of map.img .* can be searched"),
        ("3,2,1,4", "is empty"),
        ("3,2,1", "neither a file nor an extent"),
        ("absent.gpkg", "does not exist"),
    ],
)
def test_an_area_that_cannot_be_searched_is_an_error(methane_map, tmp_path, area, message):
    with pytest.raises(InputError, match=message):
        detect_scene(methane_map, tmp_path / "out", DetectSettings(area=area))


def test_batch_does_not_call_an_area_off_the_scene_clear(methane_map, tmp_path):
    (result,) = run_batch([methane_map], tmp_path / "out", BatchSettings(area="1,2,3,4", workers=1))
    assert (result.status, result.plumes) == (FAILED, None) and "nothing was searched" in result.error


def test_the_command_takes_an_extent_that_starts_with_a_minus(run, methane_map, tmp_path):
    run("detect", methane_map, "-o", tmp_path / "out", "--area", "-105.1,31.6,-104.9,31.7")
    (plume,) = json.loads((tmp_path / "out/plumes.geojson").read_text())["features"]
    assert plume["properties"]["source_row"] < 100


@pytest.mark.parametrize("name", ["exclude", "exclude_polygons"])
def test_polygons_are_excluded_from_a_scene_and_a_map(methane_map, tmp_path, name):
    settings = {name: write_box(tmp_path / "town.geojson", 370, 430), "area": extent(340, 460)}
    mask = detect(WatchedScene(NEAR), DetectSettings(**settings), pictures=False).mask.values
    assert (mask[370:430] == 255).all() and np.count_nonzero(mask == 0) == 60 * 70
    (result,) = run_batch([methane_map], tmp_path / "out", BatchSettings(**{name: settings[name]}, workers=1))
    assert result.plumes == 1


def test_two_areas_are_refused():
    with pytest.raises(InputError, match="not both"):
        DetectSettings(area="site.gpkg", extent=extent(0, 9))


def test_the_detection_limit_is_that_of_the_area():
    settings = DetectSettings(area=extent(300, 500, 0, 90), wind=3, detection_limit=True, limit_leaks=20)
    detection = detect(WatchedScene(FAR), settings, pictures=False)
    assert "100 % of the area" in detection.facts["Detection limit"]
