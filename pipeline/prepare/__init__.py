"""Jobs that make a scene ready: import it, keep some of its bands, or write its target spectrum."""

from ... import keep_released_names

keep_released_names(__name__)
