"""Turns each side's probabilities into labels and uncertainty on the scan's grid."""
