"""The headless `plumescout` command. It never imports QGIS."""
