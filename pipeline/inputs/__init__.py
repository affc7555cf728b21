"""What the jobs make of a scene, or of another program's map, before they start."""
