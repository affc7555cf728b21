"""Plumes as patches of pixels: their shapes, outlines and noise."""

from ... import keep_released_names

keep_released_names(__name__)
