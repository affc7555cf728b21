"""Where pixels lie on the map and on the Earth."""
