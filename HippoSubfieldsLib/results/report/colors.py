"""Colours that the report and the panel share."""

THICKNESS_COLORS = {1: "#440154", 1.5: "#3b528b", 2: "#21918c", 2.5: "#5ec962", 3: "#fde725"}  # by mm, as viridis
