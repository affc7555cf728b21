import csv
import json
import multiprocessing
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from osgeo import gdal

from plumescout.core.errors import InputError
from plumescout.core.feedback import recorded_warnings
from plumescout.pipeline.batch import job as batch
from plumescout.pipeline.batch import runners as batch_runners
from plumescout.pipeline.batch.job import BatchSettings, run_batch
from plumescout.pipeline.batch.state import STATE_FILE, folder_name
from support.cluster import cluster
from support.plumes import foreign_raster, write_plume_scene
from support.winds import open_meteo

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


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def review(folder):
    (path,) = folder.glob("*/plumes.geojson")
    plumes = json.loads(path.read_text())
    plumes["features"][0]["properties"]["remark"] = "=called"
    plumes["features"].append({**plumes["features"][0], "properties": None})
    path.write_text(json.dumps(plumes))
    return path


def test_edits_are_merged_outlive_a_repair_and_are_kept_when_the_scene_is_redone(statuses, archive, tmp_path):
    out = tmp_path / "out"
    statuses(archive / "a")
    path = review(out)
    edited = path.read_bytes()
    assert statuses(archive / "a") == ["up to date"]
    (path.parent / "report.html").unlink()
    assert statuses(archive / "a") + statuses(archive / "a") == ["done", "up to date"]
    assert [row["remark"] for row in table(out / "plumes.csv")] == ["'=called", ""]
    assert [each["geometry"] is not None for each in features(out)] == [True, True]

    assert statuses(archive / "a", wind=3) == ["done"]
    assert "plumes_kept_1.geojson" in table(out / "scenes.csv")[0]["warnings"]
    assert statuses(archive / "a", wind=4) == ["done"]
    assert [each.read_bytes() for each in out.rglob("*_kept_*")] == [edited]
    assert len(features(out)) == 1


@pytest.mark.parametrize(
    "name", ["*/plumes.geojson", "*/mask.tif", "*/report.html", "plumes.csv", "scenes.csv"]
)
def test_a_change_of_the_same_size_is_mended_and_kept(statuses, archive, tmp_path, name):
    statuses(archive / "a")
    (path,) = (tmp_path / "out").glob(name)
    stamp, changed = path.stat(), b"?" + path.read_bytes()[1:]
    path.write_bytes(changed)
    os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert statuses(archive / "a") == ["done" if "*" in name else "up to date"]
    assert [each.read_bytes() for each in (tmp_path / "out").rglob("*_kept_*")] == [changed]
    assert path.read_bytes()[:1] != b"?"


@pytest.mark.parametrize(
    "wrong",
    [{name: __file__} for name in ("model", "target", "wavelengths", "exclude", "wind_file")]
    + [{"window_min": 2400, "window_max": 2200}, {"window_min": 2450, "window_max": 2490}],
    ids=" ".join,
)
def test_a_wrong_option_touches_nothing(statuses, archive, tmp_path, wrong):
    statuses(archive / "a")
    before = contents(tmp_path / "out")
    with pytest.raises(InputError):
        statuses(archive / "a", **wrong)
    assert contents(tmp_path / "out") == before


