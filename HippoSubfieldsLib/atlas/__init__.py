"""Atlases: their format, how they are built, and the starter atlas."""
