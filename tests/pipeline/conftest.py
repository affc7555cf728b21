import shutil

import pytest

from plumescout.pipeline.detect.job import detect_scene
from plumescout.pipeline.detect.settings import DetectSettings
from support.plumes import write_plume_scene


@pytest.fixture(scope="session")
def _first_run(tmp_path_factory):
    home = tmp_path_factory.mktemp("detected")
    write_plume_scene(home / "scene.img", 6000)
    detect_scene(home / "scene.img", home / "run", DetectSettings(wind=3, wind_sd=0.7))
    (home / "scene.img").rename(home / "away.img")
    return home


@pytest.fixture
def detected(_first_run, tmp_path):
    """A folder of `detect` with one plume. Its scene lies beside it, as scene.img."""
    shutil.copytree(_first_run, tmp_path, dirs_exist_ok=True)
    (tmp_path / "away.img").rename(tmp_path / "scene.img")
    return tmp_path / "run"