def test_a_second_batch_is_refused_until_the_first_is_killed(statuses, archive, tmp_path):
    program = (
        "import pathlib, sys; from plumescout.pipeline.batch.lock import locked\n"
        "with locked(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    command = [sys.executable, "-c", program, tmp_path / "out"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match="Another batch"):
            statuses(archive / "b")
        first.kill()
    assert statuses(archive / "b") == ["done"]


def test_a_change_behind_a_chain_of_vrts_is_noticed(statuses, archive, tmp_path):
    bands = tmp_path / "bands.txt"
    bands.write_text("".join(f"{centre} 8.5\n" for centre in range(2100, 2420, 8)))
    gdal.BuildVRT(str(tmp_path / "inner.vrt"), [str(archive / "b" / "scene.img")])
    gdal.BuildVRT(str(tmp_path / "outer.vrt"), [str(tmp_path / "inner.vrt")])
    found = [statuses(tmp_path / "outer.vrt", wavelengths=bands) for _ in range(2)]
    os.utime(archive / "b" / "scene.hdr", (1, 1))
    assert [*found, statuses(tmp_path / "outer.vrt", wavelengths=bands)] == [
        ["done"],
        ["up to date"],
        ["done"],
    ]


def test_paths_in_the_tables_are_exact(statuses, archive, tmp_path):
    folder = (archive / "a").rename(archive / '現場\u3000A;-1, "b"\t')
    statuses(folder)
    for name in ("plumes.csv", "scenes.csv"):
        assert table(tmp_path / "out" / name)[0]["scene"] == str(folder / "scene.img")


def test_messages_name_the_true_cause(statuses, archive, tmp_path, run):
    statuses(archive / "b")
    (archive / "b").rename(archive / "moved")
    (tmp_path / "empty").mkdir()
    with recorded_warnings() as warnings:
        statuses(archive / "moved", tmp_path / "empty")
    assert f"No scene was found in '{tmp_path / 'empty'}'." in warnings
    assert "moved or deleted" in warnings[-1]
    for command in ("batch", "detect"):
        scene = archive / "a" / "scene.img"
        assert "scene.img is a file" in run(command, scene, "-o", scene / "out")[2]
    (archive / "list.csv").write_text("scene,wind\na,NaN\na,nan\na,-9999\n")
    assert "Line 4" in run("batch", archive / "list.csv", "-o", tmp_path / "out")[2]


def test_a_list_gives_a_direction_and_a_time_to_look_up_in_a_wind_file(statuses, archive, tmp_path):
    (archive / "list.csv").write_text("Filename,Wind from (deg),time\na,90,2024-06-01T18:00Z\n")
    mast = tmp_path / "mast.csv"
    for speed in (4, 6.5):
        records = (f"2024-06-01T{hour}:00Z,{speed}\n" for hour in (17, 18, 19))
        mast.write_text("time,wind speed (m/s)\n" + "".join(records))
        assert statuses(archive / "list.csv", wind_file=mast) == ["done"]
    (plume,) = table(tmp_path / "out" / "plumes.csv")
    assert [plume[name] for name in ("wind_m_s", "wind_from_deg")] == ["6.5", "90.0"]
    assert plume["acquired"] == "2024-06-01T18:00:00Z"


def test_a_scene_whose_wind_could_not_be_fetched_is_redone(statuses, archive, tmp_path, monkeypatch):
    settings = {"wind_source": "open-meteo", "time": "2024-06-01T10:00Z"}
    with open_meteo(monkeypatch, tmp_path / "cache") as server:
        server.script += [(503, b"", {})] * 20
        assert statuses(archive / "a", **settings) == ["done"]
        assert features(tmp_path / "out")[0]["properties"]["rate_kg_h"] is None
        server.script.clear()
        assert statuses(archive / "a", **settings) + statuses(archive / "a", **settings) == [
            "done",
            "up to date",
        ]
    assert features(tmp_path / "out")[0]["properties"]["wind_m_s"] == pytest.approx(3)
    assert not list((tmp_path / "out").rglob("*_kept_*"))


def test_a_change_in_a_zip_behind_a_vrt_is_noticed(statuses, archive, tmp_path):
    bands = tmp_path / "bands.txt"
    bands.write_text("".join(f"{centre} 8.5\n" for centre in range(2100, 2420, 8)))
    packed = shutil.make_archive(tmp_path / "order", "zip", archive / "b")
    gdal.BuildVRT(str(tmp_path / "scene.vrt"), [f"/vsizip/{packed}/scene.img"])
    found = [statuses(tmp_path / "scene.vrt", wavelengths=bands) for _ in range(2)]
    shutil.make_archive(tmp_path / "order", "zip", archive / "a")
    assert [*found, statuses(tmp_path / "scene.vrt", wavelengths=bands)] == [
        ["done"],
        ["up to date"],
        ["done"],
    ]
    assert len(features(tmp_path / "out")) == 1


def test_a_change_in_a_sidecar_of_an_options_file_is_noticed(statuses, archive, tmp_path):
    exclude = foreign_raster(
        tmp_path / "exclude.tif", np.zeros((64, 64)), (500_000, 30, 0, 3_500_000, 0, -30)
    )
    gdal.Translate(str(tmp_path / "exclude.img"), str(exclude), format="ENVI")
    settings = {"exclude": tmp_path / "exclude.img", "wavelengths": tmp_path / "bands.txt"}
    settings["wavelengths"].write_text("".join(f"{centre} 8.5\n" for centre in range(2100, 2420, 8)))
    assert statuses(archive / "b", **settings) + statuses(archive / "b", **settings) == ["done", "up to date"]
    for sidecar in ("exclude.hdr", "bands.txt.data"):
        (tmp_path / sidecar).touch()
        assert statuses(archive / "b", **settings) == ["done"]
