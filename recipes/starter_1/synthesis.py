"""Scans of any contrast, age and quality, with or without skull, made from young skull-stripped T1 brains."""

import numpy as np

from HippoSubfieldsLib.images.filters import blur
from HippoSubfieldsLib.images.sampling import sample, sample_fractions
from HippoSubfieldsLib.learning.augmentation import (
    Random,
    displaced,
    random_window,
    smooth_noise,
    thicken_slices,
    vary_intensity,
)

from .brains import AMYGDALA, DEEP_GREY, DEEP_WHITE, ENTORHINAL, HIPPOCAMPUS, OUTSIDE, PARTS, Hemisphere
from .subfields import SUBFIELDS

OUTPUTS = (*SUBFIELDS, "EC")
WINDOW = (40, 56, 56)
PART_TONES = np.array([0, 0, 1, 2, 1.05, 1, 1.1, 1.45, 1.8], dtype=np.float32)
STRATA = SUBFIELDS.index("Strata")


def synthesise(random: Random, brain: Hemisphere) -> tuple[np.ndarray, np.ndarray]:
    """A window, and the shares of background and OUTPUTS in it."""
    points = random_window(random, brain.centre, brain.axes, WINDOW, strength=1.0)
    old = random.random() < 0.5
    if old:
        points = displaced(points, brain.widening, random.uniform(0, 1.5))
    parts = sample_fractions(brain.parts, points, count=PARTS)
    tone = _tone(random, brain, points, parts)
    beyond, from_ventricle = np.moveaxis(sample(brain.depth, points), -1, 0)
    hippocampus, inner = parts[..., HIPPOCAMPUS], points
    if old:
        tone, hippocampus, inner = _age(random, brain, points, parts, tone, from_ventricle)

    kind = str(random.choice(["T1", "T2", "PD", "any"], p=[0.52, 0.28, 0.12, 0.08]))
    inside = hippocampus > 0
    if random.random() < (0.35 if kind == "T1" else 0.75):
        shares = sample_fractions(brain.subfields[random.integers(len(brain.subfields))], inner[inside], count=5)
        tone[inside] = _show_subfields(random, tone[inside], hippocampus[inside], shares)
    else:  # nothing shows where the borders are, so the truth is their average place
        shares = sample(brain.mean_subfields, inner[inside])

    scan = np.interp(tone, [-1, 0, 1, 2, 4], _levels(random, kind)).astype(np.float32)
    scan = _surround(random, scan, parts[..., OUTSIDE], beyond)
    scan = vary_intensity(random, scan, strength=1.0)
    if random.random() < (0.15 if kind == "T1" else 0.45):
        scan = thicken_slices(random, scan, thickest=5.5)

    truth = np.zeros((*scan.shape, len(OUTPUTS) + 1), dtype=np.float32)
    truth[inside, 1:-1] = hippocampus[inside, None] * shares
    truth[..., -1] = np.minimum(parts[..., ENTORHINAL], 1 - hippocampus)
    truth[..., 0] = np.maximum(1 - hippocampus - truth[..., -1], 0)
    return scan, truth


