"""Arrays in, arrays out: the maths of PlumeScout."""

from .target import methane_target as methane_target
from .target import methane_transmittance as methane_transmittance
