"""Plumes as features with attributes."""

from ... import keep_released_names

keep_released_names(__name__)
