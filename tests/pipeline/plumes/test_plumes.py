import json
import math
import subprocess
import sys

import numpy as np
import pytest
from osgeo import gdal

from plumescout.core import feedback
from plumescout.core.errors import InputError
from plumescout.formats.raster.layer_io import write_layer
from plumescout.formats.vectors.records import Evidence, SpectralFit
from plumescout.pipeline.plumes.measure import measure_plumes
from plumescout.pipeline.plumes.settings import PlumeSettings
from support.plumes import UTM_60_M, foreign_raster, layers, measured, square_plume

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")
K = 7.161e-7


@pytest.fixture
def plumes(run, tmp_path):
    """Run the command on two rasters: the exit code, the features' properties, and stderr."""

    def run_plumes(product, mask, *options):
        output = tmp_path / "plumes.geojson"
        output.unlink(missing_ok=True)
        code, _, err = run("plumes", product, mask, "-o", output, *options)
        found = json.loads(output.read_text())["features"] if output.exists() else None
        return code, found and [feature["properties"] for feature in found], err

    return run_plumes


def foreign_pair(tmp_path, values, mask, **place):
    return foreign_raster(tmp_path / "v.tif", values, **place), foreign_raster(
        tmp_path / "m.tif", mask, **place
    )


def test_worked_example(plumes, tmp_path):
    code, (plume,), err = plumes(*foreign_pair(tmp_path, *square_plume()), "--wind", 3)
    assert code == 0
    assert (plume["area_m2"], plume["length_m"], plume["max_ppm_m"]) == (360_000, 600, 1000)
    assert (round(plume["ime_kg"], 1), round(plume["rate_kg_h"])) == (257.8, 2691)
    assert "taken as ppm·m" in err
    assert "that of EMIT" in err


def test_it_integrates_exactly_what_it_is_given():
    values, mask = square_plume(noise=300)
    mask[10:20, 42] = mask[12, 33] = True
    mask[14:16, 34:36] = False
    values[11, 31] = -4000
    (plume,) = measured(values, mask)
    assert plume.pixels == mask.sum()
    assert plume.ime_kg == pytest.approx(K * 3600 * values[mask].sum(dtype=float), rel=1e-12)
    assert plume.mean_ppm_m == pytest.approx(values[mask].mean(dtype=float))
    assert plume.ime_sd_kg == pytest.approx(K * 3600 * 300 * math.sqrt(mask.sum()), rel=0.25)


def test_no_wind_no_rate():
    (plume,) = measured(*square_plume())
    assert (plume.rate_kg_h, plume.rate_sd_kg_h, plume.wind_m_s) == (None, None, None)


@pytest.mark.parametrize("sensor", ["EMIT", "AVIRIS-NG"])
@pytest.mark.parametrize("degrees", [17, 45, 90, -130])
def test_rotation_changes_nothing(sensor, degrees):
    cos, sin = 60 * math.cos(math.radians(degrees)), 60 * math.sin(math.radians(degrees))
    upright, turned = (
        measured(*square_plume(50), {"wind": 3}, transform=transform, sensor=sensor).plumes[0]
        for transform in (UTM_60_M, (5e5, cos, sin, 3.5e6, sin, -cos))
    )
    for name in ("area_m2", "ime_kg", "rate_kg_h", "rate_sd_kg_h"):
        assert getattr(turned, name) == pytest.approx(getattr(upright, name), rel=1e-9)


def test_area_in_degrees_is_ground_area():
    (plume,) = measured(*square_plume(), transform=(10, 0.001, 0, 60.015, 0, -0.001), epsg=4326)
    # A degree at 60° north is 55,800 m of longitude and 111,412 m of latitude.
    assert plume.area_m2 == pytest.approx(558.00 * 1114.12, rel=1e-4)


@pytest.mark.parametrize("transform", [None, UTM_60_M])
def test_without_a_crs_it_asks_for_the_pixel_size(plumes, tmp_path, transform):
    pair = foreign_pair(tmp_path, *square_plume(), transform=transform, epsg=None)
    code, (plume,), err = plumes(*pair, "--wind", 3)
    assert (code, plume["area_m2"], plume["ime_kg"], plume["rate_kg_h"]) == (0, None, None, None)
    assert "--pixel-size" in err
    _, (plume,), err = plumes(*pair, "--wind", 3, "--pixel-size", 60)
    assert round(plume["rate_kg_h"]) == 2691
    assert "--pixel-size" not in err


def test_georeferencing_outranks_a_typed_pixel_size_and_says_so():
    with feedback.recorded_warnings() as warnings:
        (plume,) = measured(*square_plume(), {"pixel_size": 30})
    assert plume.area_m2 == 360_000
    assert "not used" in warnings[0]


