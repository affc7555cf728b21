"""Print the tables on rates and sources of docs/accuracy.md.

Usage: python scripts/rate_accuracy.py [--data FOLDER] [--leaks N] [--seed N] [TABLE ...]
"""

from __future__ import annotations

import argparse
import csv
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy_cases import table

from plumescout.core.emission import DRIFT_PER_WIND, KG_PER_M2_PER_PPM_M
from plumescout.core.errors import PlumeScoutWarning
from plumescout.core.simulation import inject_plume, simulate_leak
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.geo.projections import earth_centred
from plumescout.formats.layer import PPM_M, Layer, mask_values
from plumescout.formats.opening import open_scene
from plumescout.formats.vectors.records import BY_IME, Plume
from plumescout.pipeline.detect.job import detect
from plumescout.pipeline.detect.settings import DetectSettings
from plumescout.pipeline.inputs.maps import read_product
from plumescout.pipeline.plumes.measure import measure_plumes
from plumescout.pipeline.plumes.settings import PlumeSettings

GROUNDS = {"set_aside": ("airport-1", "urban-4"), "design": ("airport-2", "urban-1", "urban-2")}
PIXELS_M = 4, 30, 60
# The gas in a cross-section, in ppm·m × pixels, and the distance that the oldest gas has gone, in pixels.
AMOUNTS, LENGTHS = (8_000, 40_000), (20, 150)
NEAR_PIXELS = 2.5


class Trial(NamedTuple):
    pixel_m: float
    rate_kg_h: float
    source: tuple[float, float]
    from_deg: float
    #: The plumes that are mostly this leak's gas, that with the most first.
    plumes: list[Plume]


def trials(path: Path, count: int, seed: int) -> Iterator[Trial]:
    """Leaks of all kinds, one at a time in a real scene. `detect` is given the wind's speed alone."""
    with open_scene(path) as scene:
        bands, cube = scene.bands, np.ascontiguousarray(scene.read(range(len(scene.bands))))
    shape = np.array(cube.shape[1:])
    for number in range(count):
        random = np.random.default_rng([seed, number, *path.stem.encode()])
        pixel_m, wind = PIXELS_M[number % len(PIXELS_M)], random.uniform(1.5, 7)
        amount, length = np.exp(random.uniform(*np.log([AMOUNTS, LENGTHS]).T))
        rate = amount * KG_PER_M2_PER_PPM_M * pixel_m * DRIFT_PER_WIND * wind * 3600
        source = random.uniform(0.15, 0.85, 2) * shape
        down, right = shape / 2 - source
        direction = math.degrees(math.atan2(right, -down)) + random.uniform(-70, 70)
        ppm_m = simulate_leak(
            cube.shape[1:],
            seed=int(random.integers(2**31)),
            source=tuple(source),
            rate_kg_h=rate,
            wind_m_s=wind,
            direction_deg=direction,
            pixel_size_m=pixel_m,
            age_s=length * pixel_m / (DRIFT_PER_WIND * wind),
            spread=random.uniform(0.08, 0.3),
            meander_deg=random.uniform(5, 25),
            puffiness=random.uniform(0.05, 0.4),
            blur=random.uniform(0.45, 1.2),
        )
        leaking = ArrayScene(inject_plume(cube, bands.centres_nm, bands.fwhm_nm, ppm_m), bands)
        found = detect(
            leaking, DetectSettings(wind=wind, wind_sd=0, pixel_size=pixel_m), pictures=False
        ).plumes
        kg = np.bincount(found.labels.ravel(), ppm_m.ravel()) * (found.kg_per_unit or 0)
        plumes = [each for each in found if each.ime_kg and kg[each.plume_id] > 0.3 * each.ime_kg]
        plumes.sort(key=lambda each: -kg[each.plume_id])
        yield Trial(pixel_m, rate, tuple(source), (direction + 180) % 360, plumes)


