"""Time whole jobs from file to file, in and outside QGIS, and take their peak resident memory. Linux only.

The scenes are simulated. They take about 8 GB in FOLDER, where later runs find them again.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from functools import cache
from importlib import import_module
from pathlib import Path

import warm_jobs
from timing import print_head, print_row
from warm_jobs import JOBS, command_words

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))

#: Rows, columns, simulated sensor, and how often those rows follow each other in the file.
ENVI_SCENES = {
    "tile-72": (512, 512, "starcop-72", 1),
    "tile-125": (512, 512, "starcop", 1),
    "flight-line": (10_000, 600, "starcop", 2),
}
#: Each path's value of PLUMESCOUT_KERNELS.
PATHS = {"compiled": "", "NumPy": "numpy"}
TABLES = ("qgis", "start-up", "memory", "flight-line")
Command = list[object]


def measured(command: Command, **variables: str) -> tuple[float, float]:
    """Seconds and peak MB. A child inherits its parent's peak, so this script imports no numpy."""
    start, environment = time.perf_counter(), {**os.environ, **variables}
    with tempfile.TemporaryFile("w+") as errors:
        words = [str(word) for word in command]
        process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=errors, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            raise SystemExit(f"Failed: {' '.join(words)}\n{errors.read()}")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def python(code: str, *words: object) -> Command:
    return [sys.executable, "-c", f"import sys; from pathlib import Path; {code}", *words]


def plumescout(*words: object) -> Command:
    return [sys.executable, "-m", "plumescout.pi_runner", *words]


@cache
def scene(name: str, folder: Path) -> Path:
    """Made if need be, and read once, so that it is in the system's cache."""
    folder /= name
    if not (folder / "ready").exists():
        folder.mkdir(parents=True, exist_ok=True)
        if name == "emit":
            code = "sys.path.insert(0, sys.argv[2]); from support.hdf_products import write_emit; "
            measured(python(code + "write_emit(Path(sys.argv[1]), (1280, 1242))", folder, ROOT / "tests"))
        else:
            write_envi(folder / "scene.img", *ENVI_SCENES[name])
        (folder / "ready").touch()
    path = next(folder.glob("*_RAD_*.nc" if name == "emit" else "scene.img"))
    measured(["cat", path])
    return path


def write_envi(path: Path, rows: int, cols: int, sensor: str, repeats: int) -> None:
    part, code = path.with_name("part.img"), "from plumescout.pipeline.timing_tile import write_simulated; "
    measured(python(code + f"write_simulated(Path(sys.argv[1]), {rows, cols}, {sensor!r})", part))
    with path.open("wb") as whole:
        subprocess.run(["cat", *[part] * repeats], stdout=whole, check=True)
    header = part.with_suffix(".hdr").read_text().replace(f"lines = {rows}", f"lines = {rows * repeats}")
    path.with_suffix(".hdr").write_text(header)
    part.unlink()


@cache
def warm_seconds(folder: Path, path: str, *, in_qgis: bool) -> dict[str, float]:
    """Each job on the tile. QGIS gets the ZIP in an empty profile, with no variable set for it."""
    with tempfile.TemporaryDirectory(dir=folder) as work:
        os.environ.update(BENCHMARK_SCENE=str(scene("tile-125", folder)), BENCHMARK_FOLDER=work)
        if in_qgis:
            profile = import_module("support.qgis_process").Profile(work)
            option = ["--kernels"] if path == "compiled" else []
            measured([sys.executable, ROOT / "scripts" / "build_plugin.py", "-o", work, *option])
            zipfile.ZipFile(next(Path(work).glob("*.zip"))).extractall(profile.plugins)
            timer = profile.plugins / "timer"
            timer.mkdir()
            shutil.copy(warm_jobs.__file__, timer / "__init__.py")
            (timer / "metadata.txt").write_text("[general]\nname=timer\nhasProcessingProvider=yes\n")
            next(Path(work).rglob("QGIS3.ini")).write_text("[PythonPlugins]\ntimer=true\n")
            done = profile.call("list")
            if not Path(work, "seconds.json").exists():
                raise SystemExit(f"Failed in QGIS: {done.stderr}")
        else:
            measured(
                [sys.executable, warm_jobs.__file__], PLUMESCOUT_KERNELS=PATHS[path], OPENBLAS_NUM_THREADS="1"
            )
        return json.loads(Path(work, "seconds.json").read_text())


