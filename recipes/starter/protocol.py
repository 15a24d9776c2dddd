"""What the network tells apart. Each class is an output channel, in this order."""

# The dark band has two halves, so that it can be shared between CA and DG, or be a label of its own.
CLASSES = ("Background", "CA1", "CA2-3", "Outer strata", "Inner strata", "DG", "Sub", "Fimbria", "EC", "Lost")
BACKGROUND, CA1, CA23, OUTER_STRATA, INNER_STRATA, DG, SUB, FIMBRIA, EC, LOST = range(len(CLASSES))

HIPPOCAMPUS = (CA1, CA23, OUTER_STRATA, INNER_STRATA, DG, SUB, FIMBRIA)
MERGED = {
    "CA": (CA1, CA23, OUTER_STRATA),
    "DG": (INNER_STRATA, DG),
    "Sub": (SUB,),
    "EC": (EC,),
    "Fimbria": (FIMBRIA,),
}