@pytest.mark.parametrize(
    ("sensor", "settings", "wind", "length"),
    [
        ("PRISMA", {}, 0.34 * 3 + 0.44, 600),
        ("AVIRIS-NG", {}, 3, 540 * math.sqrt(2)),
        ("AVIRIS-NG", {"rate_model": "tanager"}, 0.34 * 3 + 0.44, 600),
        ("AVIRIS-NG", {"wind_slope": 0.5, "wind_offset": 0.1}, 1.6, 600),
    ],
)
def test_each_wind_keeps_its_own_length(sensor, settings, wind, length):
    (plume,) = measured(*square_plume(), {"wind": 3, **settings}, sensor=sensor)
    assert plume.rate_kg_h == pytest.approx(3600 * wind * 257.796 / length)


@pytest.mark.parametrize(
    "settings", [{"wind": -1}, {"wind_slope": 0.3}, {"wind_slope": 1, "wind_offset": 0, "rate_model": "emit"}]
)
def test_contradictory_settings_are_refused(settings):
    with pytest.raises(InputError):
        PlumeSettings(**settings)


@pytest.mark.parametrize(
    "details", [{"units": "1"}, {"units": "radiance"}, {"provenance": {"source": {"is_methane": False}}}]
)
def test_only_methane_in_ppm_m_has_mass(details):
    with feedback.recorded_warnings() as warnings:
        (plume,) = measured(*square_plume(), {"wind": 3}, **details)
    assert (plume.area_m2, plume.ime_kg, plume.rate_kg_h) == (360_000, None, None)
    assert (plume.max_ppm_m is None) == ("units" in details)
    assert "no mass or rate" in warnings[0]


@pytest.mark.parametrize(
    ("scale", "units", "mass"),
    [(1e-5, "auto", None), (1e-2, "ppm-m", 2.57796), (1, "other", None), (1 / 8, "ppb", 257.796)],
)
def test_units_of_a_foreign_product(plumes, tmp_path, scale, units, mass):
    values, mask = square_plume()
    _, (plume,), _ = plumes(*foreign_pair(tmp_path, values * scale, mask), "--units", units)
    assert plume["ime_kg"] == pytest.approx(mass)


def test_our_own_score_cannot_be_declared_ppm_m(plumes, tmp_path):
    product, mask = layers(*square_plume(), units="1")
    pair = write_layer(tmp_path / "v.tif", product), write_layer(tmp_path / "m.tif", mask)
    assert plumes(*pair, "--units", "ppm-m")[:2] == (2, None)


def test_without_gdal_envi_gives_the_same_geojson(plumes, tmp_path):
    product, mask = layers(*square_plume(100), transform=(5e5, 48, 36, 3.5e6, 36, -48))
    pair = write_layer(tmp_path / "v.img", product), write_layer(tmp_path / "m.img", mask)
    bare = (
        "import sys; sys.modules['osgeo'] = None; from plumescout.pi_runner.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", bare, "plumes", *pair, "--wind", "3", "-o"]
    subprocess.run([*command, tmp_path / "bare.geojson"], check=True)
    assert round(plumes(*pair, "--wind", 3)[1][0]["rate_kg_h"]) == 2691
    assert (tmp_path / "bare.geojson").read_text() == (tmp_path / "plumes.geojson").read_text()
    refused = subprocess.run([*command, tmp_path / "bare.gpkg"], capture_output=True, text=True)
    assert (refused.returncode, "Install GDAL" in refused.stderr) == (2, True)


def test_a_mask_from_elsewhere_is_refused(plumes, tmp_path):
    values, mask = square_plume()
    product = foreign_raster(tmp_path / "v.tif", values)
    moved = foreign_raster(tmp_path / "moved.tif", mask, (500_060, *UTM_60_M[1:]))
    for other, cause in ((moved, "different places"), (foreign_raster(tmp_path / "m.tif", mask[1:]), "size")):
        code, found, err = plumes(product, other)
        assert (code, found, cause in err) == (2, None, True)


def test_flags_order_and_labels():
    values, mask, cloud = np.zeros((40, 40), np.float32), np.zeros((40, 40), bool), np.zeros((40, 40), bool)
    for level, corner in enumerate((0, 10, 20, 30), 1):
        values[corner : corner + 3, corner : corner + 3] = 1000 * level
    mask[values > 0] = cloud[13, 13] = True
    values[20, 20] = np.nan
    catalogue = measure_plumes(*layers(values, mask), PlumeSettings(), cloud=cloud)
    assert [plume.flags for plume in catalogue] == [[], ["no-data"], ["cloud"], ["edge"]]
    assert catalogue.labels[[31, 21, 11, 1], [31, 21, 11, 1]].tolist() == [1, 2, 3, 4]


def test_a_detectors_evidence_stays_with_its_plume():
    values, mask = square_plume(100)
    labels = 7 * mask
    labels[10:12] //= 7
    evidence = {7: Evidence(12.0, 0.25, sum_sd=6000.0, relative_sd=0.1)}
    large, small = measure_plumes(*layers(values, mask), PlumeSettings(), labels=labels, evidence=evidence)
    assert (large.pixels, large.significance, large.confidence) == (80, 12, 0.125)
    assert large.ime_sd_kg == pytest.approx(K * 3600 * 10_000)
    assert small.significance == pytest.approx(20_000 / (100 * math.sqrt(20)), rel=0.2)


