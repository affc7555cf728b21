"""Time each filter beside its fastest peer and the machine's limits, on a simulated 512×512×72 tile.

Needs fastmag1c (with torch), onboard-methane-detection and scipy. Run it on a quiet machine.
"""

from __future__ import annotations

import argparse
from functools import partial
from typing import Callable

import numpy as np
import onboard_methane_detection
import torch
from fastmag1c.filters import fastmag1c
from scipy.linalg import cho_factor, cho_solve
from timing import print_head, print_row, side_by_side, timings, with_kernels

from plumescout.core import methane_target
from plumescout.core.runtime.blas import describe_blas
from plumescout.core.runtime.parallel import available_cores, workers
from plumescout.core.simulation import inject_plume, sensor_bands, simulate_plume, simulate_scene

SHAPE = (512, 512)
INTERLEAVES = {"BSQ": (0, 1, 2), "BIL": (1, 0, 2), "BIP": (1, 2, 0)}
BATCH_SIZES = (8, 16, 32, 64)
FILTERS = ("mag1c", "mag1c-tile", "mag1c-sas", "ace", "mf", "cem")
Peer = Callable[[], np.ndarray]


def direct_cem(x: np.ndarray, target: np.ndarray) -> np.ndarray:
    weights = cho_solve(cho_factor(x.T @ x / len(x)), target)
    return x @ (weights / (target @ weights))


def direct_matched(x: np.ndarray, target: np.ndarray, ace: str = "") -> np.ndarray:
    mean = x.mean(axis=0)
    centred, signature = x - mean, mean * target
    factor = cho_factor(centred.T @ centred / len(x))
    weights = cho_solve(factor, signature)
    along, norm = centred @ weights, signature @ weights
    if not ace:
        return 1e5 * along / norm
    if ace == "solve":
        whitened = cho_solve(factor, centred.T, check_finite=False).T
    else:
        whitened = centred @ cho_solve(factor, np.eye(len(mean)))
    return along**2 / (norm * np.einsum("np,np->n", whitened, centred))


def peers(name: str, cube: np.ndarray, target: np.ndarray) -> dict[str, Peer]:
    """Each way to run a filter's peer, on data already in its own type and layout."""
    pixels = np.ascontiguousarray(cube.reshape(len(cube), -1).T, np.float64)
    columns = torch.from_numpy(np.ascontiguousarray(cube.transpose(2, 1, 0), np.float64))
    fast = partial(fastmag1c, t=torch.from_numpy(target), alpha=0)

    def by_column(batch: int, width: int = SHAPE[1]) -> np.ndarray:
        parts = [fast(part)[0] for part in columns[:width].split(batch)]
        return torch.cat(parts).reshape(width, -1).numpy().T

    if name == "mag1c":
        trials = side_by_side(*(partial(by_column, batch, 64) for batch in BATCH_SIZES), rounds=1)
        best = BATCH_SIZES[trials.index(min(trials))]
        return {f"fastmag1c, batches of {best}": partial(by_column, best)}
    ways: dict[str, dict[str, Peer]] = {
        "mag1c-tile": {"fastmag1c": lambda: fast(torch.from_numpy(pixels)[None])[0].numpy()},
        "mag1c-sas": {
            "The authors' library, float32": partial(
                onboard_methane_detection.mag1c_sas, cube, target.astype(np.float32)
            )
        },
        "ace": {
            "NumPy, Cholesky solve": partial(direct_matched, pixels, target, "solve"),
            "NumPy, product with the inverse": partial(direct_matched, pixels, target, "inverse"),
        },
        "mf": {"NumPy, Cholesky solve": partial(direct_matched, pixels, target)},
        "cem": {"NumPy, Cholesky solve": partial(direct_cem, pixels, target)},
    }
    return ways[name]


def machine_limits(cube: np.ndarray) -> tuple[float, dict[str, float]]:
    """Seconds for one pass over the cube, and for its Gram product at the rate of a large square product."""
    bands, side, cores = len(cube), 1536, available_cores()
    gram = {}
    with workers() as pool:
        rows, ones = np.array_split(cube.reshape(-1, 1024), cores), np.ones(1024, np.float32)
        one_pass = min(timings(lambda: pool.map(lambda part: part @ ones, rows), 0.5))
        for dtype in ("float32", "float64"):
            squares = [np.ones((side, side), dtype)] * cores
            rate = cores * 2 * side**3 / min(timings(partial(pool.map, lambda a: a @ a, squares), 0.5))
            gram[dtype] = bands * (bands + 1) * cube[0].size / rate
            print(
                f"Peak {dtype}: {rate / 1e9:.0f} GFLOPS, so the Gram product takes {1e3 * gram[dtype]:.1f} ms"
            )
    print(f"One pass over the cube: {1e3 * one_pass:.1f} ms, {cube.nbytes / one_pass / 1e9:.0f} GB/s")
    return one_pass, gram


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--filters", nargs="+", choices=FILTERS, default=FILTERS)
    parser.add_argument("--kernels", default="", help="An instruction set other than the best, such as avx2.")
    arguments = parser.parse_args()
    centres, fwhm = sensor_bands("starcop-72")
    plume = simulate_plume(SHAPE, seed=0, peak_ppm_m=6000)
    cube = inject_plume(simulate_scene(centres, fwhm, SHAPE, seed=0), centres, fwhm, plume)
    target = methane_target(centres, fwhm)
    stored = [cube.transpose(axes).copy().transpose(np.argsort(axes)) for axes in INTERLEAVES.values()]
    print(f"{available_cores()} cores, numpy {np.__version__}, {describe_blas()}")
    one_pass, gram = machine_limits(cube)
    paths = [with_kernels(each, "core.filters.methods")[0].METHODS for each in (arguments.kernels, "numpy")]
    print_head(
        *("Filter", "Peer", "Peer, ms", "Compiled, ms", "Speed-up", "NumPy, ms", "Speed-up"),
        "Limit, ms",
        "Difference, σ",
    )
    for name in arguments.filters:
        ways, runs = peers(name, cube, target), [methods[name].function for methods in paths]
        expected = next(iter(ways.values()))().reshape(SHAPE)
        difference = max(np.quantile(np.abs(run(cube, target) - expected), 0.9999) for run in runs)
        works = [partial(run, each, target) for run in runs for each in stored]
        medians = side_by_side(*ways.values(), *works, rounds=3, warm_up=False)
        theirs, peer = min(zip(medians, ways))
        cells = [paths[0][name].title, peer, f"{1e3 * theirs:.0f}"]
        for ours in (medians[-6:-3], medians[-3:]):
            cells.append(" / ".join(f"{1e3 * each:.{int(each < 0.02)}f}" for each in ours))
            cells.append(" / ".join(f"{theirs / each:.{int(theirs < 10 * each)}f}" for each in ours) + "×")
        # SAS reads the cube once. The others form its Gram product as it comes in, and then read it again.
        product = gram["float32" if name in ("mf", "cem") else "float64"]
        limit = one_pass + (0 if name == "mag1c-sas" else max(one_pass, product))
        print_row(*cells, f"{1e3 * limit:.1f}", f"{difference / expected.std():.0e}")


if __name__ == "__main__":
    main()
