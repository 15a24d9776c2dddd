"""From what a voxel is made of to its brightness, in T1, T2, FLAIR, PD or a contrast that no scanner has."""

import numpy as np

from HippoSubfieldsLib.core.images.resampling import blur

from .protocol import BACKGROUND, LOST
from .scene import Scene, Window

# The range of each material's brightness, where grey matter has 1. "gliosis" is a factor on the tissue that has it.
BRIGHTNESS = {
    "T1": {
        **{"fluid": (0.05, 0.6), "white": (1.08, 2.0), "gliosis": (0.78, 0.93), "dura": (0.4, 1.2)},
        **{"vessel": (0.1, 2.4), "plexus": (0.6, 1.15), "marrow": (0.8, 3), "scar": (0.4, 0.78), "tumour": (0.6, 1.1)},
    },
    "T2": {
        **{"fluid": (1.5, 3.2), "white": (0.48, 0.8), "gliosis": (1.15, 1.55), "dura": (0.1, 0.7)},
        **{"vessel": (0.0, 0.5), "plexus": (0.8, 1.5), "marrow": (0.5, 2.5), "scar": (1.5, 2.2), "tumour": (0.9, 2)},
    },
    "FLAIR": {
        **{"fluid": (0.03, 0.45), "white": (0.62, 0.92), "gliosis": (1.15, 1.6), "dura": (0.1, 0.9)},
        **{"vessel": (0.0, 0.6), "plexus": (0.7, 1.4), "marrow": (0.2, 1.8), "scar": (0.3, 0.7), "tumour": (0.9, 1.9)},
    },
    "PD": {
        **{"fluid": (0.75, 1.35), "white": (0.68, 0.9), "gliosis": (1.05, 1.25), "dura": (0.2, 0.8)},
        **{"vessel": (0.0, 0.5), "plexus": (0.8, 1.1), "marrow": (0.5, 1.6), "scar": (1.3, 1.6), "tumour": (0.9, 1.4)},
    },
}
# How far the dark band's darkest line is on the way from grey to white matter.
BAND = {"T1": (0.3, 1.0), "T2": (0.25, 1.3), "FLAIR": (0.3, 1.1), "PD": (0.3, 1.2), "any": (0.3, 1.2)}
IN_ANY_CONTRAST = {"bone": (0.0, 0.35), "soft tissue": (0.3, 1.4), "anything": (0.0, 2.6)}
ENHANCED = dict.fromkeys(("vessel", "dura", "plexus", "soft tissue"), (1.5, 3.2))  # after gadolinium


def render(window: Window, scene: Scene, contrast: str) -> np.ndarray:
    ranges = BRIGHTNESS.get(contrast, BRIGHTNESS["T2"]) | IN_ANY_CONTRAST
    if contrast == "T1" and window.chance(0.12):
        ranges |= ENHANCED
    if contrast == "any":
        ranges |= {"fluid": (0, 2.5), "white": (0.5, 0.85) if window.chance(0.5) else (1.15, 1.7), "vessel": (0, 2)}
    fluid = window.between(*ranges["fluid"])
    white = window.between(*ranges["white"])
    scan = 1 + (white - 1) * scene.white
    scan.ravel()[scene.near] += (white - 1) * window.between(*BAND[contrast]) * scene.band
    formation = scene.spread(scene.shares[BACKGROUND + 1 : LOST].sum(axis=0))
    scan += formation * (window.between(-0.03, 0.15) if contrast == "FLAIR" else window.between(-0.035, 0.035))
    if scene.gliosis is not None:
        scan *= 1 + (window.between(*ranges["gliosis"]) - 1) * scene.gliosis * np.maximum(1 - scene.fluid, 0)
    flow = 1 + window.between(0, 0.1) * window.noise(8) if contrast == "T2" else 1
    scan += (fluid * flow - 1) * (scene.fluid if contrast == "T1" else np.minimum(scene.fluid, 1))
    if contrast == "T2" and window.chance(0.4):  # cortex that is partly fluid on a T1 is not as bright as that implies
        scan -= (fluid - 1) * window.between(0, 0.8) * np.clip(scene.fluid * (1 - scene.fluid), 0, 1) * (1 - formation)
    if contrast == "FLAIR" and window.chance(0.45):
        scan += _lining(window, scene) * (1 - formation)
    grain = 1 + window.between(0, 0.1) * window.noise(window.between(1.5, 4))
    for name, share in scene.matter:
        scan += share * ((fluid if name == "fluid" else window.between(*ranges[name]) * grain) - scan)
    return np.maximum(scan, 0)


def _lining(window: Window, scene: Scene) -> np.ndarray:
    """In a FLAIR, ependyma and the fluid next to it are as bright as cortex, and look like more hippocampus."""
    fluid = np.clip(scene.fluid, 0, 1)
    nearby = blur(fluid, window.between(0.4, 0.9) / window.spacing)
    patchy = np.maximum(1 + 0.6 * window.noise(window.between(5, 14)), 0)
    return window.between(0.1, 0.5) * 4 * nearby * (1 - nearby) * patchy
