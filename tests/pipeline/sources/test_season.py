"""A simulated season through `batch`: a steady leak, an intermittent one, a cloudy date and a roof."""

import numpy as np
import pytest

from plumescout.core.screening import reflectance_per_radiance
from plumescout.core.simulation import inject_plume, simulate_leak, simulate_scene
from plumescout.pipeline.sources.history import plume_history
from support.sources import read_rows, reject, transformed

pytestmark = pytest.mark.heavy

CENTRES = np.concatenate([[460.0, 550, 640, 860, 1240, 1380, 1650], np.arange(2010.0, 2450, 9)])
FWHM, SHAPE, WIND_M_S = np.full(len(CENTRES), 8.5), (160, 160), 3.0
STEADY, INTERMITTENT, ROOF = (40, 40), (115, 115), (122, 36)
RATES = {STEADY: 3000, INTERMITTENT: 2000}
#: Where the wind comes from, whether the second leak is on, and whether a cloud hides the first.
DATES = [(270, True, False), (180, False, False), (20, True, True), (100, False, False), (320, True, False)]


def write_date(path, number, wind_from, is_on, is_cloudy):
    gas = np.zeros(SHAPE, np.float32)
    for source in [STEADY, INTERMITTENT][: 1 + is_on]:
        leak = {"source": source, "rate_kg_h": RATES[source], "wind_m_s": WIND_M_S, "age_s": 260}
        gas += simulate_leak(SHAPE, seed=number, direction_deg=wind_from + 180, pixel_size_m=30, **leak)
    # The hardest roof: a paint that absorbs just as methane does.
    gas[ROOF[0] - 2 : ROOF[0] + 2, ROOF[1] - 2 : ROOF[1] + 2] = 4000
    cube = inject_plume(simulate_scene(CENTRES, FWHM, SHAPE, seed=1, land_cover="desert"), CENTRES, FWHM, gas)
    rng = np.random.default_rng(number)
    if is_cloudy:
        cloud = [(0.5 if nm < 1400 else 0.25) / reflectance_per_radiance(nm) for nm in CENTRES]
        cube[:, :80, :75] = np.reshape(cloud, (-1, 1, 1))
    (cube * rng.normal(1, 0.002, cube.shape)).astype("<f4").tofile(path)
    path.with_suffix(".hdr").write_text(
        f"ENVI\nsamples = {SHAPE[1]}\nlines = {SHAPE[0]}\nbands = {len(CENTRES)}\n"
        "data type = 4\nbyte order = 0\ninterleave = bsq\nwavelength units = Nanometers\n"
        f"acquisition time = 2024-06-{5 * number + 1:02}T18:00:00Z\n"
        f"wavelength = {{{', '.join(map(str, CENTRES))}}}\nfwhm = {{{', '.join(map(str, FWHM))}}}\n"
        "data units = uW/cm2/sr/nm\n"
        "map info = {UTM, 1, 1, 500000, 3500000, 30, 30, 13, North, WGS-84}\n"
    )


def by_pixel(sources):
    """The source within three pixels of each site."""
    found = {}
    for each in sources:
        x, y, _ = transformed([each["source_lon"]], [each["source_lat"]], "EPSG:4326", "EPSG:32613")[0]
        pixel = np.array([3_500_000 - y, x - 500_000]) / 30 - 0.5
        found.update({site: each for site in (*RATES, ROOF) if np.hypot(*(pixel - site)) < 3})
    return found


def test_each_site_gets_its_true_persistence_and_rate(run, tmp_path):
    for number, date in enumerate(DATES):
        write_date(tmp_path / f"{number}.img", number, *date)
    rows = "".join(f"{number}.img,{WIND_M_S},{date[0]}\n" for number, date in enumerate(DATES))
    (tmp_path / "season.csv").write_text(f"scene,wind,wind_direction\n{rows}")
    out = tmp_path / "out"
    words = "batch", tmp_path / "season.csv", "-o", out, "--workers", 1
    assert run(*words)[0] == 0
    sources = read_rows(out / "sources.geojson")
    found = by_pixel(sources)
    assert len(found) == len(sources) == 3
    for site, overpasses, seen in ((STEADY, 4, 4), (INTERMITTENT, 5, 3)):
        source = found[site]
        assert (source["overpasses"], source["persistence"]) == (overpasses, seen / overpasses)
        assert source["mean_rate_kg_h"] == pytest.approx(RATES[site], rel=0.15)
        assert source["average_rate_kg_h"] == pytest.approx(RATES[site] * seen / overpasses, rel=0.15)
        assert source["likely_ground"] is False
    assert (found[ROOF]["likely_ground"], found[ROOF]["rank"]) == (True, 3)
    place = found[INTERMITTENT]["source_lon"], found[INTERMITTENT]["source_lat"]
    scene_file = next(out.glob("*/plumes.geojson"))
    assert [each.plumes for each in plume_history(scene_file, *place)] == [date[1] for date in DATES]

    def is_roof(plume):
        return np.hypot(plume["source_row"] - ROOF[0], plume["source_col"] - ROOF[1]) < 5

    reject(out / "plumes.geojson", is_roof)
    assert run("sources", out, "-o", tmp_path / "reviewed.geojson")[0] == 0
    assert set(by_pixel(read_rows(tmp_path / "reviewed.geojson"))) == set(RATES)
    for path in out.glob("*/plumes.geojson"):
        reject(path, is_roof)
    assert "(5 up to date), 7 plumes" in run(*words)[1]
    assert (len(read_rows(out / "plumes.csv")), len(read_rows(out / "sources.geojson"))) == (12, 2)


def test_a_season_that_could_not_be_screened_for_cloud_says_so(run, tmp_path):
    for number in (0, 1):
        write_date(tmp_path / f"{number}.img", number, *DATES[number])
    header = tmp_path / "1.hdr"
    header.write_text(header.read_text().replace("data units", "remark"))
    assert "clouds were not screened: 1." in run("batch", tmp_path, "-o", tmp_path / "out", "--workers", 1)[2]
