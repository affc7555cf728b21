"""Stacks of bands in files, whichever library reads them."""

from ... import keep_released_names

keep_released_names(__name__)
