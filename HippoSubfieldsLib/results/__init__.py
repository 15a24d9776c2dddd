"""Volumes, quality checks, metrics and the files of a result folder."""
