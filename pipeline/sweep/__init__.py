"""Pipelines scored over a labelled data set."""

from ... import keep_released_names

keep_released_names(__name__)
