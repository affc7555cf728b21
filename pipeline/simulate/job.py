"""Write a simulated scene, or a copy of any scene with a simulated plume in it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.emission import DRIFT_PER_WIND
from ...core.simulation import SimulatedCube, inject_plume, sensor_bands, simulate_leak
from ...core.simulation.placement import spread_sources
from ...core.target import LightPath
from ...formats.geo.grid import Grid
from ...formats.layer import PPM_M, Layer, LayerInfo
from ...formats.opening import open_scene
from ...formats.outputs import check_distinct, check_raster_output, staged
from ...formats.raster.cube_io import write_cube
from ...formats.raster.layer_io import write_layer
from ...formats.scene import Acquisition, Bands
from ...formats.vectors.summary import figure
from ..inputs.angles import light_path
from ..inputs.placement import output_lookup
from ..prepare.saving import save_scene
from ..provenance import provenance
from .injection import InjectedPlume, plume_for, read_with_plume
from .settings import DemoSettings, InjectSettings

# The demo's made-up land is put in the Permian Basin, in UTM zone 13 north.
_DEMO_EPSG, _DEMO_CORNER = 32613, (600_000.0, 3_550_000.0)
# The methane table is for a sun near the zenith.
_DEMO_SUN_ZENITH_DEG = 10.0
_DEMO_DIRECTION_DEG = 65.0
DEMO_WIND_M_S, DEMO_WIND_FROM_DEG = 3.0, _DEMO_DIRECTION_DEG + 180
# Each further demo plume has this share of the peak of the one before.
_DEMO_FADING = 0.75


@dataclass(frozen=True, eq=False)
class Simulation:
    scene: Path
    truth: Path | None
    plumes: list[InjectedPlume]
    #: All the injected methane, on the scene's own pixels.
    ppm_m: np.ndarray
    #: At each pixel, the number (from 1) of the plume that adds most to it, or 0.
    labels: np.ndarray
    #: One for each plume, if they are steady leaks.
    rates_kg_h: tuple[float, ...] = ()

    def summary(self) -> str:
        lines = [
            f"Simulated plume at column {plume.source_col}, row {plume.source_row}: peak "
            f"{figure(plume.peak_ppm_m)} ppm m" + (f", {figure(plume.mass_kg)} kg." if plume.mass_kg else ".")
            for plume in self.plumes
        ]
        return "\n".join(lines) or "Simulated scene with no plume."


def write_demo_scene(
    output: str | Path, settings: DemoSettings, truth_output: str | Path | None = None
) -> Simulation:
    """Write simulated radiance with plumes and, if asked, the injected enhancement."""
    _check_outputs(output, truth_output)
    centres, fwhm = sensor_bands(settings.sensor)
    size, shape = settings.pixel_size, (settings.rows, settings.columns)
    grid = Grid(*shape, (_DEMO_CORNER[0], size, 0.0, _DEMO_CORNER[1], 0.0, -size), epsg=_DEMO_EPSG)
    land: dict[str, Any] = {"seed": settings.seed, "pixel_size_m": size, "land_cover": settings.land_cover}
    cube = SimulatedCube(
        centres, fwhm, shape, noise=settings.noise, sun_zenith_deg=_DEMO_SUN_ZENITH_DEG, **land
    )
    plumes, rates, ppm_m, labels = _demo_leaks(SimulatedCube([2200], 10, shape, **land), settings)

    acquisition = Acquisition(
        radiance_scale=1.0,
        sun_zenith_deg=_DEMO_SUN_ZENITH_DEG,
        view_zenith_deg=0.0,
        earth_sun_au=1.0,
        simulated=True,
    )
    injected = [{**plume._asdict(), "rate_kg_h": rate} for plume, rate in zip(plumes, rates)]
    record = provenance(
        "demoscene", settings, injected=injected, wind_m_s=DEMO_WIND_M_S, wind_from_deg=DEMO_WIND_FROM_DEG
    )
    with staged():
        scene = write_cube(
            output,
            lambda rows: inject_plume(
                cube.read(rows), centres, fwhm, ppm_m[rows], path=LightPath.of(_DEMO_SUN_ZENITH_DEG)
            ),
            grid,
            Bands(centres, fwhm, np.ones(len(centres), bool)),
            acquisition,
            record,
        )
        truth = Layer(ppm_m, grid, LayerInfo("truth", PPM_M, acquisition, record))
        written = write_layer(truth_output, truth) if truth_output else None
    return Simulation(scene, written, plumes, ppm_m, labels, tuple(rates))


def inject_into_scene(
    input: str | Path, output: str | Path, settings: InjectSettings, truth_output: str | Path | None = None
) -> Simulation:
    """Write a copy of a scene with one more plume and, if asked, that plume's enhancement."""
    _check_outputs(output, truth_output, input, settings.wavelengths)
    with open_scene(input, settings.wavelengths) as scene, staged():
        _check_outputs(output, truth_output, scene.path)
        plume, ppm_m = plume_for(scene, settings)
        record = provenance("injectplume", settings, scene.provenance, injected=[plume._asdict()])
        acquisition = replace(scene.acquisition, simulated=True)
        read = partial(read_with_plume, scene, ppm_m, path=light_path(scene, settings))
        path = save_scene(scene, output, None, record, read=read, acquisition=acquisition)
        truth = Layer(ppm_m, scene.grid, LayerInfo("truth", PPM_M, acquisition, record))
        written = (
            write_layer(truth_output, truth.placed(output_lookup(scene, settings))) if truth_output else None
        )
    return Simulation(path, written, [plume], ppm_m, (ppm_m > 0).view(np.uint8))


def _check_outputs(output: str | Path, truth_output: str | Path | None, *inputs: str | Path | None) -> None:
    check_raster_output(output, *inputs, make_folder=True)
    if truth_output:
        check_raster_output(truth_output, *inputs, make_folder=True)
    check_distinct(output, truth_output)


def _demo_leaks(
    land: SimulatedCube, settings: DemoSettings
) -> tuple[list[InjectedPlume], list[float], np.ndarray, np.ndarray]:
    shape, size = land.shape[1:], settings.pixel_size
    length = 0.3 * min(*shape, 300) / max(settings.plume_count / 3, 1) ** 0.5
    sources = spread_sources(land, settings.plume_count, _DEMO_DIRECTION_DEG, length, seed=settings.seed)
    plumes, rates, total, labels = [], [], np.zeros(shape, np.float32), np.zeros(shape, np.uint8)
    for number, source in enumerate(sources):
        share = _DEMO_FADING ** (number % 3)
        per_kg_h = simulate_leak(
            shape,
            seed=settings.seed * 1000 + number,
            source=source,
            rate_kg_h=1,
            wind_m_s=DEMO_WIND_M_S,
            direction_deg=_DEMO_DIRECTION_DEG,
            pixel_size_m=size,
            age_s=length * size * share**0.5 / (DRIFT_PER_WIND * DEMO_WIND_M_S),
            spread=0.11,
            meander_deg=10,
            puffiness=0.15,
            blur=1.5,
        )
        rates.append(settings.peak * share / float(per_kg_h.max()))
        ppm_m = per_kg_h * np.float32(rates[-1])
        labels[ppm_m > total] = number + 1
        total += ppm_m
        plumes.append(InjectedPlume.of(ppm_m, source, size**2))
    return plumes, rates, total, labels
