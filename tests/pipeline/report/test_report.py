import base64
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from osgeo import gdal

from plumescout.core import drawing
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.geo.grid import Grid, MapLookup
from plumescout.formats.geo.ground import Ground
from plumescout.formats.scene import Bands
from plumescout.formats.vectors.records import DetectionLimit, Evidence, SpectralFit
from plumescout.pipeline.plumes.measure import measure_plumes
from plumescout.pipeline.plumes.settings import PlumeSettings
from plumescout.pipeline.report import figures as report_figures
from plumescout.pipeline.report.page import write_report
from plumescout.pipeline.report.pictures import Backdrop, CloseUp, read_backdrop, write_quicklook
from support.plumes import layers, leaking, square_plume, steady_leak

GREEN = (10, 120, 30)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text += text


def subject(values, mask, settings=None, evidence=None, **details):
    product, mask = layers(values, mask, **details)
    catalogue = measure_plumes(product, mask, settings or PlumeSettings(), evidence=evidence)
    return Backdrop(np.full((*values.shape, 3), GREEN, np.uint8), "true colour"), product, catalogue


def pixels(path):
    return np.moveaxis(gdal.Open(str(path)).ReadAsArray(), 0, -1)


def scene_of(centres_nm):
    cube = np.ones((len(centres_nm), 4, 6), np.float32)
    cube[-1, :, 0] = 2
    cube[:, 3, 5] = np.nan
    return ArrayScene(cube, Bands(np.array(centres_nm), np.full(len(cube), 8.0), np.ones(len(cube), bool)))


def test_the_backdrop_is_true_colour_or_grey_and_follows_the_lookup():
    image, title = read_backdrop(scene_of([460.0, 550.0, 640.0]))
    assert (title, image[0, 0].argmax(), tuple(image[3, 5])) == ("true colour", 0, drawing.NODATA_COLOUR)
    image, title = read_backdrop(scene_of([2350.0, 2140.0]), MapLookup(Grid(1, 3), np.array([[-1, 1, 0]])))
    assert title == "radiance at 2140 nm"
    assert tuple(image[0, 0]) == drawing.NODATA_COLOUR
    assert image[0, 1, 0] < image[0, 2, 0] == image[0, 2, 1] == image[0, 2, 2]


def test_the_quicklook_shows_the_plume_where_it_is(tmp_path):
    image = pixels(write_quicklook(tmp_path / "q.png", *subject(*square_plume())))
    zoom = image.shape[1] // 80
    hottest = np.argwhere((image[: 60 * zoom] == drawing.RAMP[-1]).all(axis=2)) // zoom
    assert (*hottest.min(axis=0), *hottest.max(axis=0)) == (10, 30, 19, 39)
    assert tuple(image[50 * zoom, 5 * zoom]) == GREEN


def test_a_small_plume_survives_in_a_long_flight_line(tmp_path):
    values = np.zeros((9000, 50), np.float32)
    values[4501, 25] = 3000
    image = pixels(write_quicklook(tmp_path / "q.png", *subject(values, values > 0)))
    assert len(image) < 4100
    assert set(np.nonzero((image[:3000] == drawing.RAMP[-1]).all(axis=2))[0]) == {1500}


def test_the_report_is_self_contained_and_user_text_stays_text(tmp_path):
    hostile = '</title><script>alert("x")</script>&amp;\udcff'
    fit = SpectralFit(np.array([2300, 2200, 2350.0]), np.array([0.97, np.nan, 0.95]), np.full(3, 0.96), 0.87)
    settings = PlumeSettings(wind=3, rate_model="emit")
    parts = subject(*square_plume(100), settings, {1: Evidence(fit=fit)}, sensor=hostile, simulated=True)
    told = {"scene_name": hostile, "warnings": [hostile], "facts": {hostile: hostile}}
    page = Page(write_report(tmp_path / "r.html", *parts, settings=settings, **told))
    assert "script" not in page.tags
    assert page.text.count(hostile[:-1]) == 6
    for expected in (
        "1 plume",
        "2,691 ± ",
        "257.8 ± ",
        "0.87",
        "wavelength",
        "Simulated data",
        "Wind speed",
        "0.36",
    ):
        assert expected in page.text
    images = [link for link in page.links if link != "#plume-1"]
    assert len(images) == 3
    for index, link in enumerate(images):
        (tmp_path / f"{index}.png").write_bytes(base64.b64decode(link.removeprefix("data:image/png;base64,")))
        assert pixels(tmp_path / f"{index}.png").shape[2] == 3


@pytest.mark.parametrize(("direction", "arrow", "turn"), [(None, "drift", 90), (290, "wind", 110)])
def test_a_leak_gets_its_arrow_and_its_curve(tmp_path, direction, arrow, turn):
    settings = PlumeSettings(wind=3, wind_direction=direction)
    parts = subject(*leaking(steady_leak()), settings)
    path = write_report(tmp_path / "r.html", *parts, scene_name="a", settings=settings)
    drawn = re.search(rf'class="arrow {arrow}"[^>]*rotate\((\d+)\)', path.read_text("utf-8"))
    assert int(drawn[1]) == pytest.approx(turn, abs=3)
    for expected in ("distance from the source (m)", "kg/m", "By IME", "1.15 × U10"):
        assert expected in Page(path).text


@pytest.mark.parametrize(("wind", "limit"), [(None, "needs the wind speed"), (3, "2,691 kg/h")])
def test_a_scene_with_no_plume_says_what_could_have_been_seen(tmp_path, wind, limit):
    values, mask = square_plume(100)
    settings = PlumeSettings(wind=wind)
    parts = subject(values, mask & False, settings)
    told = {"scene_name": "a", "settings": settings, "detection_limit": DetectionLimit(1000, 100)}
    text = Page(write_report(tmp_path / "r.html", *parts, **told)).text
    for expected in (
        "No plume found",
        "1,000 ppm·m over 100 pixels",
        "258 kg",
        limit,
        "four times too hopeful",
    ):
        assert expected in text
    assert "Simulated" not in text


@pytest.mark.parametrize(
    ("steps", "turn"),
    [((30, 0, 0, -30), 0), ((0, 30, 30, 0), 90), ((0, -30, -30, 0), -90), ((9, 9, 9, -9), 45)],
)
def test_the_arrow_points_north(steps, turn):
    ground = Ground(Grid(40, 40, (5e5, *steps[:2], 1e6, *steps[2:]), epsg=32613))
    marks = report_figures.scale_and_north(ground, CloseUp(0, 0, 40, None, None, 1))
    assert f"rotate({turn})" in marks.replace("-0", "0")
