"""Small files of each kind that users store, written by the installed version from a simulated scene."""

# Imports are by the released paths, which every version answers to but mypy cannot follow.
# mypy: disable-error-code="attr-defined"

from __future__ import annotations

import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import plumescout
from plumescout.core.network_card import NetworkCard
from plumescout.formats.cube_io import write_cube
from plumescout.formats.grid import Grid, MapLookup
from plumescout.formats.opening import open_scene
from plumescout.formats.scene import Bands
from plumescout.pi_runner.cli import main
from plumescout.pipeline import prepare
from plumescout.pipeline.detect import DetectSettings, detect_to_files
from plumescout.pipeline.simulate import DemoSettings, write_demo_scene

#: A batch stores absolute paths, so the files are made in a folder that says nothing of the machine.
WORKSHOP = Path("/var/tmp/plumescout-release")
WIND = 3


def _command(*words: object) -> None:
    if main([*map(str, words), "--quiet"]):
        raise RuntimeError(f"plumescout {words[0]} failed.")


def _write_scene(folder: Path) -> None:
    """One plume, in true colour and the 28 bands that matter most."""
    full = folder / "full.tif"
    settings = DemoSettings(plume_count=1, land_cover="desert", rows=48, columns=40)
    write_demo_scene(full, settings, folder / "truth.tif")
    with open_scene(full) as scene:
        centres = scene.bands.centres_nm
        keep = np.flatnonzero((centres < 700) | ((centres > 2247) & (centres < 2388)))
        acquisition = replace(scene.acquisition, time="2024-06-01T18:30:00Z")
        prepare.save_scene(scene, folder / "scene.tif", list(keep), scene.provenance, acquisition=acquisition)
    full.unlink()


def _write_swaths(folder: Path) -> None:
    """A corner of the scene as a swath, with two rows of cloud. A quarter turn puts it on the map."""
    rows, cols, keep = 8, 6, [0, 1, 2, 20, 21, 22]
    cloud = np.zeros((rows, cols), bool)
    cloud[:2] = True
    with open_scene(folder / "scene.tif") as scene:
        pixels = scene.read(keep, slice(0, rows), slice(0, cols))
        bands = Bands(scene.bands.centres_nm[keep], scene.bands.fwhm_nm[keep], scene.bands.good[keep])
        turned = np.rot90(np.arange(rows * cols, dtype=np.int32).reshape(rows, cols))
        lookup = MapLookup(replace(scene.grid, rows=cols, cols=rows), turned.copy())
        for suffix in (".tif", ".img"):
            swath = folder / f"swath{suffix}"
            write_cube(
                swath,
                lambda block: pixels[:, block],
                Grid(rows, cols),
                bands,
                scene.acquisition,
                scene.provenance,
                masks={"cloud": cloud},
                lookup=lookup,
            )
            prepare.import_scene(swath, folder / f"imported{suffix}", prepare.ImportSettings())


def _write_network(path: Path) -> None:
    """Its logit is 4 × the scaled product - 2, so that a test can work out its answer."""
    import onnx
    from onnx import helper, numpy_helper

    card = NetworkCard(
        products=("mag1c-sas", "mag1c"),
        normalisation="divisors",
        divisors=(60, 50, 40, 2500),
        radiance="radiance",
        target_model="multiplicative",
        rgb_optional=True,
        threshold=0.7,
        architecture="One 1×1 convolution",
        training_data="None: set by hand",
        details={"seed": 0},
    )
    weights = {"w": np.reshape([0, 0, 0, 4], (1, 4, 1, 1)), "b": np.array([-2])}
    graph = helper.make_graph(
        [helper.make_node("Conv", ["x", "w", "b"], ["y"])],
        "threshold",
        [helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, ("n", 4, "h", "w"))],
        [helper.make_tensor_value_info("y", onnx.TensorProto.FLOAT, ("n", 1, "h", "w"))],
        [numpy_helper.from_array(values.astype(np.float32), name) for name, values in weights.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(model, card.to_metadata())
    onnx.save(model, str(path))


def write_files(folder: Path) -> None:
    scene = folder / "scene.tif"
    _write_scene(folder)
    _write_swaths(folder)
    _write_network(folder / "network.onnx")
    prepare.select_scene_bands(scene, folder / "selected.img", prepare.SelectSettings(bands=10))
    prepare.write_target_spectrum(scene, folder / "target.txt", prepare.TargetSettings())
    for raster, vector in ((".tif", ".gpkg"), (".img", ".geojson"), (".tif", ".csv")):
        detect_to_files(
            scene,
            DetectSettings(wind=WIND),
            enhancement=folder / f"enhancement{raster}",
            mask=folder / f"mask{raster}",
            plumes=folder / f"plumes{vector}",
        )
    _command("filter", scene, "--method", "mag1c-sas", "-o", folder / "mag1c-sas.tif")
    _command("batch", scene, "--wind", WIND, "-o", folder / "batch")
    for chain in (Path(plumescout.__file__).parent / "models").glob("*.model3"):
        shutil.copyfile(chain, folder / chain.name)


def pack(folder: Path, path: Path) -> None:
    """An archive is a third of the size, and no checkout or formatter changes a byte in it."""
    with tarfile.open(path, "w:xz") as archive:
        for file in sorted(each for each in folder.rglob("*") if each.is_file()):
            entry = tarfile.TarInfo(file.relative_to(folder).as_posix())
            entry.size = file.stat().st_size
            with file.open("rb") as content:
                archive.addfile(entry, content)
