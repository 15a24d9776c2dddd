"""The papers' pipeline, from a scan to its labels, with a folder for each stage."""
