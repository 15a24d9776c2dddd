"""Reads and writes a result's files."""
