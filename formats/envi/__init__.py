"""ENVI files, without GDAL."""

from ... import keep_released_names

keep_released_names(__name__)
