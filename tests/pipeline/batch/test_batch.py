import csv
import json
import multiprocessing
import os
import shutil

import pytest

from plumescout.pipeline.batch import job as batch
from plumescout.pipeline.batch import runners as batch_runners
from plumescout.pipeline.batch.job import BatchSettings, run_batch
from plumescout.pipeline.batch.state import STATE_FILE, folder_name
from support.cluster import cluster
from support.plumes import write_plume_scene

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")


@pytest.fixture
def archive(tmp_path):
    """Two scenes of one name. Only the first has a plume."""
    write_plume_scene(tmp_path / "in" / "a" / "scene.img", peak_ppm_m=12_000)
    write_plume_scene(tmp_path / "in" / "b" / "scene.img", peak_ppm_m=0)
    return tmp_path / "in"


@pytest.fixture
def statuses(monkeypatch, tmp_path):
    """Run a batch in this process, which is quicker where the workers are not the subject."""

    def run_here(work, tasks, _workers):
        return ((task, work(task)) for task in tasks)

    monkeypatch.setattr(batch_runners, "run_locally", run_here)
    return lambda *sources, **settings: [
        result.status for result in run_batch(sources, tmp_path / "out", BatchSettings(**settings))
    ]


def features(folder):
    return json.loads((folder / "plumes.geojson").read_text())["features"]


def table(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_a_broken_scene_is_reported_and_the_rest_equal_detect(run, archive, tmp_path):
    (archive / "a" / "broken.tif").write_bytes(b"II*\0 cut short")
    code, out, err = run("batch", archive, "-o", tmp_path / "out", "--wind", 3)
    assert code == 1
    assert "2 done, 1 failed" in out
    assert "broken.tif: failed" in err
    assert "[3/3]" in err
    rows = table(tmp_path / "out" / "scenes.csv")
    assert [(row["status"], row["plumes"]) for row in rows] == [("failed", ""), ("done", "1"), ("done", "0")]
    assert rows[1]["folder"] != rows[2]["folder"]

    assert run("detect", archive / "a" / "scene.img", "-o", tmp_path / "alone", "--wind", 3)[0] == 0
    (merged,), (alone,) = features(tmp_path / "out"), features(tmp_path / "alone")
    origin = {"scene": str(archive / "a" / "scene.img"), "folder": rows[1]["folder"]}
    assert (merged["properties"], merged["geometry"]) == (
        {**origin, **alone["properties"]},
        alone["geometry"],
    )
    assert float(table(tmp_path / "out" / "plumes.csv")[0]["rate_kg_h"]) == alone["properties"]["rate_kg_h"]


def test_only_what_changed_is_redone(statuses, archive, tmp_path):
    assert statuses(archive / "a") == ["done"]
    (first,) = (tmp_path / "out").glob("*/plumes.geojson")
    stamp = first.stat().st_mtime_ns
    assert statuses(archive, threads=1, memory=9, workers=5) == ["up to date", "done"]
    assert (first.stat().st_mtime_ns, len(features(tmp_path / "out"))) == (stamp, 1)

    os.utime(archive / "b" / "scene.hdr", (1, 1))
    assert statuses(archive) == ["up to date", "done"]
    (first.parent / "report.html").unlink()
    assert statuses(archive) == ["done", "up to date"]
    assert statuses(archive / "a", wind=2) == ["done"]


@pytest.mark.parametrize(
    "damage", [lambda text: text[:50], lambda text: text.replace('"format": 1', '"format": 2')]
)
def test_a_state_that_cannot_be_trusted_is_redone(statuses, archive, tmp_path, damage):
    statuses(archive / "b")
    (state,) = (tmp_path / "out").glob(f"*/{STATE_FILE}")
    state.write_text(damage(state.read_text()))
    assert statuses(archive / "b") == ["done"]


def test_a_change_in_a_file_that_a_setting_names_is_noticed(statuses, archive, tmp_path, run):
    bands = tmp_path / "bands.txt"
    bands.write_text("".join(f"{centre} 8.5\n" for centre in range(2100, 2420, 8)))
    assert statuses(archive / "b", wavelengths=bands) + statuses(archive / "b", wavelengths=bands) == [
        "done",
        "up to date",
    ]
    bands.write_text(bands.read_text().replace("8.5", "8.75"))
    assert statuses(archive / "b", wavelengths=bands) == ["done"]
    assert run("batch", archive, "-o", tmp_path / "none", "--wavelengths", tmp_path / "gone.txt")[0] == 2
    assert not (tmp_path / "none").exists()


def test_a_scene_that_broke_leaves_the_merged_catalogue(statuses, archive, tmp_path):
    statuses(archive / "a")
    (archive / "a" / "scene.img").write_bytes(b"cut short")
    assert statuses(archive / "a") == ["failed"]
    assert features(tmp_path / "out") == []


def test_a_list_gives_each_scene_its_wind_and_pixels_stay_off_the_map(statuses, archive, tmp_path):
    write_plume_scene(archive / "c.img", peak_ppm_m=12_000, on_map=False)
    (archive / "list.csv").write_text("scene,wind\na/scene.img,2\nc.img,5\n")
    statuses(archive / "list.csv", pixel_size=30)
    found = [
        (each["properties"]["wind_m_s"], each["geometry"] is None) for each in features(tmp_path / "out")
    ]
    assert found == [(2, False), (5, True)]


def test_nothing_is_lost_when_local_workers_are_killed(archive, tmp_path):
    def kill_workers(*_):
        for process in multiprocessing.active_children():
            process.kill()

    results = run_batch([archive], tmp_path / "out", BatchSettings(workers=1), kill_workers)
    assert [(result.status, result.plumes) for result in results] == [("done", 1), ("done", 0)]


def test_a_killed_workers_half_written_files_are_removed(statuses, archive, tmp_path):
    leftover = tmp_path / "out" / folder_name(archive / "b" / "scene.img") / ".plumescout-0" / "new"
    leftover.mkdir(parents=True)
    assert statuses(archive / "b") == ["done"]
    assert not leftover.parent.exists()


def test_nothing_is_lost_when_a_dask_worker_is_killed(archive, tmp_path, monkeypatch):
    for name in "cd":
        shutil.copytree(archive / "a", archive / name)
    monkeypatch.setattr(batch, "detect_scene", lambda *_: pytest.fail("The client must not do the work."))
    monkeypatch.chdir(archive)
    with cluster(tmp_path, workers=2) as (address, workers):
        results = run_batch(["."], "../out", BatchSettings(scheduler=address), lambda *_: workers[0].kill())
    assert [result.plumes for result in results] == [1, 0, 1, 1]
    assert len(features(tmp_path / "out")) == 3
    assert not list((tmp_path / "out").rglob(".plumescout-*"))