def qgis_table(folder: Path) -> None:
    print_head("ms", *JOBS)
    for path, plugin in (("NumPy", "pure-Python ZIP"), ("compiled", "ZIP with kernels")):
        outside, inside = (warm_seconds(folder, path, in_qgis=each) for each in (False, True))
        print_row(f"Command, {path}", *(f"{1e3 * outside[job]:.0f}" for job in JOBS))
        print_row(
            f"QGIS, {plugin}",
            *(f"{1e3 * inside[job]:.0f} ({inside[job] / outside[job]:.1f}×)" for job in JOBS),
        )


def start_up_table(folder: Path) -> None:
    tile = scene("tile-72", folder)
    reading = python("import numpy; numpy.fromfile(sys.argv[1], 'f4')", tile)
    commands = {"Python that imports numpy and reads the file": reading}
    for label, suffix in (("ENVI", ".img"), ("GeoTIFF", ".tif")):
        words = "filter", tile, "-o", folder / f"out{suffix}", "--method", "mag1c-sas", "-q"
        commands[f"`filter --method mag1c-sas` to {label}"] = plumescout(*words)
    rounds = [[measured(command)[0] for command in commands.values()] for _ in range(8)]
    medians = [statistics.median(times) for times in zip(*rounds[1:])]
    print_head("Command", "ms", "Ratio")
    for label, median in zip(commands, medians):
        print_row(label, f"{1e3 * median:.0f}", f"{median / medians[0]:.2f}")


def every_job(name: str, folder: Path, path: str) -> list[float]:
    """Print the scene's row, and return each job's seconds."""
    file = scene(name, folder)
    commands = [plumescout(*command_words(job, file, folder)) for job in JOBS]
    for command in commands[:-1] if name == "tile-125" else ():
        command += ["--window-min", 400]
    # The network takes the last filter's product, and does not use the kernels.
    words = (
        "segment",
        folder / "product.tif",
        "-o",
        folder / "mask.tif",
        "--segmenter",
        "linknet",
        "--rgb",
        file,
    )
    commands += [plumescout(*words, "-q")] * (path == "compiled")
    results = [measured(command, PLUMESCOUT_KERNELS=PATHS[path]) for command in commands]
    print_row(f"{name}, {path}", *(f"{seconds:.1f} s, {peak:.0f} MB" for seconds, peak in results))
    return [seconds for seconds, _ in results]


def flight_line_table(folder: Path, paths: list[str]) -> None:
    print_head("Scene", *JOBS, "segment")
    rows, cols, _, repeats = ENVI_SCENES["flight-line"]
    tiles = rows * cols * repeats / 512**2
    for path in paths:
        line, tile = every_job("flight-line", folder, path), warm_seconds(folder, path, in_qgis=False)
        ratios = (f"{seconds / tiles / tile[job]:.1f}×" for job, seconds in zip(JOBS, line))
        print_row("Per pixel, against the tile", *ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument(
        "--paths", nargs="+", choices=PATHS, default=list(PATHS), help="For the last two tables."
    )
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    if "qgis" in arguments.tables:
        qgis_table(folder)
    if "start-up" in arguments.tables:
        start_up_table(folder)
    if "memory" in arguments.tables:
        print_head("Scene", *JOBS, "segment")
        for name in ("tile-125", "emit"):
            for path in arguments.paths:
                every_job(name, folder, path)
    if "flight-line" in arguments.tables:
        flight_line_table(folder, arguments.paths)


if __name__ == "__main__":
    main()
