"""The report's figures, as HTML and inline SVG."""

from __future__ import annotations

import base64
import math

import numpy as np

from ...core.drawing import colourise
from ...formats.geo.ground import Ground
from ...formats.raster.png import encode_png
from ...formats.vectors.records import Plume, SpectralFit
from ...formats.vectors.summary import figure
from .pictures import CloseUp

_VIEW = 240


def image_address(image: np.ndarray) -> str:
    return "data:image/png;base64," + base64.b64encode(encode_png(image)).decode("ascii")


def colour_bar(limit: float, units: str, start: float = 0.0) -> str:
    """`units` is HTML."""
    stops = ",".join("#" + bytes(colour).hex() for colour in colourise(np.linspace(start, 1, 9)))
    ramp = f'<i style="background:linear-gradient(to right,{stops})"></i>'
    return f'<span class="ramp">0{ramp}{figure(limit)}+ {units}</span>'


def _round_step(at_most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that fits."""
    power = 10.0 ** math.floor(math.log10(at_most))
    return power * (5 if at_most >= 5 * power else 2 if at_most >= 2 * power else 1)


def plume_map(image: np.ndarray, view: CloseUp, plume: Plume, extra: str = "") -> str:
    """A close-up with the plume's outline and source."""
    scale = _VIEW / view.side
    rings = (ring for polygon in plume.outline for ring in polygon)
    path = "".join("M" + " ".join(f"{x - view.left},{y - view.top}" for x, y in ring) + "z" for ring in rings)
    x, y = (plume.source_col + 0.5 - view.left) * scale, (plume.source_row + 0.5 - view.top) * scale
    return (
        f'<svg class="map" viewBox="0 0 {_VIEW} {_VIEW}" role="img" aria-label="Plume {plume.plume_id}">'
        f'<image width="{_VIEW}" height="{_VIEW}" href="{image_address(image)}"/>'
        f'<g class="halo"><path class="outline" transform="scale({scale:.6g})" d="{path}"/>'
        f'<circle class="source" cx="{x:.1f}" cy="{y:.1f}" r="6"/></g>{extra}</svg>'
    )


def scale_and_north(ground: Ground, view: CloseUp) -> str:
    """SVG for a close-up: a scale bar along its rows, and a north arrow if north is known."""
    col, row = np.array([view.left + view.side / 2]), np.array([view.top + view.side / 2])
    steps = ground.steps(col, row)
    per_pixel, units = (1.0, "pixels") if steps is None else (float(np.linalg.norm(steps[0, 0])), "m")
    length = _round_step(0.35 * view.side * per_pixel)
    label = f"{length / 1000:g} km" if units == "m" and length >= 1000 else f"{length:g} {units}"
    bar = (
        f'<rect class="mark" x="10" y="226" height="4" width="{length / per_pixel * _VIEW / view.side:.1f}"/>'
        f'<text class="mark" x="10" y="220">{label}</text>'
    )
    degrees = ground.lonlat(col[0] + np.array([0, 1, 0]), row[0] + np.array([0, 0, 1]))
    if degrees is None:
        return bar
    east, north = ((axis[1:] - axis[0] + 180) % 360 - 180 for axis in degrees)
    across, down = np.linalg.solve([east, north], [0, 1])
    turn = math.degrees(math.atan2(across, -down))
    return bar + (
        f'<g transform="translate(217 24) rotate({turn:.0f})"><path class="mark" d="M0-2 6 15 0 11-6 15z"/>'
        '<text class="mark" text-anchor="middle" y="-6">N</text></g>'
    )


def fit_chart(fit: SpectralFit) -> str:
    """Observed and fitted radiance ratios against wavelength. Empty if there is nothing to draw."""
    series = np.array([fit.centres_nm, fit.observed, fit.modelled], float)
    series = series[:, np.isfinite(series).all(axis=0)]
    nm, observed, modelled = series[:, series[0].argsort()]
    if len(nm) < 2 or nm[0] == nm[-1]:
        return ""
    low, high = series[1:].min(), series[1:].max()
    margin = 0.06 * (high - low) or 0.01
    low, high, left, right, top, bottom = low - margin, high + margin, 48, 392, 6, 204

    def x_of(value: np.ndarray) -> np.ndarray:
        return left + 6 + (value - nm[0]) / (nm[-1] - nm[0]) * (right - left - 12)

    def y_of(value: np.ndarray) -> np.ndarray:
        return bottom - (value - low) / (high - low) * (bottom - top)

    parts = []
    for tick, y in zip(ticks := _ticks(low, high), y_of(ticks)):
        parts.append(f'<path class="grid" d="M{left} {y:.1f}H{right}"/>')
        parts.append(f'<text x="{left - 6}" y="{y + 4:.1f}" text-anchor="end">{tick:.6g}</text>')
    for tick, x in zip(ticks := _ticks(nm[0], nm[-1]), x_of(ticks)):
        parts.append(f'<text x="{x:.1f}" y="{bottom + 15}" text-anchor="middle">{tick:.6g}</text>')
    # The curve is not drawn across wavelengths that were not used.
    pen = np.where(np.diff(nm, prepend=-np.inf) > 8 * np.median(np.diff(nm)), "M", "L")
    curve = "".join(f"{move}{x:.1f} {y:.1f}" for move, x, y in zip(pen, x_of(nm), y_of(modelled)))
    dots = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in zip(x_of(nm), y_of(observed)))
    return (
        f'<svg class="chart" viewBox="0 0 400 {_VIEW}" role="img" aria-label="Spectral fit">{"".join(parts)}'
        f'<path class="modelled" d="{curve}"/><path class="observed" d="{dots}"/>'
        f'<text x="{(left + right) / 2}" y="236" text-anchor="middle">wavelength (nm)</text></svg>'
    )


def _ticks(low: float, high: float) -> np.ndarray:
    step = _round_step((high - low) / 3)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
