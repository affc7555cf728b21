"""Plumes as patches of pixels: their shapes, outlines, noise, sources and cross-sections."""

from ... import keep_released_names

keep_released_names(__name__)
