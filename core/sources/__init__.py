"""From plumes to the sources that they come from."""
