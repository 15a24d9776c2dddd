"""The inside of a hippocampus as a fine scan shows it: digitations, dark band, alveus and cysts."""

import numpy as np
from scipy.special import ndtri

from HippoSubfieldsLib.core.images.resampling import blur

from .layers import Maps
from .protocol import CA1, CA23, CLASSES, DG, FIMBRIA, HIPPOCAMPUS, INNER_STRATA, OUTER_STRATA, SUB
from .scene import FINE_SPACING_MM, Scene, Window, step

END_OF_HEAD_MM = -4.0  # along the host's frame
ROOF_SMOOTHING_MM = 0.55


def digitations(window: Window, scene: Scene, points: np.ndarray, inward: np.ndarray) -> np.ndarray:
    """Displacements (near, 3) that fold an expert's shape, on top of the folds that it has.

    The head's digitations lie side by side on its roof. The body's teeth follow one another along its floor.
    """
    across, along, _ = points.T
    outward = -inward / (np.linalg.norm(inward, axis=-1, keepdims=True) + 1.0)
    in_head = step(END_OF_HEAD_MM - along, 6)

    def waves(place: np.ndarray, period: float) -> np.ndarray:
        phase = 2 * np.pi * place / period + window.between(0, 7) + 0.8 * scene.gather(window.noise(9))
        return np.sin(phase) - 0.3 * np.cos(2 * phase)  # round crests between narrow clefts

    on_roof = 0.25 + 0.75 * step(outward[:, 2] + 0.1, 0.8)
    head = waves(across + window.between(-0.3, 0.3) * along, window.between(5.5, 10)) * in_head * on_roof
    on_floor = step(0.5 * outward[:, 0] - outward[:, 2], 0.8) * step(across + 2, 4)
    body = waves(along, window.between(4, 7.5)) * (1 - in_head) * on_floor

    ripple_period = window.between(3.5, 7)
    ripples = np.stack([scene.gather(window.noise(ripple_period)) for _ in range(3)], axis=-1)
    displacement = window.between(0, 0.35) * ripples
    displacement[:, 2] += max(window.between(-0.2, 1.1), 0) * head
    displacement[:, 2] += _clefts(window, scene, points) * in_head * step(outward[:, 2] + 0.15, 0.9)
    displacement += (max(window.between(-0.2, 0.8), 0) * body)[:, None] * outward
    return displacement


def _clefts(window: Window, scene: Scene, points: np.ndarray) -> np.ndarray:
    """How far the roof is drawn down at each point. The clefts between digitations are up to 3 mm deep, and narrow."""
    across = points[:, 0] + window.between(-0.3, 0.3) * points[:, 1] + window.between(-0.35, 0.35) * points[:, 2]
    across = across + 0.7 * scene.gather(window.noise(9))
    places = window.between(-9, -1) + np.cumsum([0, *window.random.uniform(4, 8, 2)])
    depths = np.maximum(window.random.uniform(-0.8, 3, 3), 0)
    widths = window.random.uniform(0.45, 1.2, 3)
    return np.exp(-np.abs(across[:, None] - places) / widths) @ depths


def paint_hippocampus(window: Window, scene: Scene, own: Maps, ribbon: np.ndarray, host: Maps) -> None:
    """Paint the hippocampus and its labels. `own` are the expert's maps, and `ribbon` the host's medial subiculum."""
    fractions = scene.shares
    fractions[list(HIPPOCAMPUS)] = [own[label] for label in HIPPOCAMPUS]
    fractions[[OUTER_STRATA, INNER_STRATA]] += own["cleft"] / 2
    fractions[SUB] += ribbon * np.maximum(1 - fractions.sum(axis=0), 0)
    fractions /= np.maximum(fractions.sum(axis=0), 1)
    if window.spacing <= FINE_SPACING_MM:
        _line_with_alveus(window, scene)
    inside = fractions.sum(axis=0)
    myelin = _myelin(window, scene, own, host)
    scene.paint(inside, 0, myelin / np.maximum(inside, 1e-3))
    scene.band = inside * _dark_band(window, scene, own)
    fluid = _sulcus_and_cysts(window, scene, own) * inside
    scene.paint(fluid, 1, 0)
    fractions *= 1 - np.clip(2 * fluid - 0.4, 0, 1)  # a trace of fluid in the band leaves its labels


