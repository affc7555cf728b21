import re
from html import unescape

import pytest
from osgeo import gdal

from plumescout.formats.raster.layer_io import read_layer
from plumescout.pipeline.detect.job import detect_scene
from plumescout.pipeline.detect.settings import DetectSettings
from support.plumes import edit_plume, pixel_box


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def shown(folder):
    """Each name's first value."""
    return dict(reversed(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", page(folder))))


def number(text):
    return float(text.split()[0].replace(",", ""))


def test_with_no_change_the_report_says_the_same(detected, run):
    before, picture, facts = page(detected), (detected / "quicklook.png").read_bytes(), shown(detected)
    for _ in range(2):
        assert run("report", detected)[0] == 0
    changed = {name for name, value in shown(detected).items() if facts[name] != value}
    assert (
        changed <= {"Wind speed (m/s)", "Wind uncertainty (m/s)"} and shown(detected).keys() == facts.keys()
    )
    assert re.findall("<li>.*?</li>", page(detected)) == re.findall("<li>.*?</li>", before)
    assert "Spectral fit" in re.findall('aria-label="(.*?)"', page(detected))
    assert (detected / "quicklook.png").read_bytes() == picture


@pytest.mark.parametrize("name", ["plumes.geojson", "plumes.gpkg"])
def test_totals_are_of_fresh_figures_without_the_rejected(detected, run, name):
    (detected.parent / "scene.img").unlink()
    plumes = detected / "plumes.geojson"
    edit_plume(plumes, pixel_box(20, 25, 30, 35), review="accepted", note="<b>a & b</b>")
    edit_plume(plumes, pixel_box(30, 25, 40, 35), is_new=True, review="rejected", plume_id=9)
    edit_plume(plumes, pixel_box(-9, -9, -5, -5), is_new=True, review="rejected")
    if name != plumes.name:
        gdal.VectorTranslate(str(detected / name), str(plumes), options="-nln plumes -unsetFid")
    saved = (detected / name).read_bytes()
    code, out, err = run("report", detected)
    mass = read_layer(detected / "enhancement.tif").values[25:35, 20:30].sum() * 900 * 7.161e-7
    assert code == 0 and "1 plume, and 2 rejected" in out and f"{name} is left as it was" in err
    assert number(shown(detected)["Methane inside the outlines"]) == pytest.approx(mass, rel=0.01)
    assert "accepted: &lt;b&gt;a &amp; b&lt;/b&gt;" in page(detected) and "<b>a " not in page(detected)
    assert re.findall('href="#plume-(.*?)"', page(detected)) == ["1", "9"]
    assert (detected / name).read_bytes() == saved


def test_a_new_wind_gives_new_rates(detected, run):
    before = number(shown(detected)["Total emission rate"])
    run("report", detected, "--wind", 6)
    assert number(shown(detected)["Total emission rate"]) == pytest.approx(2 * before, rel=0.03)
    assert shown(detected)["Wind"] == "6 m/s"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("has_record", [True, False])
def test_the_runs_warnings_and_facts_stay_and_those_of_a_deleted_plume_go(detected, run, has_record):
    found = detect_scene(
        detected.parent / "scene.img", detected, DetectSettings(wind=0.5, threshold_sigmas=3)
    )
    (lasting,), (calm,) = ([each for each in found.warnings if key in each] for key in ("no effect", "1 m/s"))
    if not has_record:
        early = re.sub("<div hidden.*?</div>|<li>In wind.*?</li>", "", page(detected))
        (detected / "report.html").write_text(early, encoding="utf-8")
    (detected / "plumes.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    assert run("report", detected)[0] == 0
    text = unescape(page(detected))
    assert f"<li>{lasting}</li>" in text and calm not in text and "<title>scene.img: no plume" in text
    assert found.facts["Detector"] == shown(detected)["Detector"]


def test_a_folder_of_something_else_is_refused(tmp_path, run):
    code, _, err = run("report", tmp_path)
    assert code == 2 and "has no enhancement.tif" in err
