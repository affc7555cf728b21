"""Time the whole command, from file to file, and take its peak resident memory. Linux only.

The scenes are simulated. They take about 10 GB in FOLDER, where later runs find them again.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
METHODS = ("mf", "cem", "ace", "mag1c", "mag1c-tile", "mag1c-sas")
#: Rows, columns and simulated sensor.
ENVI_SCENES = {
    "tile-72": (512, 512, "starcop-72"),
    "tile-125": (512, 512, "starcop"),
    "tile-72-x10": (5120, 512, "starcop-72"),
    "flight-line": (10_000, 600, "starcop"),
    "flight-line-x2": (20_000, 600, "starcop-72"),
}
SCENES = (*ENVI_SCENES, "emit")
Command = list[object]


def measured(command: Command, repeats: int) -> tuple[float, float]:
    """Median seconds and peak MB. A child inherits its parent's peak, so this script imports no numpy."""
    times, peak = [], 0.0
    for _ in range(repeats):
        start = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        times.append(time.perf_counter() - start)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(f"Failed: {command}")
        peak = max(peak, usage.ru_maxrss * 1024 / 1e6)
    return statistics.median(times), peak


def python(code: str, *words: object) -> Command:
    return [sys.executable, "-c", f"import sys; from pathlib import Path; {code}", *words]


def plumescout(*words: object) -> Command:
    return [sys.executable, "-m", "plumescout.pi_runner", *words]


def scene(name: str, folder: Path) -> Path:
    folder /= name
    if not (folder / "ready").exists():
        folder.mkdir(parents=True, exist_ok=True)
        if name == "emit":
            code = "sys.path.insert(0, sys.argv[2]); from support.hdf_products import write_emit; "
            code += "write_emit(Path(sys.argv[1]), (1280, 1242))"
        else:
            code = "from plumescout.pipeline.timing_tile import write_simulated; "
            code += f"write_simulated(Path(sys.argv[1], 'scene.img'), {ENVI_SCENES[name][:2]}, "
            code += f"{ENVI_SCENES[name][2]!r})"
        measured(python(code, folder, ROOT / "tests"), 1)
        (folder / "ready").touch()
    return next(folder.glob("*_RAD_*.nc" if name == "emit" else "scene.img"))


def start_up(folder: Path) -> None:
    tile = scene("tile-72", folder)
    reading = python("import numpy; numpy.fromfile(sys.argv[1], 'f4')", tile)
    commands = {"Python that imports numpy and reads the file": reading}
    for label, suffix in (("ENVI", ".img"), ("GeoTIFF", ".tif")):
        output = folder / f"out{suffix}"
        commands[f"`filter --method mag1c-sas` to {label}"] = plumescout(
            "filter", tile, "-o", output, "--method", "mag1c-sas"
        )
    rounds = [[measured(command, 1)[0] for command in commands.values()] for _ in range(16)]
    medians = [statistics.median(times) for times in zip(*rounds[1:])]
    print("| Command | ms | Ratio |\n|---|---|---|")
    for label, median in zip(commands, medians):
        print(f"| {label} | {1e3 * median:.0f} | {median / medians[0]:.2f} |")


def every_filter(name: str, folder: Path) -> None:
    path = scene(name, folder)
    every_band = ["--window-min", 400] if name == "tile-125" else []
    commands = [plumescout("filter", path, "-o", folder / "out.tif", "--method", each) for each in METHODS]
    commands = [command + every_band for command in commands]
    commands.append(plumescout("detect", path, "-o", folder / "detect", "--pixel-size", 60))
    measured(commands[0], 1)
    results = [measured(command, 3 if name in ("tile-72", "tile-125") else 1) for command in commands]
    cells = (f"{seconds:.{1 + (seconds < 2)}f} s, {peak:.0f} MB" for seconds, peak in results)
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--scenes", nargs="*", choices=SCENES, default=SCENES)
    arguments = parser.parse_args()
    for name in arguments.scenes:
        scene(name, arguments.folder)
    start_up(arguments.folder)
    print(f"\n| Scene | {' | '.join(METHODS)} | detect |\n|{'---|' * (len(METHODS) + 2)}")
    for name in arguments.scenes:
        every_filter(name, arguments.folder)


if __name__ == "__main__":
    main()
