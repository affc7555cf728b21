import importlib
import subprocess
import sys
from types import ModuleType

import pytest

import plumescout
from plumescout.renamed import RENAMED


def reach(path):
    module, _, name = path.partition(":")
    module = importlib.import_module(f"plumescout.{module}")
    return getattr(module, name) if name else module


@pytest.mark.parametrize(("old", "new"), RENAMED.items())
def test_an_old_path_gives_the_very_same_object(old, new):
    if ":" in old:
        assert reach(old) is reach(new if ":" in new else f"{new}:{old.partition(':')[2]}")
    elif new.startswith(f"{old}."):
        names = [name for name in vars(reach(new)) if not name.startswith("_")]
        lost = [name for name in names if getattr(reach(old), name) is not getattr(reach(new), name)]
        assert not [name for name in lost if not importlib.util.find_spec(f"plumescout.{old}.{name}")]
    else:
        assert reach(old) is reach(new)


def test_what_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        reach("formats.nothing")
    with pytest.raises(AttributeError):
        reach("pipeline.detect:nothing")


def test_the_table_is_loaded_only_for_an_old_name(tmp_path):
    script = """
import sys
from types import ModuleType
from plumescout.pi_runner.cli import main
import plumescout.pipeline.batch.job, plumescout.pipeline.sweep.job
assert main(["demo", "-q", "-o", sys.argv[1], "--rows", "48", "--columns", "48"]) == 0
assert "plumescout.renamed" not in sys.modules
from plumescout.pipeline.detect import *
assert "plumescout.renamed" in sys.modules and detect_scene
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True, timeout=120)


def test_what_qgis_asks_while_it_unloads_a_module_imports_nothing(monkeypatch):
    module = sys.modules["plumescout.stand_in"] = ModuleType("plumescout.stand_in")
    plumescout.keep_released_names(module.__name__)
    del sys.modules[module.__name__]
    monkeypatch.delitem(sys.modules, "plumescout.renamed")
    assert not hasattr(module, "qCleanupResources") and "plumescout.renamed" not in sys.modules