def _tone(random: Random, brain: Hemisphere, points: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The real scan's texture, blended with flat tones from the labels, which are sharper."""
    flat = np.float32(random.uniform(0, 1) if random.random() < 0.35 else 0)
    offsets = np.zeros(PARTS, dtype=np.float32)
    offsets[[HIPPOCAMPUS, AMYGDALA, DEEP_GREY, DEEP_WHITE]] = random.normal(0, [0.05, 0.06, 0.2, 0.2])
    offsets[[HIPPOCAMPUS, AMYGDALA]] += random.normal(0, 0.06)
    return (1 - flat) * sample(brain.tone, points) + parts @ (flat * PART_TONES + offsets)


def _age(
    random: Random,
    brain: Hemisphere,
    points: np.ndarray,
    parts: np.ndarray,
    tone: np.ndarray,
    from_ventricle: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Widen the ventricle, and shrink the hippocampus onto its floor with fluid in its place.

    Returns the tone, the hippocampus, and the points of the young hippocampus that it is made of.
    """
    young, inward = parts[..., HIPPOCAMPUS], sample(brain.inward, points)
    lateral, _, up = brain.axes.T
    above = np.clip((1.0 - inward @ (up + 0.5 * lateral)) / 2, 0, 1).astype(np.float32)
    reach = random.uniform(0, 4) * (1 + 0.35 * smooth_noise(random, tone.shape, period=14))
    spared = parts[..., ENTORHINAL] + young
    flooded = np.clip(reach - from_ventricle + 0.5, 0, 1) * above * np.clip(1 - spared, 0, 1)
    inner = points - random.uniform(0, 0.4) * (inward - 3.5 * up - 1.5 * lateral)
    near = young > 0
    hippocampus, aged = np.zeros_like(young), tone * (1 - flooded)
    hippocampus[near] = np.minimum(sample_fractions(brain.parts, inner[near], count=PARTS)[:, HIPPOCAMPUS], young[near])
    vacated = young[near] - hippocampus[near]
    aged[near] *= 1 - young[near]
    aged[near] += hippocampus[near] * sample(brain.tone, inner[near]) + vacated * 1.6 * (1 - above[near])
    cysts = np.clip(3 * (smooth_noise(random, tone.shape, period=2.5) - random.uniform(2, 4)), 0, 1)
    return (aged * (1 - cysts * hippocampus**2)).astype(np.float32), hippocampus, inner


def _show_subfields(random: Random, tone: np.ndarray, hippocampus: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The strata are myelinated, so they take a tone towards white matter: dark on T2, bright on T1."""
    tones = random.normal(0, 0.05, len(SUBFIELDS))
    tones[STRATA] = random.uniform(0.2, 0.8)
    tones[SUBFIELDS.index("Sub")] += random.uniform(0, 0.2)
    flattened = tone + random.uniform(0, 0.7) * hippocampus**2 * (1 - tone)
    return flattened + hippocampus * (shares @ tones - 0.15 * tones[STRATA])


def _levels(random: Random, kind: str) -> list[float]:
    """The intensities at tones -1, 0 (fluid), 1 (grey), 2 (white) and 4."""
    if kind == "T1":
        fluid, grey, white = random.uniform(0.03, 0.35), random.uniform(0.45, 0.78), 0.95
    elif kind == "T2":
        white = random.uniform(0.12, 0.4)
        fluid, grey = 1.0, white * random.uniform(1.2, 1.8)
    elif kind == "PD":
        fluid, grey, white = random.uniform(0.65, 1.05), 0.85, random.uniform(0.6, 0.76)
    else:
        grey = random.uniform(0.3, 0.7)
        fluid, white = random.uniform(0, 1), grey + random.choice([-1, 1]) * random.uniform(0.12, 0.3)
    return [fluid + (fluid - grey) / 2, fluid, grey, white, white + (white - grey) * 1.5]


def _surround(random: Random, scan: np.ndarray, outside: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """Around the brain: nothing, or a rim of fluid and then patches like bone, dura, vessels and fat."""
    if random.random() < 0.2:
        return scan * (1 - np.clip(beyond - random.uniform(-0.2, 2), 0, 1) * outside).astype(np.float32)
    rim = random.uniform(0, 2.5) + 1.2 * smooth_noise(random, scan.shape, period=9)
    pattern = smooth_noise(random, scan.shape, period=random.uniform(4, 9)) + random.uniform(0, 0.4) * beyond
    levels = random.uniform(0, 1.15, 16) * (random.random(16) < 0.7) + 0.03
    head = blur(levels[np.floor(pattern * random.uniform(0.8, 2)).astype(int) % 16], 0.6)
    head *= 1 + np.float32(0.12) * smooth_noise(random, scan.shape, period=2)
    covered = (np.clip(beyond - rim, 0, 1) * outside).astype(np.float32)
    vessels = np.clip(4 * (smooth_noise(random, scan.shape, period=3) - 1.7), 0, 1) * outside
    return (scan + covered * (head - scan)) * (1 - vessels) + vessels * np.float32(random.uniform(0, 1.2))
