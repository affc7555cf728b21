"""Examples with simulated plumes, over simulated ground and over real plume-free scenes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from plumescout.core import matched_filter, methane_target, select_bands
from plumescout.core.bands import METHANE_WINDOW_NM, RGB_NM, rgb_bands
from plumescout.core.errors import InputError
from plumescout.core.feedback import listening
from plumescout.core.noise import noise_level
from plumescout.core.simulation import inject_plume, sensor_bands, simulate_plume, simulate_scene
from plumescout.core.simulation.landscape import LAND_COVERS
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.opening import open_scene
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.enhance.job import enhance
from plumescout.pipeline.enhance.settings import FilterSettings

from .command import Collector
from .decoys import decoy_cover, log_uniform, map_projection
from .examples import SPLITS, TEST, TRAIN, VALIDATION, Example, Order

SCENE_SIZE = 256
#: A pixel is labelled where the injected methane passes this many standard deviations of the plume-free
#: scene's matched filter, so that the label means the same for every sensor.
LABEL_SIGMAS = 1.5

# Per split: its size as a share of the training split's, and how often the ground is real.
_SPLIT_PLANS = {TRAIN: (1.0, 4), VALIDATION: (0.12, 2), TEST: (0.18, 2)}
# Nothing shows over water. Ground below this share of the scene's mean radiance is never labelled.
_DARK_SHARE = 0.15
_PRODUCTS_PER_SCENE = 2
_PUFF_SHARE = 0.25
_SENSORS = ("starcop", "starcop", "emit", "enmap", "prisma", "tanager")


class _Ground(NamedTuple):
    """A plume-free scene."""

    rgb: np.ndarray | None
    cube: np.ndarray
    centres_nm: np.ndarray
    fwhm_nm: np.ndarray
    acquisition: Acquisition


def simulated_orders(
    scenes: int,
    products: Sequence[str],
    backgrounds: Sequence[Path],
    held_out: Sequence[Path],
    seed: int,
    target_model: str,
) -> list[Order]:
    """`scenes` examples for training, and more for validation and test, which share no ground with them."""
    orders = []
    for split in SPLITS:
        real = backgrounds if split == TRAIN else held_out
        share, real_every = _SPLIT_PLANS[split]
        for number in range(max(round(scenes * share), 2)):
            turn, place = divmod(number, real_every)
            background = real[turn % len(real)] if real and place == 1 else None
            seeds = (seed, SPLITS.index(split), number)
            make = partial(make_example, seeds, background, products, target_model, split == TEST)
            orders.append(Order(split, f"{number:06d}", make))
    return orders


def make_example(
    seeds: tuple[int, ...], background: Path | None, products: Sequence[str], target_model: str, is_test: bool
) -> Example:
    """A test example has every product and no decoys, which would favour a network trained on them."""
    rng = np.random.default_rng(seeds)
    ground = _simulated_ground(rng) if background is None else _real_ground(rng, background)
    if not is_test:
        # Those named first are drawn most often.
        odds = 0.6 ** np.arange(len(products))
        count = min(_PRODUCTS_PER_SCENE, len(products))
        products = rng.choice(products, count, replace=False, p=odds / odds.sum()).tolist()
    target = methane_target(ground.centres_nm, ground.fwhm_nm)
    # The filters warn of few bands and small scenes, which are drawn on purpose here.
    with listening(Collector()):
        sigma = noise_level(matched_filter(ground.cube, target, threads=1))
        if not is_test:
            _add_decoys(rng, ground, sigma)
        brightness = ground.cube.mean(axis=0)
        lit = brightness > _DARK_SHARE * np.nanmean(brightness)
        truth = _plumes(rng, lit, sigma) + _puffs(np.random.default_rng([*seeds, 1]), lit, sigma)
        cube = inject_plume(ground.cube, ground.centres_nm, ground.fwhm_nm, truth)
        bands = Bands(ground.centres_nm, ground.fwhm_nm, np.ones(len(cube), bool))
        scene = ArrayScene(cube, bands, acquisition=ground.acquisition)
        scene.bands_preselected = True
        settings = FilterSettings(target_model=target_model, screen=False, threads=1)
        layers = [enhance(scene, settings.changed(method=method)) for method in products]
        # As STARCOP's weights do, stress whatever looks like methane, true or false.
        weight = np.clip(np.nan_to_num(matched_filter(cube, target, threads=1)) / (2 * sigma), 0.1, 1)
    name = "simulated" if background is None else "real"
    example = Example(name, ground.rgb, layers, lit & (truth > LABEL_SIGMAS * sigma), weight)
    return _projected(rng, example) if rng.random() < 0.4 else example


def _simulated_ground(rng: np.random.Generator) -> _Ground:
    centres, widths = sensor_bands(rng.choice(_SENSORS))
    centres = centres + rng.uniform(-2, 2)
    used = _draw_bands(rng, centres, widths)
    centres, widths, sun_zenith = centres[used], widths[used], rng.uniform(10, 60)
    cube = simulate_scene(
        np.append(RGB_NM, centres),
        np.append([8.0] * 3, widths),
        (SCENE_SIZE, SCENE_SIZE),
        seed=int(rng.integers(2**62)),
        pixel_size_m=log_uniform(rng, 2, 8) if rng.random() < 0.6 else log_uniform(rng, 8, 60),
        land_cover=rng.choice([*LAND_COVERS, "desert"]),
        noise=log_uniform(rng, 0.25, 3),
        stripes=log_uniform(rng, 0.3, 6),
        sun_zenith_deg=sun_zenith,
    )
    if rng.random() < 0.25:
        # Resampling makes the noise of neighbours alike.
        down, across = rng.uniform(0, 0.5, 2).tolist()
        cube[:, 1:] += down * (cube[:, :-1] - cube[:, 1:])
        cube[:, :, 1:] += across * (cube[:, :, :-1] - cube[:, :, 1:])
    acquisition = Acquisition(radiance_scale=1.0, sun_zenith_deg=sun_zenith, earth_sun_au=1.0, simulated=True)
    return _Ground(cube[:3], cube[3:], centres, widths, acquisition)


def _real_ground(rng: np.random.Generator, path: Path) -> _Ground:
    with open_scene(path) as scene:
        bands = scene.bands
        good = np.flatnonzero(bands.good)
        good = good[np.argsort(bands.centres_nm[good])]
        used = good[_draw_bands(rng, bands.centres_nm[good], bands.fwhm_nm[good], path.name)]
        colours = rgb_bands(bands.centres_nm)
        for _ in range(50):
            starts = [rng.integers(max(size - SCENE_SIZE, 0) + 1) for size in scene.grid.shape]
            window = [slice(start, start + SCENE_SIZE) for start in starts]
            cube = np.array(scene.read(used.tolist(), *window))
            if (np.isfinite(cube).all(axis=0) & cube.any(axis=0)).mean() > 0.5:
                rgb = None if colours is None else np.array(scene.read(colours, *window))
                acquisition = replace(scene.acquisition, simulated=True)
                return _Ground(rgb, cube, bands.centres_nm[used], bands.fwhm_nm[used], acquisition)
    raise InputError(f"{path.name} is mostly no-data. Clip it to its valid part, or leave it out.")


def _draw_bands(
    rng: np.random.Generator, centres: np.ndarray, widths: np.ndarray, name: str = "The sensor"
) -> np.ndarray:
    """Indices of the whole methane window, of a selector's choice, or of just a handful of bands."""
    target = methane_target(centres, widths)
    window = np.flatnonzero((centres >= METHANE_WINDOW_NM[0]) & (centres <= METHANE_WINDOW_NM[1]))
    strong = np.flatnonzero(target < -0.7)
    if len(strong) < 2 or len(window) < 4:
        raise InputError(f"{name} has too few bands near 2300 nm to show methane. Leave it out.")
    draw = rng.random()
    if draw < 0.5:
        return window
    if draw < 0.75:
        count = min(round(log_uniform(rng, 10, 50)), len(window))
        strategy = rng.choice(["highest-transmittance", "variance-increase", "evenly-spaced"])
        return window[select_bands(centres[window], target[window], count, str(strategy))]
    weak = np.flatnonzero((centres >= 2000) & (centres <= 2420) & (target >= -0.7))
    counts = rng.integers(2, 5, 2)
    return np.sort(np.concatenate([rng.permutation(each)[:n] for each, n in zip((strong, weak), counts)]))


