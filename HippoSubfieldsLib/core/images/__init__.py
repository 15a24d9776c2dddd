"""Grids, images, label tables, sampling and filters. It touches no file."""
