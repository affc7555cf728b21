"""The package as pip installs it, in a plain environment with no GDAL, QGIS or onnxruntime."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from plumescout.core.simulation import inject_plume, simulate_plume, simulate_scene
from support.rasters import CENTRES, FWHM, UTM_MAP_INFO, write_envi

ROOT = Path(__file__).resolve().parents[1]
SOURCE = (60, 40)

pytestmark = pytest.mark.network


def call(*words, cwd=None, **variables):
    unset = ("PYTHONPATH", "PLUMESCOUT_KERNELS")
    environment = {name: value for name, value in os.environ.items() if name not in unset} | variables
    return subprocess.run(
        list(map(str, words)), cwd=cwd, env=environment, text=True, capture_output=True, timeout=600
    )


def succeed(*words, **options):
    done = call(*words, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def committed_copy(folder):
    """The working tree as a repository of its own, so that building leaves nothing in the checkout."""
    for name in succeed(
        "git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT
    ).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    succeed("git", "init", cwd=folder)
    succeed("git", "add", ".", cwd=folder)
    succeed(
        "git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Copy", cwd=folder
    )
    return folder


def test_a_wheel_built_without_a_compiler_and_a_git_url_both_give_a_working_detect(tmp_path):
    source, tools = committed_copy(tmp_path / "plume-scout"), tmp_path / "venv" / "bin"
    succeed(sys.executable, "-m", "venv", tools.parent)
    plume = simulate_plume((120, 100), seed=2, source=SOURCE, peak_ppm_m=9000)
    cube = inject_plume(simulate_scene(CENTRES, FWHM, plume.shape, seed=2), CENTRES, FWHM, plume)
    scene = write_envi(tmp_path / "scene.img", cube, map_info=UTM_MAP_INFO)
    succeed(tools / "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source, CC="no-such-compiler")

    for name, requirement, kernels in (
        ("wheel", next(tmp_path.glob("*-none-any.whl")), "numpy, none built"),
        ("git", f"git+{source.as_uri()}", "compiled" if shutil.which("cc") else "numpy"),
    ):
        succeed(tools / "pip", "uninstall", "--yes", "plumescout")
        succeed(tools / "pip", "install", "--no-compile", requirement)
        assert f"kernels: {kernels}" in succeed(tools / "plumescout", "--version", cwd=tmp_path)
        succeed(tools / "plumescout", "detect", scene, "-o", name, "--wind", 3, cwd=tmp_path)
        written = {path.name for path in (tmp_path / name).iterdir()}
        assert {"enhancement.img", "enhancement.hdr", "mask.img", "mask.hdr", "report.html"} <= written
        found = json.loads((tmp_path / name / "plumes.geojson").read_text())["features"]
        assert found[0]["properties"]["max_ppm_m"] == pytest.approx(9000, rel=0.25)
        assert found[0]["properties"]["rate_kg_h"] > 0

    installed = next(tools.parent.glob("lib/*/site-packages/plumescout"))
    assert not (installed / "tests").exists()
    for part in ("algorithms", "core", "formats", "models", "native", "pi_runner", "pipeline", "resources"):
        shipped = {path.relative_to(source) for path in (source / part).rglob("*") if path.is_file()}
        assert [path for path in shipped if not (installed / path).is_file()] == []
    for flags, missing in (
        (["-o", "a.tif"], "GDAL"),
        (["-o", "a.img", "--segmenter", "linknet"], "onnxruntime"),
    ):
        done = call(tools / "plumescout", "segment", "git/enhancement.img", *flags, cwd=tmp_path)
        assert done.returncode == 2
        assert missing in done.stderr
    flags = ("--size", 64, "--bands", 10, "--stages", "segmentation", "--json")
    timings = json.loads(succeed(tools / "plumescout", "bench", *flags, cwd=tmp_path))["timings"]
    assert [row["status"].partition(":")[0] for row in timings] == ["ok", "skipped", "skipped"]
