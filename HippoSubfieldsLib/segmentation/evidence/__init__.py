"""Measures the scan and its labels, so that the verdict can judge them."""
