"""Simulated scenes and plumes, with their truth."""

from ... import keep_released_names

keep_released_names(__name__)
