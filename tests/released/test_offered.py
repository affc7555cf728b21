"""Programs, command lines and models written against a release keep working."""

import argparse
import importlib
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).resolve().parent
names, interfaces = (
    SimpleNamespace(**runpy.run_path(str(HERE.parents[1] / "scripts" / f"release_{part}.py")))
    for part in ("names", "interfaces")
)


def record(release, part):
    return (release / f"{part}.txt").read_text(encoding="utf-8").splitlines()


def assert_none(breaks):
    found = list(breaks)
    assert not found, "\n".join(["What was released must keep working:", *found])


def test_the_first_release_is_on_record():
    assert "core.bands" in record(HERE / "1.0.0", "names")


def test_python_names(release):
    assert_none(names.name_breaks(record(release, "names")))


def test_commands(release):
    assert_none(interfaces.interface_breaks(record(release, "commands"), interfaces.record_commands()))


def test_algorithms(release, plugin):
    assert_none(interfaces.interface_breaks(record(release, "algorithms"), interfaces.record_algorithms()))


def test_files_and_fields_of_detect(release, run, tmp_path):
    run("demo", "-o", tmp_path, "--rows", 96, "--columns", 64, "--plume-count", 1)
    today = interfaces.record_results(tmp_path / "scene.tif", tmp_path)
    assert_none(interfaces.interface_breaks(record(release, "results"), today))


SAMPLE = """
from dataclasses import dataclass
from typing import NamedTuple

LIMIT = 3

def scale(values, gain=1, *, clip=False, **more): ...

class Point(NamedTuple):
    row: int
    column: int

@dataclass
class Job:
    path: str
    size: int = 0

class Reader:
    def __init__(self):
        self.shape = ()
    @property
    def bands(self): ...
    def read(self, rows): ...
"""


@pytest.fixture
def breaks_after(tmp_path, monkeypatch):
    """Record a small package, edit its module, and check it against the record."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    root = tmp_path / "sample"
    root.mkdir()

    def forget():
        for name in ("sample", "sample.tools"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()

    def check(old, new, module="tools"):
        assert old in SAMPLE
        (root / "__init__.py").touch()
        (root / "tools.py").write_text(SAMPLE)
        recorded = list(names.record_names(root, "sample"))
        forget()
        (root / "tools.py").unlink()
        (root / f"{module}.py").write_text(SAMPLE.replace(old, new))
        return "\n".join(names.name_breaks(recorded, "sample"))

    yield check
    forget()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("LIMIT", "CAP", "no attribute 'LIMIT'"),
        ("LIMIT = 3", "import os as LIMIT", "a module has taken its name"),
        ("def scale", "def rescale", "no attribute 'scale'"),
        ("gain=1", "factor=1", "gain is gone"),
        ("gain=1", "offset=0, gain=1", "gain has moved"),
        ("gain=1, *", "*, gain=1", "gain has moved"),
        ("gain=1", "gain", "gain has lost its default"),
        ("values,", "values, /,", "values is gone"),
        ("clip=False", "clip=False, unit", "unit is new and required"),
        (", **more", "", "**more is gone"),
        ("column: int", "column: int\n    band: int = 0", "now unpacks row column band"),
        ("size: int = 0", "depth: int = 0\n    size: int = 0", "size has moved"),
        ("self.shape", "self.size", "shape is gone"),
        ("def bands", "def channels", "bands is gone"),
        ("self, rows", "self, rows, columns", "columns is new and required"),
    ],
)
def test_a_broken_name_is_found(breaks_after, old, new, message):
    assert message in breaks_after(old, new)


def test_a_moved_module_is_found(breaks_after):
    assert "No module named 'sample.tools'" in breaks_after("", "", module="kit")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("gain=1", "gain=1, offset=0"),
        ("clip=False", "unit=None, clip=False"),
        ("size: int = 0", "size: int = 0\n    depth: int = 0"),
        ("LIMIT = 3", "def __getattr__(name):\n    return 3 if name == 'LIMIT' else getattr(0, name)"),
    ],
)
def test_an_addition_or_a_forwarded_name_is_no_break(breaks_after, old, new):
    assert breaks_after(old, new) == ""


COMMAND = {"scene": {}, "--wind": {"type": float}, "--method": {"choices": ["mf", "cem"]}}


def command_lines(arguments):
    parser = argparse.ArgumentParser()
    for name, details in arguments.items():
        if details is not None:
            parser.add_argument(name, **details)
    return interfaces.parser_lines("detect", parser)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"--wind": None}, ["detect --wind is gone"]),
        ({"--wind": {"type": int}}, ["detect --wind was float and is now int"]),
        ({"--wind": {"type": float, "required": True}}, ["detect --wind is now required"]),
        ({"--method": {"choices": ["mf"]}}, ["detect --method has lost the choice cem"]),
        ({"mask": {}}, ["detect #2 is new and required"]),
        ({"--method": {"choices": ["ace", "cem", "mf"]}, "--area": {}, "mask": {"nargs": "?"}}, []),
    ],
)
def test_a_broken_command_is_found(change, expected):
    breaks = interfaces.interface_breaks(command_lines(COMMAND), command_lines({**COMMAND, **change}))
    assert list(breaks) == expected


def test_a_broken_algorithm_is_found(plugin):
    from qgis.core import QgsApplication, QgsProcessingParameterNumber

    algorithm = QgsApplication.processingRegistry().createAlgorithmById("plumescout:detect")
    recorded = list(interfaces.algorithm_lines(algorithm))

    def breaks():
        return list(interfaces.interface_breaks(recorded, interfaces.algorithm_lines(algorithm)))

    method = algorithm.parameterDefinition("METHOD")
    first, second, *others = method.options()
    method.setOptions([first, second, *others, "new"])
    algorithm.addParameter(QgsProcessingParameterNumber("EXTRA", optional=True))
    assert breaks() == []

    method.setOptions([second, first, *others])
    algorithm.removeParameter("MASK")
    algorithm.addParameter(QgsProcessingParameterNumber("NEEDED"))
    assert {
        "detect METHOD has moved the choice auto from index 0",
        "detect MASK is gone",
        "detect NEEDED is new and required",
    } <= set(breaks())