def _add_decoys(rng: np.random.Generator, ground: _Ground, sigma: float) -> None:
    """Give a few surfaces and detectors the spectrum of methane, in place."""
    target = methane_target(ground.centres_nm, ground.fwhm_nm)
    for _ in range(rng.poisson(3 * ground.cube[0].size / SCENE_SIZE**2 + 0.5)):
        cover, on_ground = decoy_cover(rng, ground.cube.shape[1:])
        inside = cover > 0
        # One in five is the opposite of methane, as real clutter often is.
        ppm_m = min(sigma * log_uniform(rng, 2, 15), 20_000) * rng.choice([1, 1, 1, 1, -1])
        tone = rng.choice([-1, 1]) * rng.uniform(0.15, 0.7) * on_ground
        ground.cube[:, inside] *= np.exp(np.outer(target * ppm_m / 1e5 + tone / 2, cover[inside]))
        if ground.rgb is not None and on_ground:
            ground.rgb[:, inside] *= np.exp(np.outer(tone + rng.normal(0, 0.1, 3), cover[inside]))


def _plumes(rng: np.random.Generator, lit: np.ndarray, sigma: float) -> np.ndarray:
    rows, cols = shape = lit.shape
    truth = np.zeros(shape, np.float32)
    count = 0 if rng.random() < 0.15 else 1 + rng.poisson(3 * rows * cols / SCENE_SIZE**2)
    for source in rng.choice(np.argwhere(lit), count).tolist():
        direction, length = rng.uniform(0, 360), log_uniform(rng, 10, 0.7 * max(min(shape), 16))
        calm = rng.random() < 0.3
        # In a calm the gas wanders off in several directions and pools around the source.
        lobes = [
            simulate_plume(
                shape,
                seed=int(rng.integers(2**62)),
                source=source,
                peak_ppm_m=rng.uniform(0.5, 1),
                pixel_size_m=1,
                direction_deg=direction + rng.normal(0, 70) * calm,
                length_m=length * (rng.uniform(0.3, 0.8) if calm else 1),
                spread=log_uniform(rng, 0.2, 0.6) if calm else log_uniform(rng, 0.06, 0.3),
                turbulence=rng.uniform(0.5, 1.5),
            )
            for _ in range(rng.integers(2, 4) if calm else 1)
        ]
        plume = np.sum(lobes, axis=0)
        # A wide source, such as a landfill or a pit, gives a flatter plume.
        truth += min(sigma * log_uniform(rng, 3, 35), 30_000) * (plume / np.max(plume)) ** rng.uniform(
            0.7, 1.1
        )
    return truth


