"""From a map and its mask to a catalogue of plumes."""

from ... import keep_released_names

keep_released_names(__name__)
