"""From an enhancement map to a plume mask, as the paper does it."""

from ... import keep_released_names

keep_released_names(__name__)
