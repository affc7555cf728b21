"""Text files as people, editors and spreadsheets save them."""

from ... import keep_released_names

keep_released_names(__name__)
