import csv
import io
import json

import numpy as np
import pytest

from plumescout.core.filters.methods import METHODS
from plumescout.pi_runner.bench import machine
from plumescout.pi_runner.bench.cases import Case
from plumescout.pi_runner.bench.paper import paper_seconds
from plumescout.pi_runner.bench.settings import BenchSettings
from support.rasters import radiance, write_envi

SMALL = ("--size", 64, "--repeats", 2, "--methods", "cem")


def test_the_default_plan_covers_every_filter_from_10_to_125_bands():
    cases = BenchSettings().cases(most_bands=125)
    assert {(case.method, case.bands) for case in cases if case.stage == "filter"} == {
        (method, count) for method in METHODS for count in (10, 25, 50, 72, 100, 125)
    }
    assert Case("chain", "mag1c-sas", "linknet", 72) in cases


def test_every_stage_is_timed_and_saved(run, tmp_path):
    flags = ("--bands", 10, "--segmenters", "morphology,linknet", "--threads", 1)
    code, printed, _ = run("bench", *SMALL, *flags, "--json", "-o", tmp_path / "times.csv")
    report = json.loads(printed)
    assert (code, report["machine"]["threads"], report["tile"]["simulated"]) == (0, 1, True)
    assert "OpenBLAS" in report["machine"]["blas"]
    stages = [row["stage"] for row in report["timings"]]
    assert stages == ["selection"] * 3 + ["filter"] + ["segmentation"] * 2 + ["chain"] * 2 + ["detect"]
    for row in report["timings"]:
        assert (row["status"], row["paper_pi3_s"]) == ("ok", None)
        assert 0 < row["min_s"] <= row["median_s"] <= row["max_s"]
    saved = list(csv.DictReader(io.StringIO((tmp_path / "times.csv").read_text())))
    assert [float(row["median_s"]) for row in saved] == [row["median_s"] for row in report["timings"]]


def test_a_case_that_runs_out_of_memory_is_reported_and_the_next_one_runs(run, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    scene = write_envi(
        tmp_path / "scene.img", np.tile(radiance(100, 100).astype("i2"), (1, 15, 15)), dtype="<i2"
    )
    flags = ("--size", 1500, "--stages", "filter", "--methods", "cem,mf", "--bands", "4,65", "--repeats", 1)
    code, printed, _ = run("bench", scene, *flags, "--threads", 1, "--memory-limit", 560, "--json")
    assert code == 0
    assert [row["status"] for row in json.loads(printed)["timings"]] == ["ok", "out of memory"] * 2


def test_a_users_scene_caps_the_band_count_and_its_name_stays_text(run, tmp_path):
    scene = write_envi(tmp_path / "=1+1.img", radiance(80, 50))
    _, printed, _ = run("bench", scene, *SMALL, "--stages", "filter", "--bands", "100,125", "--csv")
    (row,) = csv.DictReader(io.StringIO(printed))
    assert (row["bands"], row["rows"], row["cols"], row["scene"]) == ("65", "64", "50", "'=1+1.img")


def test_the_papers_figures_stand_beside_its_own_case_only(run):
    assert paper_seconds(Case("filter", "mag1c", bands=72), (512, 512)) == 109.61
    assert paper_seconds(Case("chain", "mag1c-sas", "linknet", 72), (512, 512)) == 1.58
    assert paper_seconds(Case("filter", "mag1c", bands=50), (512, 512)) is None
    assert paper_seconds(Case("selection", "evenly-spaced", bands=72), (512, 512)) is None
    assert "not measured here" in run("bench", *SMALL, "--stages", "filter", "--bands", 10)[1]


def test_a_pis_board_temperature_and_throttling_are_read(tmp_path, monkeypatch):
    files = {
        "proc/device-tree/model": "Raspberry Pi 3 Model B Plus Rev 1.3\0",
        "sys/class/thermal/thermal_zone0/temp": "61224\n",
        "sys/devices/platform/soc/soc:firmware/get_throttled": "90008\n",
    }
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    assert (machine.temperature_c(), machine.throttling()) == (None, None)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert machine.describe_machine(0)["board"] == "Raspberry Pi 3 Model B Plus Rev 1.3"
    assert machine.temperature_c() == 61.224
    assert machine.throttling() == "under-voltage since boot, soft temperature limit"


@pytest.mark.parametrize("flags", [("--bands", "ten"), ("--methods", "best"), ("-o", "times.xlsx")])
def test_bad_options_are_refused_before_any_timing(run, flags):
    code, printed, errors = run("bench", *flags)
    assert (code, printed, errors.count("\n")) == (2, "", 1)
