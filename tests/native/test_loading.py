"""Which kernels a process uses, and that it never opens a build which is not its own."""

import os
import shutil
import subprocess
import sys

import pytest

from plumescout import native
from plumescout.native import build

NAME = native.build_name(native.this_machine())
BUILT = native.HOME / native.BUILDS / NAME
needs_a_build = pytest.mark.skipif(not BUILT.is_dir(), reason="The kernels are not built")


@needs_a_build
def test_the_best_instruction_set_runs_unless_another_is_asked_for():
    plainest = list(native.instruction_sets(native.this_machine()))[-1]
    assert native.load(plainest).name == plainest
    assert native.load("no such set").name == native.load().name != "numpy"
    assert str(native.load("numpy")) == "numpy, chosen by PLUMESCOUT_KERNELS"


@needs_a_build
@pytest.mark.parametrize(
    "name", [NAME[:-8] + "00000000", native.build_name("sparc")], ids=["stale", "foreign"]
)
def test_another_build_is_refused(tmp_path, name):
    assert str(native.load(builds=tmp_path)) == "numpy, none built"
    shutil.copytree(BUILT, tmp_path / name)
    assert str(native.load(builds=tmp_path)) == "numpy, built for another version or platform"


@needs_a_build
def test_a_damaged_build_is_refused(tmp_path):
    for library in shutil.copytree(BUILT, tmp_path / NAME).iterdir():
        library.write_text("not a library")
    assert str(native.load(builds=tmp_path)).startswith("numpy, the build does not load")


def test_a_change_to_the_c_changes_the_builds_name(tmp_path, monkeypatch):
    for source in native.HOME.glob("*.[ch]"):
        shutil.copy(source, tmp_path)
    monkeypatch.setattr(native, "HOME", tmp_path)
    assert native.build_name(native.this_machine()) == NAME
    (tmp_path / "kernels.h").write_text("")
    assert native.build_name(native.this_machine()) != NAME


def test_without_a_compiler_nothing_is_left_behind(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(build.BuildError, match="Install GCC or Clang"):
        build.build(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("choice", ["", "numpy"])
def test_the_variable_decides_and_the_version_tells_without_loading_numpy(choice):
    def output(*words):
        environment = {**os.environ, native.VARIABLE: choice}
        done = subprocess.run(
            [sys.executable, *words], env=environment, text=True, capture_output=True, check=True
        )
        return done.stdout, done.stderr

    expected = native.load(choice)
    version, imports = output("-X", "importtime", "-m", "plumescout.pi_runner", "--version")
    assert f"kernels: {expected}" in version
    assert "numpy" not in imports
    twin = output("-c", "from plumescout.core import kernels; print(kernels.moments.__module__)")[0]
    assert twin.strip().endswith("compiled" if expected.libraries else "reference")
