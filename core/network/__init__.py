"""Segmentation networks in ONNX files."""

from ... import keep_released_names

keep_released_names(__name__)
