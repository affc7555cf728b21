"""Jobs from file to file, shared by QGIS and the command."""
