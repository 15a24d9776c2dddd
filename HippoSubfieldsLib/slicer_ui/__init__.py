"""The 3D Slicer module, in three layers: panel calls logic, which keeps its state in scene."""
