"""Time and memory of `plumescout sources`, from a simulated plume list to all its files, as the list grows.

python benchmarks/sources_scale.py [--plumes 1000000] [--format csv] [--layouts sites crowded]
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

#: For each layout: plumes a site, their scatter in metres, and the side of the field in degrees.
LAYOUTS = {
    "sites": (10, 30, 20),
    "crowded": (20_000, 30, 0.02),
    "one-spot": (10**9, 0, 0),
    "lone": (1, 0, 50),
    "carpet": (1, 0, 0.8),
}
_AT_ONCE = 20_000


def write_list(path: Path, count: int, layout: str) -> None:
    """In blocks, since a child's peak memory starts at its parent's."""
    each, scatter_m, side = LAYOUTS[layout]
    rng = np.random.default_rng(0)
    sites = rng.uniform(0, side * (count / 1e6) ** 0.5, (max(1, count // each), 2)) + np.array([-104, 10])
    with path.open("w") as file:
        file.write("plume_id,plume_longitude,plume_latitude,datetime,gas,instrument,emission_auto,")
        file.write("emission_uncertainty_auto,wind_speed_avg_auto\n")
        for start in range(0, count, _AT_ONCE):
            numbers = np.arange(start, min(start + _AT_ONCE, count))
            places = sites[numbers % len(sites)] + rng.normal(0, scatter_m / 111e3, (len(numbers), 2))
            times = np.datetime64("2020-01-01T00:00:00") + rng.integers(0, 5 * 365 * 86400, len(numbers))
            rates = rng.lognormal(6, 1, len(numbers))
            file.writelines(
                f"p{number},{lon:.7f},{lat:.7f},{when}+00,CH4,ang,{rate:.2f},{rate / 3:.2f},3.5\n"
                for number, (lon, lat), when, rate in zip(numbers, places.tolist(), times, rates.tolist())
            )


def measure(plumes: Path, output: Path) -> tuple[float, float, float, str]:
    """Seconds by the clock and of CPU time, peak megabytes, and the number of sources."""
    command = [sys.executable, "-m", "plumescout.pi_runner", "sources", str(plumes), "-o", str(output), "-q"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as child:
        said = "".join(child.stdout or ())
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(said)
    sources = next(line for line in said.splitlines() if " plumes, within " in line).split()[0]
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, sources


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plumes", type=int, default=1_000_000)
    parser.add_argument("--format", default="csv", choices=("csv", "geojson", "gpkg"))
    parser.add_argument("--layouts", nargs="+", default=list(LAYOUTS), choices=LAYOUTS)
    arguments = parser.parse_args()
    print("| Layout | Plumes | Sources | Seconds | CPU seconds | Peak MB | CPU time over a tenth's |")
    print("|---|---|---|---|---|---|---|")
    for layout in arguments.layouts:
        runs = []
        for count in (arguments.plumes // 10, arguments.plumes):
            with tempfile.TemporaryDirectory() as folder:
                write_list(Path(folder, "list.csv"), count, layout)
                runs.append(measure(Path(folder, "list.csv"), Path(folder, f"sources.{arguments.format}")))
        seconds, cpu, peak, sources = runs[1]
        figures = f"{seconds:.1f} | {cpu:.1f} | {peak:.0f} | {cpu / runs[0][1]:.1f}"
        print(f"| {layout} | {arguments.plumes:,} | {sources} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
