"""How fluid looks in each contrast. Every step that must tell it from tissue measures on this one scale."""

import numpy as np

FLUID_BRIGHTNESS = {"T1": 0.3, "T2": 2.0, "FLAIR": 0.15}  # against grey matter
NO_SIGNAL = 0.5  # what is darker than this share of the tissue around it is fluid, a vessel or a void


def towards_fluid(brightness: np.ndarray, contrast: str) -> np.ndarray:
    """0 for grey matter and 1 for fluid, from a brightness against grey matter. White matter is negative."""
    return (brightness - 1) / (FLUID_BRIGHTNESS[contrast] - 1)
