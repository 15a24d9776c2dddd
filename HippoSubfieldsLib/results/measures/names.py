"""The names that scripts find measures by."""

WHOLE = "Hippocampus"
BOTH = "both"  # the side of a measure that compares the two
VOLUME = "volume_mm3"
THICKNESS = "thickness_mm"
OCCUPANCY = "occupancy"
PARTS = ("head", "body", "tail")


def asymmetry_of(measure: str) -> str:
    return f"{measure.removesuffix('_mm3').removesuffix('_mm')}_asymmetry_percent"
