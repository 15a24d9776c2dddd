"""What the network sees: a box at 1 mm along the template's axes, mirrored so that it shows a left hippocampus."""

import numpy as np

SPACING_MM = 1.0


def standardise(intensities: np.ndarray) -> np.ndarray:
    low, middle, high = np.percentile(intensities[::2, ::2, ::2], [10, 50, 90])
    return np.clip((intensities - middle) * (2 / max(high - low, 1e-3)), -4, 4).astype(np.float32)
