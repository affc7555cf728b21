"""Time each filter beside its fastest peer and the machine's limits, on a simulated 512×512×72 tile.

Needs fastmag1c (with torch), onboard-methane-detection and scipy. Run it on a quiet machine.
Name filters as arguments to time only those.
"""

from __future__ import annotations

import sys
from functools import partial
from typing import Callable

import numpy as np
import onboard_methane_detection
import torch
from fastmag1c.filters import fastmag1c
from scipy.linalg import cho_factor, cho_solve
from timing import side_by_side, timings

from plumescout.core import methane_target
from plumescout.core.filters.methods import METHODS
from plumescout.core.runtime.blas import describe_blas
from plumescout.core.runtime.parallel import available_cores, workers
from plumescout.core.simulation import inject_plume, sensor_bands, simulate_plume, simulate_scene

SHAPE = (512, 512)
INTERLEAVES = {"BSQ": (0, 1, 2), "BIL": (1, 0, 2), "BIP": (1, 2, 0)}
BATCH_SIZES = (4, 8, 16, 32, 64)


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


def peers(cube: np.ndarray, target: np.ndarray) -> list[tuple[str, str, Callable[[], np.ndarray]]]:
    """Our filter, its peer's name, and the peer's call on data already in its own type and layout."""
    pixels = np.ascontiguousarray(cube.reshape(len(cube), -1).T, np.float64)
    columns = torch.from_numpy(np.ascontiguousarray(cube.transpose(2, 1, 0), np.float64))
    fast = partial(fastmag1c, t=torch.from_numpy(target), alpha=0)

    def by_column(batch: int, width: int = SHAPE[1]) -> np.ndarray:
        parts = [fast(part)[0] for part in columns[:width].split(batch)]
        return torch.cat(parts).reshape(width, -1).numpy().T

    trials = side_by_side(*(partial(by_column, batch, 64) for batch in BATCH_SIZES), rounds=2)
    best = BATCH_SIZES[trials.index(min(trials))]
    sas = partial(onboard_methane_detection.mag1c_sas, cube, target.astype(np.float32))
    return [
        ("mag1c", f"fastmag1c, batches of {best}", partial(by_column, best)),
        ("mag1c-tile", "fastmag1c", lambda: fast(torch.from_numpy(pixels)[None])[0].numpy()),
        ("mag1c-sas", "onboard-methane-detection, float32", sas),
        ("ace", "NumPy, Cholesky solve", partial(direct_matched, pixels, target, "solve")),
        ("ace", "NumPy, product with the inverse", partial(direct_matched, pixels, target, "inverse")),
        ("mf", "NumPy, Cholesky solve", partial(direct_matched, pixels, target)),
        ("cem", "NumPy, Cholesky solve", partial(direct_cem, pixels, target)),
    ]


def machine_limits(cube: np.ndarray) -> tuple[float, dict[str, float]]:
    """Seconds for one pass over the cube, and for its Gram product at the rate of a large square product."""
    bands, side, cores = len(cube), 1536, available_cores()
    gram = {}
    with workers() as pool:
        rows, ones = np.array_split(cube.reshape(-1, 1024), cores), np.ones(1024, np.float32)
        one_pass = min(timings(lambda: pool.map(lambda part: part @ ones, rows), 1))
        for dtype in ("float32", "float64"):
            squares = [np.ones((side, side), dtype)] * cores
            rate = cores * 2 * side**3 / min(timings(partial(pool.map, lambda a: a @ a, squares), 1))
            gram[dtype] = bands * (bands + 1) * cube[0].size / rate
            print(
                f"Peak {dtype}: {rate / 1e9:.0f} GFLOPS, so the Gram product takes {1e3 * gram[dtype]:.1f} ms"
            )
    print(f"One pass over the cube: {1e3 * one_pass:.1f} ms\n")
    return one_pass, gram


def main() -> None:
    centres, fwhm = sensor_bands("starcop-72")
    plume = simulate_plume(SHAPE, seed=0, peak_ppm_m=6000)
    cube = inject_plume(simulate_scene(centres, fwhm, SHAPE, seed=0), centres, fwhm, plume)
    target = methane_target(centres, fwhm)
    stored = [cube.transpose(axes).copy().transpose(np.argsort(axes)) for axes in INTERLEAVES.values()]
    print(f"{available_cores()} cores, numpy {np.__version__}, {describe_blas()}")
    one_pass, gram = machine_limits(cube)
    print("| Filter | Peer | Peer, ms | Ours, ms (BSQ / BIL / BIP) | Speed-up | Limit, ms | Difference, σ |")
    print("|---|---|---|---|---|---|---|")
    for name, peer_name, peer in peers(cube, target):
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        run = METHODS[name].function
        theirs, *ours = side_by_side(peer, *(partial(run, each, target) for each in stored))
        # Every filter reads the cube twice; all but SAS form its Gram product.
        limit = 2 * one_pass + {"mag1c-sas": 0, "mf": gram["float32"], "cem": gram["float32"]}.get(
            name, gram["float64"]
        )
        result = run(cube, target)
        difference = np.quantile(np.abs(result - peer().reshape(SHAPE)), 0.9999) / result.std()
        times = " / ".join(f"{1e3 * each:.0f}" for each in ours)
        ratios = " / ".join(f"{theirs / each:.1f}" for each in ours)
        cells = METHODS[name].title, peer_name, f"{1e3 * theirs:.0f}", times, f"{ratios}×"
        print(f"| {' | '.join(cells)} | {1e3 * limit:.0f} | {difference:.0e} |", flush=True)


if __name__ == "__main__":
    main()
