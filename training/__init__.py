"""The PyTorch recipe for the segmentation networks. Nothing else in PlumeScout imports it."""
