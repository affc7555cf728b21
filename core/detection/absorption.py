"""How a gas dims each band, from a trace to a saturating amount."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..target import OVERHEAD, LightPath

_LEVELS_PPM_M = 500.0 * 2.0 ** np.arange(0, 9.5, 0.5)


@dataclass(frozen=True, eq=False)
class Absorption:
    """`log_transmittance` is (bands, levels), at the ascending, positive `levels` in ppm·m."""

    levels: np.ndarray
    log_transmittance: np.ndarray

    @classmethod
    def of_methane(cls, centres_nm: ArrayLike, fwhm_nm: ArrayLike, path: LightPath = OVERHEAD) -> Absorption:
        return cls(_LEVELS_PPM_M, path.log_transmittance(centres_nm, fwhm_nm, _LEVELS_PPM_M))

    @classmethod
    def of_target(cls, target: ArrayLike) -> Absorption:
        """From a unit absorption spectrum, which says nothing of saturation: Beer's law is assumed."""
        slope = np.asarray(target, float) / 1e5
        # Past an optical depth of 5 a band is black, whatever the gas.
        levels = _LEVELS_PPM_M / _LEVELS_PPM_M[-1] * 5 / max(np.abs(slope).max(), 1e-30)
        return cls(levels, np.outer(slope, levels))

    @property
    def slope(self) -> np.ndarray:
        """The change in ln(radiance) per ppm·m of a faint plume."""
        return self.log_transmittance[:, 0] / self.levels[0]

    def along_path(self, scale: float) -> Absorption:
        """For a light path that passes `scale` times as much gas."""
        return Absorption(self.levels / scale, self.log_transmittance)

    def at(self, ppm_m: float) -> np.ndarray:
        """Each band's ln(transmittance) for an amount within the levels."""
        position = float(np.interp(ppm_m, self.levels, np.arange(len(self.levels))))
        below = min(int(position), len(self.levels) - 2)
        return self.log_transmittance[:, below : below + 2] @ [below + 1 - position, position - below]
