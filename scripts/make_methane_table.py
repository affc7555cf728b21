"""Derive resources/methane_radiance.npy from the methane table of the PyPI package mag1c 1.2.0.

    pip download --no-deps mag1c==1.2.0
    python scripts/make_methane_table.py mag1c-1.2.0-py3-none-any.whl

The source holds radiance at 31,800 unevenly spaced wavelengths for seven methane enhancements. Each
sample is shared between the two nearest nodes of an even grid, which keeps the sum and the centroid of
every absorption line. Rows of the result: the nodes (nm), the number of samples at each, and their summed
radiance at each enhancement: the source's seven, then those that other light paths and stronger plumes
need. NOTICE.md has the credit and the licence.
"""

from __future__ import annotations

import argparse
import re
import zipfile
from pathlib import Path

import numpy as np

from plumescout.core.target import EXTRA_LEVELS_PPM_M, LEVELS_PPM_M

STEP_NM = 0.25
TABLE = Path(__file__).resolve().parents[1] / "resources" / "methane_radiance.npy"


def read_source(wheel: Path) -> tuple[np.ndarray, np.ndarray]:
    with zipfile.ZipFile(wheel) as archive:
        header = archive.read("mag1c/ch4.hdr").decode()
        radiance = np.frombuffer(archive.read("mag1c/ch4.lut"), "<f8").reshape(-1, len(LEVELS_PPM_M))
    (listed,) = re.findall(r"wavelength = \{([^}]*)", header)
    return np.array(listed.split(","), dtype=float), radiance.T


def extended(radiance: np.ndarray) -> np.ndarray:
    """Beer's law holds at each sample, though not in a band. It goes on from the nearer end of the table."""
    per_ppm_m = np.maximum(np.log(radiance[:-1] / radiance[1:]) / np.diff(LEVELS_PPM_M)[:, None], 0)
    ends = np.where(EXTRA_LEVELS_PPM_M < 0, 0, -1)
    further = (EXTRA_LEVELS_PPM_M - LEVELS_PPM_M[ends])[:, None]
    return np.vstack([radiance, radiance[ends] * np.exp(-per_ppm_m[ends] * further)])


def compact(wavelengths_nm: np.ndarray, radiance: np.ndarray) -> np.ndarray:
    lower, share = np.divmod(wavelengths_nm / STEP_NM, 1)
    first, count = lower.min(), int(np.ptp(lower)) + 2
    node = (lower - first).astype(int)
    sums = [
        np.bincount(node, (1 - share) * row, count) + np.bincount(node + 1, share * row, count)
        for row in (np.ones_like(share), *radiance)
    ]
    return np.array([(first + np.arange(count)) * STEP_NM, *sums], dtype="<f4")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("wheel", type=Path)
    wavelengths_nm, radiance = read_source(parser.parse_args().wheel)
    np.save(TABLE, compact(wavelengths_nm, extended(radiance)))
    print(TABLE)


if __name__ == "__main__":
    main()
