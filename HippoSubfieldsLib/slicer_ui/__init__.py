"""The 3D Slicer module: the only code that imports slicer, qt or ctk."""
