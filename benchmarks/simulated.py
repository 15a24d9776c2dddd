"""Subfield Dice on synthetic T2 slabs of 0.4 x 0.4 x 2 mm, of the expert brain that the network never saw.

Its two hippocampi are set into validation brains by the training's own generator. This tests the method where the
truth is known, and is no measure of accuracy on real scans.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib import Options, open_atlas
from HippoSubfieldsLib.core.images.grid import Grid, affine_from, long_axes
from HippoSubfieldsLib.core.images.image import Image, LabelMap, Probabilities
from HippoSubfieldsLib.core.images.similarity import dice
from HippoSubfieldsLib.core.protocols import FIRST_STARTER
from HippoSubfieldsLib.formats.labelled_sets import Case, read_manifest
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline
from HippoSubfieldsLib.studies.atlases.cases import read_case
from recipes.starter.ageing import Age
from recipes.starter.anatomy import painted_anatomy
from recipes.starter.contrasts import render
from recipes.starter.experts import Expert, read_experts
from recipes.starter.gyrus import read_guide
from recipes.starter.hemispheres import scanned_hemispheres
from recipes.starter.hosts import Host, make_host
from recipes.starter.proportions import grown, twin_growths
from recipes.starter.protocol import MERGED
from recipes.starter.scene import FINE_SPACING_MM, placed_window
from recipes.starter.sources import HELD_OUT_BRAIN, kept
from recipes.starter.surroundings import add_surroundings

from .common import DATA, STRUCTURES, VALIDATION, WORK, in_processes, network_labels, print_means

SIZE = (108, 180, 108)
SLICE_VOXELS, NOISE = 5, 0.07  # 2 mm


def simulate(host: Host, expert: Expert, random: np.random.Generator) -> tuple[Image, LabelMap]:
    """The scan, and its true labels with the values of the starter's left side."""
    window = placed_window(random, SIZE, FINE_SPACING_MM, strength=0.5)
    growth, _ = twin_growths(random)
    window = grown(window, host, expert, growth)
    maps = host.layers.at(window.points)
    scene = painted_anatomy(window, host, expert, maps, Age(0, 0, 0))
    add_surroundings(window, scene, maps, sharp=True)

    def in_slices(array: np.ndarray) -> np.ndarray:
        return array.reshape(len(array), -1, SLICE_VOXELS, array.shape[2]).mean(axis=2)

    scan = in_slices(render(window, scene, "T2"))
    steps = long_axes(np.eye(3)) * FINE_SPACING_MM * [1, SLICE_VOXELS, 1]
    slab = Grid(scan.shape[::-1], affine_from(steps, np.zeros(3)))
    real, imaginary = random.normal(0, NOISE * np.median(scan), (2, *scan.shape))
    fractions = [in_slices(scene.spread(scene.shares[list(classes)].sum(axis=0))) for classes in MERGED.values()]
    truth = Probabilities(np.stack([1 - sum(fractions), *fractions], axis=-1), slab)
    values = np.array([0, *(STRUCTURES[name] for name in MERGED)], dtype=np.uint8)
    return Image(np.hypot(scan + real, imaginary).astype(np.float32), slab), LabelMap(
        values[truth.labels().array], slab
    )


def synthetic_slabs(case: Case) -> Iterator[tuple[Image, LabelMap]]:
    """One for each side of a real brain."""
    experts = kept(WORK / "simulated/experts.pickle", lambda: read_experts(DATA / "winterburn", (HELD_OUT_BRAIN,)))

    def hosts() -> list[Host]:
        template = open_atlas(protocol=FIRST_STARTER).template
        guide = kept(WORK / "simulated/guide.pickle", lambda: read_guide(DATA / "templates", template))
        halves = scanned_hemispheres(case.id, *read_case(case), template)
        return [make_host(half, [expert], guide) for half, expert in zip(halves, experts, strict=True)]

    random = np.random.default_rng(int(case.id))
    for host, expert in zip(kept(WORK / f"simulated/{case.id}.pickle", hosts), experts, strict=True):
        yield simulate(host, expert, random)


def other_convention(truth: LabelMap) -> LabelMap:
    """As a site might draw them: Sub takes 2 mm of CA, DG has the whole dark band, and CA has the alveus."""

    def within(name: str, millimetres: float) -> np.ndarray:
        outside = truth.array != STRUCTURES[name]
        return ndimage.distance_transform_edt(outside, sampling=truth.grid.spacing[::-1]) <= millimetres

    labels = truth.array.copy()
    was_ca = truth.array == STRUCTURES["CA"]
    labels[was_ca & within("DG", 0.45)] = STRUCTURES["DG"]
    labels[was_ca & within("Sub", 1.95)] = STRUCTURES["Sub"]
    labels[(truth.array == STRUCTURES["Fimbria"]) & within("CA", 0.85)] = STRUCTURES["CA"]
    return LabelMap(labels, truth.grid)


def scores_in(case: Case) -> list[dict[str, float]]:
    """Of the result, and of the network alone."""
    scores = []
    for scan, truth in synthetic_slabs(case):
        pipeline = Pipeline(scan, open_atlas(), Options(side="left"))
        found = {"": result_of(pipeline).labels.array, ", network alone": network_labels(pipeline).array}
        scores.append(
            {
                name + suffix: dice(labels == value, truth.array == value)
                for suffix, labels in found.items()
                for name, value in STRUCTURES.items()
            }
        )
    return scores


def main() -> None:
    found: dict[str, list[float]] = defaultdict(list)
    for scores in in_processes(scores_in, read_manifest(VALIDATION)[:8:2]):
        for name in scores[0]:
            found[name] += [score[name] for score in scores]
    print_means("Dice on SYNTHETIC scans", found)


if __name__ == "__main__":
    main()
