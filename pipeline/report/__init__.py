"""Pages and pictures of a result."""

from ... import keep_released_names

keep_released_names(__name__)
