"""The main job: from radiance to a list of plumes."""

from ... import keep_released_names

keep_released_names(__name__)