def scores(tried: Sequence[Trial]) -> dict[str, str]:
    found = [(trial, trial.plumes[0]) for trial in tried if trial.plumes]
    true, rate, ime, sd = np.array(
        [(trial.rate_kg_h, each.rate_kg_h, each.rate_ime_kg_h, each.rate_sd_kg_h) for trial, each in found]
    ).T
    apart = np.array([math.dist(trial.source, (each.source_row, each.source_col)) for trial, each in found])
    turns = [
        abs((each.drift_from_deg - trial.from_deg + 180) % 360 - 180)
        for trial, each in found
        if each.drift_from_deg is not None
    ]

    def errors(rates: np.ndarray) -> str:
        return " / ".join(map(percent, np.percentile(abs(rates / true - 1), [50, 90])))

    return {
        "Leaks found": f"{len(found)} of {len(tried)}",
        "Rate error: median / 90th percentile": errors(rate),
        "The same by IME": errors(ime),
        "Median rate over the true one": f"{np.median(rate / true):.2f}",
        "Truth within 1σ / 2σ": " / ".join(percent(np.mean(abs(rate - true) <= n * sd)) for n in (1, 2)),
        f"Source within {NEAR_PIXELS} pixels": percent(np.mean(apart <= NEAR_PIXELS)),
        "Direction of drift: median error": f"{np.median(turns):.0f}°",
        "No direction / fell back on IME / listed twice": f"{len(found) - len(turns)} / "
        f"{sum(each.rate_method == BY_IME for _, each in found)} / {sum(len(t.plumes) > 1 for t in tried)}",
    }


def percent(share: float | np.floating) -> str:
    return f"{100 * share:.0f} %"


def simulated(data: Path, ground: str, leaks: int, seed: int) -> None:
    paths = [data / "full-spectrum" / f"{name}.hdr" for name in GROUNDS[ground]]
    tried = [trial for path in paths for trial in trials(path, leaks, seed)]
    columns = [scores(tried), *(scores([each for each in tried if each.pixel_m == m]) for m in PIXELS_M)]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    table(
        f"Simulated leaks on {', '.join(GROUNDS[ground])}", ["", "All", *(f"{m} m" for m in PIXELS_M)], rows
    )


def strongest(path: Path, level: float, wind: float) -> Plume:
    """The main plume of a provider's map, outlined above `level`."""
    product = read_product(path)
    product = replace(product, info=replace(product.info, units=PPM_M))
    mask = Layer(mask_values(product.values > level, product.valid), product.grid)
    return measure_plumes(product, mask, PlumeSettings(wind=wind)).plumes[0]


def real(data: Path) -> None:
    rows = []
    with (data / "plume-rates" / "carbon-mapper-rates.csv").open(encoding="utf-8", newline="") as file:
        for listed in csv.DictReader(file):
            (path,) = data.glob(f"plume-*/{listed['plume_id']}_*.tif")
            plume = strongest(path, -math.inf, float(listed["wind_speed_avg_auto"]))
            lon = np.array([plume.source_lon, listed["plume_longitude"]], float)
            lat = np.array([plume.source_lat, listed["plume_latitude"]], float)
            rows.append(
                [
                    listed["plume_id"],
                    " ± ".join(
                        f"{float(listed[f'emission{part}_auto']):.0f}" for part in ("", "_uncertainty")
                    ),
                    f"{plume.rate_kg_h:.0f} ± {plume.rate_sd_kg_h:.0f}",
                    f"{plume.rate_ime_kg_h:.0f}",
                    f"{math.dist(*earth_centred(lon, lat)):.0f} m",
                ]
            )
    header = "Plume", "Carbon Mapper (kg/h)", "`plumes` (kg/h)", "By IME", "Between the two sources"
    table("Real AVIRIS-NG plumes", header, rows)

    (path,) = data.glob("plume-maps/EMIT*.tif")
    masks = {"The whole cut-out": -math.inf, "Above 500 ppm·m": 500, "Above 1,000 ppm·m": 1000}
    plumes = [strongest(path, level, 3.0) for level in masks.values()]
    rates = np.array([(plume.rate_kg_h, plume.rate_ime_kg_h) for plume in plumes])
    rows = [[name, *(f"{rate:,.0f}" for rate in pair)] for name, pair in zip(masks, rates)]
    rows.append(["Largest over smallest", *(rates.max(axis=0) / rates.min(axis=0))])
    table("A real EMIT plume, in a wind taken as 3 m/s", ["Mask", "Rate (kg/h)", "By IME"], rows)


def main() -> None:
    default = os.environ.get("PLUMESCOUT_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="set_aside, design or real. Default: all.")
    parser.add_argument("--data", type=Path, default=Path(default))
    parser.add_argument("--leaks", type=int, default=60, help="In each scene.")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - {*GROUNDS, "real"}:
        parser.error(f"No such table: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", PlumeScoutWarning)
    for name in arguments.tables or (*GROUNDS, "real"):
        if name == "real":
            real(arguments.data)
        else:
            simulated(arguments.data, name, arguments.leaks, arguments.seed)


if __name__ == "__main__":
    main()
