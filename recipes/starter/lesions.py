"""What takes a hippocampus's place, or lies beside it: cavities, scars and masses of any shape, tone and texture."""

import numpy as np
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib.core.images.resampling import blur

from .layers import Maps
from .protocol import EC, FIMBRIA, HIPPOCAMPUS, LOST, SUB
from .scene import Scene, Window, step

KINDS = {"fluid": 0.2, "scar": 0.32, "tumour": 0.26, "anything": 0.22}
RIM_SMOOTHING_MM = 1.5


def add_lesion(window: Window, scene: Scene, maps: Maps) -> None:
    """Whatever it covers of the formation becomes LOST."""
    kind = str(window.random.choice(list(KINDS), p=list(KINDS.values())))
    faint = kind in ("tumour", "anything")  # these may look like grey matter, and then only their size shows them
    depth = _depth(window, maps, least=8 if faint else 3.5, margin=2 if faint else 0.5)
    depth += window.between(0, 1.5) * window.noise(window.between(5, 14))
    width = window.between(0.6, 3.5 if faint else 1.5)
    share = step(depth, width) * step(0.5 - maps["beyond"], 1)
    if kind != "fluid" and window.chance(0.3):  # it has grown within the tissue, and spares the cisterns
        share *= np.maximum(step(maps["to fluid"] + 0.5), step(2 - maps["to outline"], 1))
    scene.matter.append((kind, share))
    if window.chance(0.5):
        patches = step(window.noise(window.between(2, 9)) - window.between(0, 1.5), window.between(0.3, 3))
        scene.matter.append((str(window.random.choice(list(KINDS))), share * patches * window.between(0.2, 1)))
    if window.chance(0.25):
        scene.matter.append(("anything", share * step(window.between(0.7, 2.5) - depth, width)))
    if window.chance(0.5):
        scene.gliosis = step(depth + window.between(1, 7), 3) * (1 - share) * window.between(0.3, 1.3)
    lost = scene.gather(share)
    gone = lost * scene.shares.sum(axis=0)
    scene.shares *= 1 - lost
    scene.shares[LOST] = gone


def add_sclerosis(window: Window, scene: Scene) -> None:
    """The signal of the hippocampus changes and its inner pattern fades, but it is still there."""
    grey = scene.shares.sum(axis=0) - scene.shares[[EC, FIMBRIA]].sum(axis=0)
    remaining = 1 - window.between(0, 0.8) * grey
    scene.white.ravel()[scene.near] *= remaining
    scene.band = scene.band * remaining
    scene.gliosis = scene.spread(grey) * np.maximum(1 + 0.3 * window.noise(12), 0) * window.between(0.2, 1)


def add_rim(window: Window, scene: Scene, *, sharp: bool) -> None:
    """Fluid eats into the hippocampus from its surface: evenly or in pits, all round or mostly from one side."""
    whole = scene.shares[list(HIPPOCAMPUS)].sum(axis=0)
    smooth = blur(scene.spread(whole), RIM_SMOOTHING_MM / window.spacing)
    depth = (scene.gather(smooth) - 0.5) * 3 * RIM_SMOOTHING_MM  # about so many mm
    inward = np.stack([scene.gather(slope) for slope in np.gradient(smooth)[::-1]], axis=-1)
    attacked = np.array([0.5, 0, 1]) + window.random.normal(0, 0.45, 3)
    facing = -inward @ attacked / (np.linalg.norm(inward, axis=-1) * np.linalg.norm(attacked) + 1e-3)
    reach = window.between(-0.1, 0.8) + window.between(0, 1) * facing + 0.25 * scene.gather(window.noise(12))
    reach += window.between(0, 1) ** 2 * 0.4 * scene.gather(window.noise(2.2))
    gone = step(np.minimum(reach, 1.4) - depth, window.spacing if sharp else 0.9)
    if window.chance(0.6):  # the medial subiculum is often spared
        gone *= 1 - step(scene.gather(blur(scene.spread(scene.shares[SUB]), 1.2 / window.spacing)) - 0.35, 0.3)
    scene.paint(gone * whole, 1, 0)
    scene.shares[list(HIPPOCAMPUS)] *= 1 - gone


def _depth(window: Window, maps: Maps, *, least: float, margin: float) -> np.ndarray:
    """About how far inside the lesion each voxel lies, in mm."""
    random = window.random
    points = window.points
    choice = window.random.random()
    if choice < 0.45:  # along the hippocampus, as after an ablation or an infarct
        front, back = (-40, window.between(-10, 30)) if window.chance(0.7) else np.sort(random.uniform(-25, 35, 2))
        along = np.minimum(points[..., 1] - float(front), float(max(back, front + 2 * least)) - points[..., 1])
        depth = window.between(margin, 4.5) - maps["to outline"]
        return np.minimum(np.maximum(depth, 10 * maps["amygdala"] - 5) if window.chance(0.5) else depth, along)
    if choice < 0.56:  # the front of the lobe, as after a resection
        normal = (np.array([0, 1, 0]) + random.normal(0, 0.3, 3)).astype(np.float32)
        depth = np.minimum(window.between(-15, 18) - points @ normal, window.between(6, 20) - points[..., 2])
        return np.minimum(depth, 4 - 10 * maps["deep"])
    centre = random.normal(0, [3, 12, 3] if window.chance(0.6) else [13, 18, 13])
    radii = np.maximum(window.between(least, 19) * np.exp(random.normal(0, 0.25, 3)), least)
    scaled = (points - centre.astype(np.float32)) @ (Rotation.random(rng=random).as_matrix() / radii).astype(np.float32)
    return (1 - np.sqrt(np.einsum("...a,...a", scaled, scaled))) * float(radii.min())
