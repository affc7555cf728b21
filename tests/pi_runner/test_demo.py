import json
import math
import subprocess
import sys

import pytest

from plumescout.pipeline.simulate.demo import DemoSettings, run_demo

SMALL = ("--rows", 160, "--columns", 128, "--plume-count", 1)


def test_the_demo_finds_and_weighs_its_plumes(tmp_path):
    demo = run_demo(tmp_path / "new" / "demo", DemoSettings())
    assert [len(plumes) for plumes in demo.matches()] == [1, 1, 1]
    assert len(demo.found) == 3
    for injected, (found,) in zip(demo.simulation.plumes, demo.matches()):
        assert found.ime_kg == pytest.approx(demo.injected_inside(found).sum(), rel=0.25)
        assert found.max_ppm_m == pytest.approx(injected.peak_ppm_m, rel=0.3)
        assert math.dist((found.source_row, found.source_col), injected[:2]) <= 2.5
        assert found.drift_from_deg == pytest.approx(245, abs=12)
    rates = [found.rate_kg_h for (found,) in demo.matches()]
    assert rates == pytest.approx(demo.simulation.rates_kg_h, rel=0.2)


def test_the_command_says_that_it_is_simulated_and_can_be_repeated(run, tmp_path):
    first, second = (run("demo", "-o", tmp_path, *SMALL) for _ in range(2))
    assert first == second
    code, out, err = first
    assert (code, err) == (0, "")
    assert "SIMULATED" in out
    assert "Found 1 of 1" in out
    features = json.loads((tmp_path / "plumes.geojson").read_text())["features"]
    assert [feature["properties"]["simulated"] for feature in features] == [True]


def test_a_plume_too_faint_to_see_is_reported_as_missed(run, tmp_path):
    code, out, _ = run("demo", "-o", tmp_path, *SMALL, "--peak", 5)
    assert code == 0
    assert "Found 0 of 1" in out
    assert "not found" in out


def test_the_demo_spares_a_scene_of_the_user(run, tmp_path):
    for name in ("scene.tif", "scene.img"):
        (tmp_path / name).write_text("precious")
    code, _, err = run("demo", "-o", tmp_path)
    assert code == 2
    assert "another folder" in err
    assert {path.read_text() for path in tmp_path.iterdir()} == {"precious"}


def test_the_demo_needs_neither_gdal_nor_onnxruntime(tmp_path):
    program = (
        "import sys; sys.modules.update(osgeo=None, onnxruntime=None);"
        "from plumescout.pi_runner.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", program, "demo", *map(str, SMALL)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "Found 1 of 1" in done.stdout
    assert {"scene.img", "enhancement.img", "plumes.geojson"} <= {
        path.name for path in (tmp_path / "demo").iterdir()
    }


def test_a_denser_leak_far_downwind_is_not_the_tail_of_a_weaker_one(run, tmp_path):
    _, stdout, _ = run("demo", "-o", tmp_path, "--rows", 200, "--columns", 200)
    assert "Found 3 of 3 injected plumes; false alarms: 0." in stdout
