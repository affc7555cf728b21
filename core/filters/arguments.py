"""Checks of the arguments that the filters share."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from ..errors import InputError
from ..source import Cube, as_source


def check_number(name: str, value: Any, low: float, high: float = np.inf, *, whole: bool = False) -> None:
    if not (isinstance(value, numbers.Integral if whole else numbers.Real) and low <= float(value) <= high):
        limits = f"from {low:g}" + (f" to {high:g}" if high < np.inf else " up")
        raise InputError(f"{name} cannot be {value!r}. Give a {'whole ' * whole}number {limits}.")


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} cannot be {value!r}. Choose one of: {', '.join(choices)}.")


def checked_target(cube: Cube, target: np.ndarray) -> np.ndarray:
    """The target as float64, once it is known to fit the cube."""
    bands = as_source(cube).shape[0]
    values = np.asarray(target, np.float64)
    if values.shape != (bands,):
        raise InputError(
            f"The target has shape {values.shape} and the cube has {bands} bands. "
            "Give one value per band, and the cube as (bands, rows, cols)."
        )
    if not np.isfinite(values).all() or not values.any():
        raise InputError("The target is all zero or not finite. Use bands in which the gas absorbs.")
    return values
