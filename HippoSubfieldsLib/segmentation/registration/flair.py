"""How a T1 or T2 image would look as a FLAIR, which no template comes in: fluid dark, and grey brighter than white."""

import numpy as np

from ...core.images.image import Image

# Tones, against the median of the brain, and what they become.
TONE_CURVES = {
    "T1": ((0, 0.35, 0.85, 1.2), (0, 0.1, 1.1, 0.8)),
    "T2": ((0, 1, 1.25, 1.9), (0, 1, 1.15, 0.1)),
}
BRAIN_LEVEL = 0.55


def as_flair(image: Image, contrast: str, brain: np.ndarray | None = None) -> Image:
    """The tones are those in the mask `brain`, or else of all that is not blank."""
    inside = image.array > 0 if brain is None else brain
    if not inside.any():
        return image
    mapped = BRAIN_LEVEL * np.interp(image.array / np.median(image.array[inside]), *TONE_CURVES[contrast])
    return Image(mapped.astype(np.float32), image.grid)
