"""Arrays in, arrays out: the maths of PlumeScout."""

from .bands import select_bands as select_bands
from .filters import ace as ace
from .filters import cem as cem
from .filters import mag1c as mag1c
from .filters import mag1c_sas as mag1c_sas
from .filters import matched_filter as matched_filter
from .morphology import morphological_mask as morphological_mask
from .target import methane_target as methane_target
from .target import methane_transmittance as methane_transmittance
