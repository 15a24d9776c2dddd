"""Synthetic scans of whole heads, in any contrast, with and without their skull."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib.core.images.grid import Grid, apply_affine
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.resampling import blur, shrink
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.segmentation.learning.examples import Random, smooth_noise, thicken_slices
from HippoSubfieldsLib.segmentation.learning.intracranial import VIEW, head_channels
from HippoSubfieldsLib.segmentation.locating.global_steps import refine_globally
from HippoSubfieldsLib.segmentation.locating.preparation import prepare
from HippoSubfieldsLib.segmentation.registration.template import Template

from ..starter.layers import Layers
from ..starter.masks import distance_to, signed_distance
from ..starter.scene import step

# FreeSurfer's values, and SynthSeg's above 500. What is not listed, and lies inside the skull, is grey matter.
TISSUES = {
    "white": (2, 41, 7, 46, 16, 28, 60, 13, 52, 25, 57, 85, 512),
    "fluid": (4, 5, 14, 15, 24, 43, 44, 72),
    "eye": (506,),
    "bone": (515,),
    "marrow": (516,),
    "scalp": (511,),
    "muscle": (507, 508, 509, 530),
    "vein": (502, 514),
}
AROUND = ("eye", "bone", "marrow", "scalp", "muscle", "vein")
# The range of each one's brightness, where grey matter has 1.
TONES = {
    "T1": {"white": (1.1, 1.8), "fluid": (0.1, 0.6), "marrow": (0.3, 2.6), "scalp": (0.9, 3.2), "muscle": (0.6, 1.6)},
    "T2": {"white": (0.55, 0.9), "fluid": (1.3, 2.8), "marrow": (0.15, 1.6), "scalp": (0.3, 2.2), "muscle": (0.25, 1)},
    "FLAIR": {"white": (0.7, 1), "fluid": (0.05, 0.45), "marrow": (0.1, 1.4), "scalp": (0.2, 1.9), "muscle": (0.25, 1)},
    "PD": {"white": (0.7, 0.95), "fluid": (0.7, 1.3), "marrow": (0.2, 1.3), "scalp": (0.4, 1.7), "muscle": (0.4, 1)},
}
ODDS = (0.38, 0.28, 0.26, 0.08)
FRAME = Grid.around(VIEW.corners(), spacing=1.7, margin=8)


def read_head(path: Path, template: Template) -> Layers:
    """Each tissue's share and some distances, in the template's space."""
    labels = read_labels(path)
    values = np.arange(labels.array.max() + 1)

    def share(chosen: np.ndarray) -> Image:
        return shrink(Image(chosen[labels.array], labels.grid), spacing=2)

    maps = {name: share(np.isin(values, own)).array for name, own in TISSUES.items()}
    maps["grey"] = share((values > 0) & ~np.isin(values, sum(TISSUES.values(), ()))).array
    within = share((values > 0) & (values < 500))
    grid = within.grid
    inside = ndimage.binary_fill_holes(within.array > 0.5)
    grain = np.random.default_rng(0).normal(1, 0.01, grid.shape)  # or it would be refused as a label map
    t1 = maps["grey"] + sum(np.mean(intensities) * maps[name] for name, intensities in TONES["T1"].items())
    prepared = prepare(Image(t1 * grain, grid), template)
    to_template = refine_globally(prepared, template, prepared.pose, parameters="global-affine").matrix
    maps["inside"] = np.maximum(within.array, ndimage.binary_erosion(inside))
    maps["depth"] = -signed_distance(inside, 2)
    envelope = distance_to(distance_to(inside & (maps["grey"] + maps["white"] > 0.5), 2) > 6, 2) > 6
    maps["to brain"] = signed_distance(envelope, 2)
    points = apply_affine(np.linalg.inv(to_template), FRAME.points())
    placed = {name: sample(Image(values, grid), points) for name, values in maps.items()}
    return Layers.of(placed, FRAME, ranges={"depth": (-16, 16), "to brain": (-12, 16)})


def draw_head(random: Random, heads: Sequence[Layers], *, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The network's input for `count` scans of one head, each with the true share of every block of its voxels."""
    head = heads[int(random.integers(len(heads)))]
    stripped = random.random() < 0.3
    linear = Rotation.from_rotvec(random.normal(0, 0.035, 3)).as_matrix() * np.exp(random.normal(0, 0.02, 3))
    linear *= np.exp(random.normal(0, 0.025)) * np.array([random.choice([-1, 1]), 1, 1])
    points = ((VIEW.points() - VIEW.centre) @ linear + VIEW.centre + random.normal(0, 2, 3)).astype(np.float32)
    points += random.uniform(0.5, 3) * np.stack([smooth_noise(random, VIEW.shape, period=12) for _ in range(3)], -1)
    maps = head.at(points)
    inside = maps["inside"]
    if not stripped:  # the brain fills its skull more or less, and the skull's layers vary in thickness
        middle = np.array([0, 15, 10], dtype=np.float32)
        brain = head.at(middle + (points - middle) * np.float32(random.uniform(0.95, 1.015)))
        outwards = np.clip(-maps["depth"], 0, 12)[..., None] * np.float32(random.uniform(-0.3, 0.45) / 85)
        outer = head.at(points + (points - middle) * outwards)
        maps |= {name: brain[name] * inside for name in ("grey", "white")} | {name: outer[name] for name in AROUND}
        maps["fluid"] = np.maximum(inside - maps["grey"] - maps["white"], 0)
    kept = step(random.uniform(-0.3, 3) - maps["to brain"], 2.5) if stripped else None
    truth = inside.reshape(VIEW.shape[0] // 2, 2, -1, 2, VIEW.shape[2] // 2, 2).mean(axis=(1, 3, 5))
    return [(_scan(random, maps, kept), truth) for _ in range(count)]


def _scan(random: Random, maps: dict, kept: np.ndarray | None) -> np.ndarray:
    def noise(period: float) -> np.ndarray:
        return smooth_noise(random, VIEW.shape, period=period)

    intensities = {name: random.uniform(*each) for name, each in list(TONES.values())[random.choice(4, p=ODDS)].items()}
    intensities |= {"eye": intensities["fluid"], "bone": random.uniform(0.03, 0.5), "vein": random.uniform(0.1, 1.4)}
    patchy = np.exp(random.uniform(0.1, 0.45) * noise(random.uniform(1.5, 5)))
    scan = maps["grey"] + sum(
        intensities[name] * maps[name] * (patchy if name in AROUND else 1) for name in intensities
    )
    dura = step(random.uniform(0, 2.2) - maps["depth"], 3) * maps["fluid"]
    scan += dura * (random.uniform(0.1, 1) - intensities["fluid"])
    scan += (
        random.uniform(0, 0.5)
        * maps["grey"]
        * step(maps["to brain"] + 3, 4)
        * (intensities["fluid"] - 1)
        * random.random()
    )
    scan *= np.exp(random.uniform(0, 0.2) * noise(random.uniform(10, 25)) + random.uniform(0, 0.06) * noise(2))
    scan = blur(scan, random.uniform(0.2, 0.5))
    if random.random() < 0.25:
        scan = thicken_slices(random, scan, thickest=2)
    scan = np.hypot(scan, random.uniform(0, 0.1)) + random.uniform(0, 0.04) * noise(1)
    seen = np.ones(VIEW.shape, dtype=bool)
    for axis, (low, high) in enumerate(((14, 8), (3, 3), (7, 7))):  # the view ends, or the face was removed
        along = np.moveaxis(seen, axis, 0)
        if random.random() < 0.4:
            along[: random.integers(low + 1)] = False
            along[len(along) - random.integers(high + 1) :] = False
    if random.random() < 0.3:
        scan[: random.integers(14, 24), : random.integers(8, 18)] = 0
    scan = scan if kept is None else scan * kept
    return head_channels(scan * seen, seen | (random.random() < 0.3))
