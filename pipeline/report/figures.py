"""The report's figures, as HTML and inline SVG."""

from __future__ import annotations

import base64
import math

import numpy as np

from ...core.drawing import colourise
from ...formats.geo.ground import Ground
from ...formats.raster.png import encode_png
from ...formats.vectors.records import MassCurve, Plume, SpectralFit
from ...formats.vectors.summary import figure
from ..plumes.compass import pixel_axes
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
    if not ground.on_earth:
        return bar
    turn = _screen_angle(ground, view, 0)
    return bar + (
        f'<g transform="translate(217 24) rotate({turn:.0f})"><path class="mark" d="M0-2 6 15 0 11-6 15z"/>'
        '<text class="mark" text-anchor="middle" y="-6">N</text></g>'
    )


def wind_arrow(ground: Ground, view: CloseUp, plume: Plume) -> str:
    """SVG for a close-up: the way the wind blows, or else, dashed, the way the plume's shape says it does."""
    from_deg = plume.drift_from_deg if plume.wind_from_deg is None else plume.wind_from_deg
    if from_deg is None:
        return ""
    name = "drift" if plume.wind_from_deg is None else "wind"
    return (
        f'<g class="halo"><path class="arrow {name}" d="M0 16V-16M0-16l-6 9M0-16l6 9" '
        f'transform="translate(26 26) rotate({_screen_angle(ground, view, from_deg + 180):.0f})"/></g>'
        f'<text class="mark" x="26" y="57" text-anchor="middle">{name}</text>'
    )


def _screen_angle(ground: Ground, view: CloseUp, bearing_deg: float) -> float:
    """A bearing from true north as degrees clockwise from the close-up's top."""
    (axes,) = pixel_axes(ground, np.array([view.left + view.side / 2]), np.array([view.top + view.side / 2]))
    bearing = math.radians(bearing_deg)
    across, down = np.linalg.solve([np.real(axes), np.imag(axes)], [math.sin(bearing), math.cos(bearing)])
    return math.degrees(math.atan2(across, -down))


def fit_chart(fit: SpectralFit) -> str:
    """Observed and fitted radiance ratios against wavelength. Empty if there is nothing to draw."""
    series = np.array([fit.centres_nm, fit.observed, fit.modelled], float)
    series = series[:, np.isfinite(series).all(axis=0)]
    nm, observed, modelled = series[:, series[0].argsort()]
    if len(nm) < 2 or nm[0] == nm[-1]:
        return ""
    return _chart("Spectral fit", "wavelength (nm)", np.array([nm, observed]), np.array([nm, modelled]))


def mass_chart(curve: MassCurve, kg_per_m: float) -> str:
    """Each cross-section's mass per metre, and their mean over the stretch that it is taken from."""
    mean = np.array([[curve.distances_m[0], curve.used_m], [kg_per_m, kg_per_m]])
    dots = np.array([curve.distances_m, curve.kg_per_m])
    return _chart("Mass per metre downwind", "distance from the source (m)", dots, mean, from_zero=True)


def _chart(title: str, x_label: str, dots: np.ndarray, line: np.ndarray, from_zero: bool = False) -> str:
    """`dots` and `line` are (2, points): x in rising order, and y."""
    points = np.concatenate([dots, line, np.zeros((2, int(from_zero)))], axis=1)
    (first, low), (last, high) = points.min(axis=1), points.max(axis=1)
    margin = 0.06 * (high - low) or 0.01
    low, high, left, right, top, bottom = low - margin, high + margin, 48, 392, 6, 204

    def x_of(value: np.ndarray) -> np.ndarray:
        return left + 6 + (value - first) / (last - first) * (right - left - 12)

    def y_of(value: np.ndarray) -> np.ndarray:
        return bottom - (value - low) / (high - low) * (bottom - top)

    parts = []
    for tick, y in zip(ticks := ticks_between(low, high), y_of(ticks)):
        parts.append(f'<path class="grid" d="M{left} {y:.1f}H{right}"/>')
        parts.append(f'<text x="{left - 6}" y="{y + 4:.1f}" text-anchor="end">{tick:.6g}</text>')
    for tick, x in zip(ticks := ticks_between(first, last), x_of(ticks)):
        parts.append(f'<text x="{x:.1f}" y="{bottom + 15}" text-anchor="middle">{tick:.6g}</text>')
    # The line is not drawn across a gap, such as wavelengths that were not used.
    pen = np.where(np.diff(line[0], prepend=-np.inf) > 8 * np.median(np.diff(line[0])), "M", "L")
    curve = "".join(f"{move}{x:.1f} {y:.1f}" for move, x, y in zip(pen, x_of(line[0]), y_of(line[1])))
    marks = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in zip(x_of(dots[0]), y_of(dots[1])))
    return (
        f'<svg class="chart" viewBox="0 0 400 {_VIEW}" role="img" aria-label="{title}">{"".join(parts)}'
        f'<path class="modelled" d="{curve}"/><path class="observed" d="{marks}"/>'
        f'<text x="{(left + right) / 2}" y="236" text-anchor="middle">{x_label}</text></svg>'
    )


def ticks_between(low: float, high: float) -> np.ndarray:
    step = _round_step((high - low) / 3)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
