import os
import re
import subprocess
import sys

import pytest

from plumescout.core.errors import Cancelled, InputError
from plumescout.core.feedback import progress
from plumescout.formats.outputs import check_output, check_raster_output, staged
from support.rasters import cancelled_after, files_in, radiance, write_envi, write_geotiff


def write(path, text):
    with staged() as outputs:
        outputs.stage(path).write_text(text)


def test_nested_outputs_appear_together(tmp_path):
    with staged():
        write(tmp_path / "a.txt", "a")
        write(tmp_path / "new/b.txt", "b")
        assert not (tmp_path / "a.txt").exists()
    assert files_in(tmp_path) == {"a.txt": b"a", "new": False, "new/b.txt": b"b"}


@pytest.mark.parametrize("failure", [InputError, KeyboardInterrupt])
def test_a_failure_leaves_everything_as_it_was(tmp_path, failure):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(failure), staged():
        write(tmp_path / "a.txt", "new")
        write(tmp_path / "x/y/b.txt", "new")
        raise failure
    assert files_in(tmp_path) == {"a.txt": b"old"}


def test_a_cancel_at_the_last_moment_writes_nothing(tmp_path):
    with pytest.raises(Cancelled), cancelled_after(0.5), staged():
        write(tmp_path / "a.txt", "new")
        progress(1)
    assert files_in(tmp_path) == {}


def test_a_caught_inner_failure_drops_only_its_own_file(tmp_path):
    with staged():
        write(tmp_path / "a.txt", "a")
        with pytest.raises(InputError), staged() as inner:
            inner.stage(tmp_path / "b.txt").write_text("half")
            raise InputError
    assert files_in(tmp_path) == {"a.txt": b"a"}


@pytest.mark.parametrize("has_links", [True, False])
def test_a_locked_file_rolls_the_others_back(tmp_path, monkeypatch, has_links):
    for name in ("a.tif", "a.tif.aux.xml", "c.txt"):
        (tmp_path / name).write_text("old")
    before, replace = files_in(tmp_path), os.replace

    def refuse(*_paths, **_options):
        raise PermissionError(13, "in use")

    monkeypatch.setattr(
        os, "replace", lambda old, new: (refuse if old.name == "c.txt" else replace)(old, new)
    )
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    with pytest.raises(InputError, match=r"c\.txt \(in use\)"), staged():
        for name in ("a.tif", "b.txt", "c.txt"):
            write(tmp_path / name, "new")
    assert files_in(tmp_path) == before


def test_stale_statistics_and_pyramids_go_with_the_old_file(tmp_path):
    for name in ("a.tif", "a.tif.aux.xml", "a.tif.ovr", "a.qml"):
        (tmp_path / name).write_text("old")
    write(tmp_path / "a.tif", "new")
    assert files_in(tmp_path) == {"a.tif": b"new", "a.qml": b"old"}


def test_two_outputs_cannot_share_a_file(tmp_path):
    with pytest.raises(InputError, match="Two outputs"), staged():
        write(tmp_path / "a.txt", "1")
        write(tmp_path / "a.txt", "2")
    with pytest.raises(InputError, match="Two outputs"), staged() as outputs:
        for name in ("a.img", "a.dat"):
            outputs.stage(tmp_path / name).with_suffix(".hdr").write_text(name)
    assert files_in(tmp_path) == {}


def test_an_output_never_replaces_part_of_an_input(tmp_path):
    from osgeo import gdal

    scene = write_envi(tmp_path / "scene.bil", radiance())
    tiff = write_geotiff(tmp_path / "TOA_AVIRIS_2310nm.tif", radiance()[:1])
    gdal.Translate(str(tmp_path / "a.vrt"), str(scene), format="VRT")
    (tmp_path / "link.tif").symlink_to(scene)
    for output, source in [
        ("scene.bil", tmp_path / "scene.hdr"),
        ("scene.img", scene),
        ("link.tif", scene),
        ("scene.bil", tmp_path / "a.vrt"),
        (tiff.name, tmp_path),
        ("scene.bil", f'NETCDF:"{scene}":radiance'),
    ]:
        with pytest.raises(InputError, match="would replace the input"):
            check_output(tmp_path / output, None, source)
    with pytest.raises(InputError, match=r"header of scene\.bil"):
        check_output(tmp_path / "scene.img")
    assert check_output(tmp_path / "scene.tif", scene) == tmp_path / "scene.tif"


@pytest.mark.parametrize(
    ("name", "message"), [("no/a.tif", "does not exist"), ("a.png", "Use one of: .tif"), (".", "is a folder")]
)
def test_a_hopeless_output_fails_early(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_raster_output(tmp_path / name)


FULL_DISK = """
import resource, sys
import numpy as np
from osgeo import gdal
from plumescout.core.errors import InputError
from plumescout.formats.cube_io import write_cube
from plumescout.formats.grid import Grid
from plumescout.formats.layer import Layer
from plumescout.formats.layer_io import write_layer
from plumescout.formats.scene import Acquisition, Bands
from pathlib import Path

grid = Grid(300, 20, (0, 1, 0, 0, 0, -1), epsg=32613)
bands = Bands(np.arange(2300.0, 2303), np.ones(3), np.ones(3, bool))
cube = np.random.default_rng(0).random((3, 300, 20), np.float32)
writers = {
    "layer": lambda path: write_layer(path, Layer(cube[0], grid)),
    "mask": lambda path: write_layer(path, Layer((cube[0] > 0.5).astype("u1"), grid)),
    "cube": lambda path: write_cube(path, lambda rows: cube[:, rows], grid, bands, Acquisition(), {}),
}
hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
for mode in (gdal.DontUseExceptions, gdal.UseExceptions):
    mode()
    for name, writer in writers.items():
        for suffix in (".tif", ".img"):
            size = writer(Path(sys.argv[1], name + suffix)).stat().st_size
            before = {each: each.read_bytes() for each in Path(sys.argv[1]).iterdir()}
            for limit in (0, 100, size // 2, size - 300, size - 1):
                resource.setrlimit(resource.RLIMIT_FSIZE, (limit, hard))
                try:
                    print(writer(Path(sys.argv[1], name + suffix)), "was written in", limit)
                except InputError as error:
                    after = {each: each.read_bytes() for each in Path(sys.argv[1]).iterdir()}
                    print("disk space" in str(error) and after == before)
                resource.setrlimit(resource.RLIMIT_FSIZE, (hard, hard))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a file size limit")
def test_a_full_disk_at_any_point_harms_nothing(tmp_path):
    done = subprocess.run([sys.executable, "-B", "-c", FULL_DISK, tmp_path], capture_output=True, text=True)
    # Under GDAL 3.10, libtiff prints these lines itself, past any error handler of ours.
    errors = re.sub(r"_tiff(Seek|Write)Proc: File too large.\n", "", done.stderr)
    assert (done.returncode, done.stdout.splitlines(), errors) == (0, ["True"] * 60, "")
