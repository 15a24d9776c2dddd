"""Measures the change between several scans of one person."""