def _puffs(rng: np.random.Generator, lit: np.ndarray, sigma: float) -> np.ndarray:
    """Now and then, round clouds with no tail, from soft to sharp-edged, as a short release leaves."""
    truth = np.zeros(lit.shape, np.float32)
    if rng.random() >= _PUFF_SHARE:
        return truth
    rows, cols = np.indices(lit.shape)
    count = 1 + rng.poisson(2 * lit.size / SCENE_SIZE**2)
    for row, col in rng.choice(np.argwhere(lit), count):
        offset = (rows - row + 1j * (cols - col)) * np.exp(1j * rng.uniform(0, np.pi))
        distance = np.hypot(offset.real * log_uniform(rng, 1, 2.5), offset.imag) / log_uniform(rng, 3, 16)
        peak = min(sigma * log_uniform(rng, 3, 25), 30_000)
        truth += peak * np.exp(-(distance ** rng.choice([2, 2, 3, 8])))
    return truth


def _projected(rng: np.random.Generator, example: Example) -> Example:
    rows, cols, seen = map_projection(rng, example.label.shape)

    def placed(plane: np.ndarray, fill: float) -> np.ndarray:
        return np.where(seen, plane[..., rows, cols], fill).astype(plane.dtype)

    return Example(
        example.ground,
        None if example.rgb is None else placed(example.rgb, np.nan),
        [replace(each, values=placed(each.values, np.nan)) for each in example.products],
        placed(example.label, 0),
        placed(example.weight, 0),
    )
