"""Arrays in, arrays out: the maths of PlumeScout."""

from .morphology import morphological_mask as morphological_mask
from .target import methane_target as methane_target
from .target import methane_transmittance as methane_transmittance
