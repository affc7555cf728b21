"""The review panel. Only the desktop imports this package's widgets."""
