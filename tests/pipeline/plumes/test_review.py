import json

import numpy as np
import pytest
from osgeo import ogr, osr

from plumescout.pipeline.plumes.review import ReviewSession, describe
from support.plumes import pixel_box

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")

REDRAWN = bytes(pixel_box(15, 24, 45, 37, to=32613).ExportToWkb())


def centre(col, row):
    return 500_015 + 30 * col, 3_499_985 - 30 * row


@pytest.fixture
def session(detected):
    with ReviewSession(detected / "enhancement.tif") as opened:
        yield opened


@pytest.fixture
def plume(detected):
    (feature,) = json.loads((detected / "plumes.geojson").read_text())["features"]
    outline, utm = ogr.CreateGeometryFromJson(json.dumps(feature["geometry"])), osr.SpatialReference()
    utm.ImportFromEPSG(32613)
    outline.TransformTo(utm)
    return bytes(outline.ExportToWkb()), {**feature["properties"], "plume_id": 4, "note": "seen"}


def test_figures_follow_the_outline_the_source_and_the_wind(session, plume):
    outline, stored = plume
    session.set_outlines([outline])
    assert session.is_current(outline, stored) and not session.is_current(REDRAWN, stored)
    assert session.measure(outline, stored) == pytest.approx(stored)
    moved = session.measure(outline, stored, source=centre(21, 30))
    redrawn = session.measure(REDRAWN, moved, wind=(6, 270))
    assert session.is_current(REDRAWN, redrawn)
    names = "plume_id", "note", "pixels", "source_col", "source_row", "wind_m_s", "checked_by"
    assert [redrawn[name] for name in names] == [4, "seen", 390, 21, 30, 6, "spectrum"]
    assert session.with_wind(redrawn, 6, 270) == pytest.approx(redrawn)
    assert session.with_wind(redrawn, 3, 270)["rate_kg_h"] == pytest.approx(redrawn["rate_kg_h"] / 2)
    assert session.with_wind(redrawn, None, None)["rate_kg_h"] is None


def test_an_outline_off_the_map_has_no_figures_and_says_so(session, plume):
    away = session.measure(bytes(pixel_box(-9, -9, -2, -2, to=32613).ExportToWkb()), plume[1])
    figures, (warning,) = describe(away)
    assert (away["pixels"], away["ime_kg"], away["wind_m_s"], figures) == (0, None, 3, [])
    assert "plume 4" in warning and "off the map" in warning
    assert dict(describe(plume[1])[0])["Wind"] == "3 m/s"


def test_the_spectrum_is_methanes_on_the_plume_only(session, plume):
    session.set_outlines([plume[0]])
    on, off = session.spectrum_at(*centre(30, 30)), session.spectrum_at(*centre(8, 52))
    assert on.score > 0.7 > 0.3 > off.score
    assert session.spectrum(plume[0]).score == pytest.approx(plume[1]["spectral_fit"], abs=0.02)
    assert session.spectrum_at(*centre(-20, 5)) is None


def test_without_the_scene_there_is_only_the_methane(detected, session, plume):
    ground, methane = session.close_up(*plume)
    assert ground.shape == methane.shape and (ground != methane).any()
    (detected.parent / "scene.img").unlink()
    with ReviewSession(detected / "enhancement.tif") as alone:
        ground, same = alone.close_up(*plume)
        assert ground is None and np.array_equal(same, methane) and alone.spectrum(plume[0]) is None
