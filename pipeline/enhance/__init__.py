"""From a scene to an enhancement map."""

from ... import keep_released_names

keep_released_names(__name__)