def _line_with_alveus(window: Window, scene: Scene) -> None:
    """Make the alveus an unbroken line, 0.2 to 0.6 mm thick, that runs down into each cleft of the roof."""
    fractions = scene.shares

    def nearby(shares: np.ndarray, sigma_mm: float) -> np.ndarray:
        return scene.gather(blur(scene.spread(shares), sigma_mm / window.spacing))

    inside = fractions.sum(axis=0)
    smooth = nearby(inside, ROOF_SMOOTHING_MM)
    depth = ROOF_SMOOTHING_MM * ndtri(np.clip(smooth, 1e-3, 1 - 1e-3))  # exact under a flat surface
    in_alveus = window.edge(_varying(window, scene, window.between(0.2, 0.6), 0.1, 6) - depth)
    white = nearby(fractions[FIMBRIA], 0.9)
    on_roof = step(white - 0.03, 0.03)
    is_sheet = step(0.42 - white, 0.12)  # and not the fimbria itself
    too_deep = fractions[FIMBRIA] * is_sheet * (1 - in_alveus)
    taken = on_roof * in_alveus * fractions[[CA1, CA23]]
    over_ca1 = nearby(fractions[CA1] - fractions[CA23], 0.9) > 0
    fractions[[CA1, CA23]] += too_deep * np.stack([over_ca1, ~over_ca1]) - taken
    fractions[FIMBRIA] += taken.sum(axis=0) - too_deep + on_roof * (1 - inside) * step(smooth - 0.55, 0.15)


def _varying(window: Window, scene: Scene, mean: float, spread: float, period_mm: float) -> np.ndarray:
    return mean + spread * scene.gather(window.noise(period_mm))


def _myelin(window: Window, scene: Scene, own: Maps, host: Maps) -> np.ndarray:
    """How far each voxel is on the way from cortex to white matter, apart from the band."""
    intensities = np.zeros(len(CLASSES), dtype=np.float32)
    intensities[[CA1, OUTER_STRATA]] = window.between(-0.15, 0.15)
    intensities[CA23] = intensities[CA1] + window.between(-0.05, 0.4)
    intensities[[DG, INNER_STRATA]] = window.between(-0.2, 0.2)
    intensities[SUB] = intensities[CA1] + window.between(-0.05, 0.2)
    intensities[FIMBRIA] = window.between(0.7, 1.4)
    myelin = intensities @ scene.shares

    # The subiculum darkens towards its medial end, and the perforant path lines its surface.
    across = scene.gather(window.points[..., 0])
    medial = step(window.between(-5, 0) - across, 7)
    perforant_path = window.between(0, 0.5) * step(0.7 - scene.gather(host["to fluid"]), 0.6)
    at_surface = window.between(0, 0.4) * medial + perforant_path
    # It also darkens with depth, until it is 50% to 85% of the way to white matter at its floor. CA1 does so less.
    deep = step(1.1 - scene.gather(host["to white"]), 2.2)
    at_floor = window.between(0.5, 0.85) - intensities[SUB]
    myelin += scene.shares[SUB] * (at_surface + deep * np.maximum(at_floor - at_surface, 0))
    myelin += scene.shares[CA1] * deep * deep * window.between(0, 0.45)
    # The molecular layer is bright, and the granule cells inside it are darker.
    molecular = window.between(0, 0.3) * _line(own["to core"] + 0.8, 0.35) * own["lined"]
    granular = window.between(0, 0.3) * _line(own["to core"] + 1.6, 0.4)
    myelin += (scene.shares[DG] + scene.shares[INNER_STRATA]) * (granular - molecular)
    patches = _varying(window, scene, 0, window.between(0.02, 0.13), window.between(3, 7))
    grain = _varying(window, scene, 0, window.between(0, 0.1), window.between(1, 2))
    return myelin + scene.shares.sum(axis=0) * (patches + grain)


def _dark_band(window: Window, scene: Scene, own: Maps) -> np.ndarray:
    """A thin line on a broad, faint base. It fades here and there, most of all in the head."""
    sigma = np.hypot(window.between(0.18, 0.42), 0.25 * window.spacing)
    line = np.maximum(_line(own["to core"], sigma) * own["lined"], own["fold"] * window.between(0.4, 1))
    base = window.between(0, 0.6) * np.maximum(own["band"], own["cleft"])
    in_head = step(END_OF_HEAD_MM - scene.gather(window.points[..., 1]), 8)
    strength = _varying(window, scene, 1, window.between(0.1, 0.35), window.between(3, 8))
    return np.maximum(line, base) * np.maximum(strength - window.between(0, 0.4) * in_head, 0)


def _sulcus_and_cysts(window: Window, scene: Scene, own: Maps) -> np.ndarray:
    """Fluid in the experts' clefts, and in remnants of the hippocampal sulcus along the band."""
    clefts = own["cleft"] * np.clip(_varying(window, scene, window.between(-0.3, 1.1), 0.4, 6), 0, 1)
    along_band = own["lined"] * step(window.between(0.4, 0.9) - np.abs(own["to core"] + 0.2), 0.4)
    cysts = step(_varying(window, scene, -window.between(1.5, 3.8), 1, window.between(1.6, 2.8)), 0.6) * along_band
    on_subiculum = np.minimum(4 * own[SUB] * (1 - own[SUB]), 1) * np.maximum(own["lined"], own["fold"])
    sulcus = on_subiculum * np.clip(_varying(window, scene, window.between(-0.6, 0.4), 0.3, 4), 0, 0.7)
    return np.maximum(np.maximum(clefts, sulcus), cysts * window.between(0.5, 1))


def _line(distance: np.ndarray, sigma: float) -> np.ndarray:
    return np.exp(np.float32(-0.5 / sigma**2) * distance * distance)
