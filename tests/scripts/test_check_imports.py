import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "scripts" / "check_imports.py"


@pytest.mark.parametrize(
    ("file", "source", "complaint"),
    [
        ("core/filters/a.py", "from ...formats import grid", "core may not import formats"),
        ("core/a.py", "from .. import pipeline", "core may not import pipeline"),
        ("formats/a.py", "import plumescout.pipeline.detect", "formats may not import pipeline"),
        ("pi_runner/a.py", "def f():\n import qgis.core", "pi_runner may not import qgis"),
        ("core/a.py", "require('osgeo.gdal', 'x')", "core may not import osgeo"),
        ("pipeline/a.py", "from training import data", "pipeline may not import training"),
        ("pipeline/a.py", "from ..core import ace\nfrom .b import c\nfrom .. import __version__", None),
    ],
)
def test_wrong_imports_fail_the_check(tmp_path, file, source, complaint):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(source)
    done = subprocess.run([sys.executable, SCRIPT, tmp_path], capture_output=True, text=True, timeout=60)
    assert done.returncode == (complaint is not None)
    assert (complaint or "right way") in done.stdout


@pytest.mark.parametrize("back", ["from .a import f", "def g():\n from . import a", "from . import NAME"])
def test_a_circle_fails_the_check(tmp_path, back):
    (tmp_path / "core").mkdir()
    for name, source in {"__init__": "from .a import f", "a": "from .b import g", "b": back}.items():
        (tmp_path / "core" / f"{name}.py").write_text(source)
    done = subprocess.run([sys.executable, SCRIPT, tmp_path], capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "circle" in done.stdout and "core.a -> core.b" in done.stdout