def test_blobs_of_noise_get_no_confidence():
    values, mask = square_plume(400)
    plume, *blobs = measured(values, mask | (values > 1100))
    assert len(blobs) > 5
    assert plume.confidence > 0.495
    assert max(blob.confidence for blob in blobs) < 0.025


def test_only_a_plume_whose_spectrum_was_checked_can_be_sure():
    values, mask = square_plume(100)
    values[40:45, 5:10], mask[40:45, 5:10] = 1000, True
    evidence = {1: Evidence(confidence=1.0, fit=SpectralFit(*np.ones((3, 5)), 0.9))}
    with feedback.recorded_warnings() as warnings:
        catalogue = measure_plumes(*layers(values, mask), PlumeSettings(), evidence=evidence)
    assert [(plume.checked_by, plume.confidence) for plume in catalogue] == [("spectrum", 1), ("noise", 0.5)]
    assert ["plume 2," in warning for warning in warnings if "--scene" in warning] == [True]
    assert "noise" in catalogue.summary()


def test_mass_and_rate_are_never_negative():
    values, mask = square_plume(100)
    with feedback.recorded_warnings() as warnings:
        (plume,) = measured(-values, mask, {"wind": 3})
    assert (plume.ime_kg, plume.ime_sd_kg, plume.rate_kg_h, plume.rate_sd_kg_h) == (None,) * 4
    assert any("less than zero in plume 1" in warning for warning in warnings)


def test_a_real_aviris_plume_agrees_with_its_listed_rate(plumes, tmp_path, data):
    (path,) = (data / "plume-maps").glob("ang*.tif")
    source = gdal.Open(str(path))
    mask = foreign_raster(
        tmp_path / "m.tif", np.isfinite(source.ReadAsArray()), source.GetGeoTransform(), 32618
    )
    _, (plume, *_), _ = plumes(path, mask, "--wind", 0.56, "--rate-model", "aviris-ng")
    assert plume["rate_kg_h"] == pytest.approx(132, rel=0.15)
    assert plume["rate_sd_kg_h"] == pytest.approx(115, rel=0.15)
    _, (plume, *_), _ = plumes(path, mask, "--wind", 0.56)
    assert plume["rate_kg_h"] == pytest.approx(132, rel=0.3)
    assert [plume["source_lon"], plume["source_lat"]] == pytest.approx([-73.569423, 7.959684], abs=1.5e-4)


def test_a_real_emit_plume_starts_just_upwind_of_its_listed_peak(plumes, tmp_path, data):
    (path,) = (data / "plume-maps").glob("EMIT*.tif")
    source = gdal.Open(str(path))
    mask = foreign_raster(tmp_path / "m.tif", source.ReadAsArray() > 1000, source.GetGeoTransform(), 4326)
    _, (plume, *_), _ = plumes(path, mask)
    listed = [
        float(source.GetMetadataItem(f"{axis} of max concentration")) for axis in ("Longitude", "Latitude")
    ]
    assert [plume["source_lon"], plume["source_lat"]] == pytest.approx(listed, abs=2.1 * 0.000542)
    assert plume["source_lon"] >= listed[0]
    assert plume["max_ppm_m"] == pytest.approx(4977, abs=0.5)


def test_starcops_zeros_are_data(plumes, data):
    (tile,) = (data / "starcop").glob("*153023*")
    product, label = (gdal.Open(str(tile / name)).ReadAsArray() for name in ("mag1c.tif", "labelbinary.tif"))
    _, found, _ = plumes(tile / "mag1c.tif", tile / "labelbinary.tif")
    assert sum(plume["ime_kg"] for plume in found) == pytest.approx(K * 7.5**2 * product[label == 1].sum())
    assert not any(plume["touches_nodata"] for plume in found)


@pytest.mark.parametrize(
    ("options", "sd"), [((), 927.7), (("--wind-sd", 2), 1184.6), (("--wind-sd", 0), 403.7)]
)
def test_the_winds_uncertainty_reaches_the_rate(plumes, tmp_path, options, sd):
    # 257.8 kg over 600 m is 1546.8 kg/h per m/s of effective wind, and so 556.8 per m/s of wind.
    # That times 1.5, 2 or 0 m/s adds in quadrature to the method's 15 % of 2691.4.
    pair = foreign_pair(tmp_path, *square_plume())
    _, (plume,), _ = plumes(*pair, "--wind", 3, "--rate-model", "emit", *options)
    assert (plume["rate_kg_h"], plume["rate_sd_kg_h"]) == pytest.approx((2691.4, sd), abs=0.1)


@pytest.mark.parametrize(("wind", "rate"), [(1, 1206.5), (5, 3310.1)])
def test_enmaps_rate_model(wind, rate):
    # 0.34 × wind + 0.44 is 0.78 and 2.14 m/s, each worth 1546.8 kg/h.
    (plume,) = measured(*square_plume(), {"wind": wind, "rate_model": "enmap"})
    assert (plume.length_m, plume.rate_kg_h) == pytest.approx((600, rate), abs=0.1)
