"""Many scenes in one run that can be resumed."""

from ... import keep_released_names

keep_released_names(__name__)
