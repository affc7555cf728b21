"""Sources from folders of results, whose masks tell of the empty overpasses."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

from plumescout.formats.vectors.writer import write_catalogue
from plumescout.pipeline.sources.history import plume_history
from plumescout.pipeline.sources.job import find_sources
from support.sources import read_rows, reject, transformed, write_list, write_result

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")


def day(number):
    return f"2024-06-{number:02}T18:00:00Z"


def only(*inputs):
    (source,) = find_sources(inputs).sources.records()
    return source


@pytest.fixture
def season(tmp_path):
    """Seen twice in three clear looks. The spot is hidden once, and once outside the scene."""
    root = tmp_path / "season"
    (plume,) = write_result(root / "1", day(1))
    write_result(root / "2", day(2), plume=False, hidden=np.s_[30:])
    write_result(root / "3", day(3), plume=False, hidden=np.s_[8:17, 28:37])
    write_result(root / "4", day(4), plume=False, transform=(503_000, 60, 0, 3_500_000, 0, -60))
    write_result(root / "5", day(5))
    return root, plume


def test_only_looks_at_the_very_spot_count(season):
    root, plume = season
    source = only(root)
    assert (source["detections"], source["overpasses"], source["sensors"]) == (2, 3, "EMIT")
    assert source["average_rate_kg_h"] == pytest.approx(plume.rate_kg_h * 2 / 3)
    interval = binomtest(2, 3).proportion_ci(method="wilson")
    assert (source["persistence_low"], source["persistence_high"]) == pytest.approx(interval, abs=1e-3)
    assert only(*sorted(root.iterdir(), reverse=True), root / "1" / "plumes.geojson") == source
    assert only(*root.glob("*/plumes.geojson"))["persistence"] is None


@pytest.mark.parametrize("epsg", [4326, 32614, 3857])
@pytest.mark.parametrize("is_hidden", [False, True])
def test_a_mask_in_another_crs_is_read_at_the_right_pixel(tmp_path, epsg, is_hidden):
    (plume,) = write_result(tmp_path / "1", day(1))
    x, y, _ = transformed([plume.source_lon], [plume.source_lat], "EPSG:4326", f"EPSG:{epsg}")[0]
    across, down = np.array([[4, 3], [3, -4]]) * (1e-3 if epsg == 4326 else 100)
    left, top = np.array([x, y]) - 75.5 * across - 2.5 * down
    grid = {"transform": (left, across[0], down[0], top, across[1], down[1]), "epsg": epsg}
    write_result(tmp_path / "2", day(2), plume=False, hidden=is_hidden and (2, 75), **grid)
    assert only(tmp_path)["overpasses"] == 2 - is_hidden


def test_a_lists_plumes_and_a_second_run_do_not_bend_persistence(season, tmp_path):
    root, plume = season
    write_result(root / "1 again", day(1), transform=(500_060, 60, 0, 3_500_000, 0, -60))
    listed = write_list(
        tmp_path / "a.csv", [(plume.source_lon, plume.source_lat, day(9), plume.rate_kg_h, 1)]
    )
    source = only(root, listed)
    assert (source["times_seen"], source["overpasses"]) == (3, 3)
    assert (source["persistence"], source["mean_rate_kg_h"]) == pytest.approx((2 / 3, plume.rate_kg_h))


def test_a_rejected_plume_makes_an_empty_overpass_whatever_its_copies_say(season, tmp_path):
    root, _ = season
    write_catalogue(tmp_path / "copy.gpkg", write_result(root / "5", day(5)))
    assert only(tmp_path / "copy.gpkg", root)["detections"] == 2
    reject(root / "5" / "plumes.geojson")
    source = only(tmp_path / "copy.gpkg", root)
    assert (source["detections"], source["overpasses"]) == (1, 3)


def test_scenes_without_a_time_are_an_overpass_each(run, tmp_path):
    write_result(tmp_path / "in" / "1", None)
    write_result(tmp_path / "in" / "2", None, plume=False)
    write_result(tmp_path / "in" / "3", None, plume=False)
    assert run("sources", tmp_path / "in", "-o", tmp_path / "s.geojson")[0] == 0
    (source,) = read_rows(tmp_path / "s.geojson")
    assert (source["overpasses"], source["detections"], source["first_seen"]) == (3, 1, None)


def test_history_and_page_show_the_empty_overpasses(run, season, tmp_path):
    root, plume = season
    assert run("sources", root, "-o", tmp_path / "s.gpkg")[0] == 0
    for result in (root, tmp_path / "s.gpkg", f"{tmp_path}/s_plumes.gpkg|layername=source_plumes"):
        visits = plume_history(result, plume.source_lon, plume.source_lat)
        assert [(each.time, each.plumes) for each in visits] == [(day(1), 1), (day(2), 0), (day(5), 1)]
        assert (visits[0].rate_kg_h, visits[1].rate_kg_h) == (pytest.approx(plume.rate_kg_h), None)
        assert plume_history(result, plume.source_lon + 0.01, plume.source_lat) == []
    page = (tmp_path / "s.html").read_text("utf-8")
    assert (page.count('<circle class="seen"'), page.count('<circle class="empty"')) == (2, 1)
    assert run("sources", root, "-o", root / "1" / "plumes.geojson")[0] == 2


def test_the_files_of_version_1_are_read(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "released" / "1.0.0" / "files.tar.xz") as archive:
        for entry in archive:
            (tmp_path / entry.name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / entry.name).write_bytes(archive.extractfile(entry).read())
    (plume,) = read_rows(tmp_path / "plumes.geojson")
    for name in ("plumes.geojson", "plumes.gpkg", "plumes.csv", "batch"):
        source = only(tmp_path / name)
        assert source["mean_rate_kg_h"] == pytest.approx(plume["rate_kg_h"])
        assert (source["first_seen"], source["overpasses"]) == (
            plume["acquired"],
            1 if name == "batch" else None,
        )
