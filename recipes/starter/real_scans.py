"""Real scans that come without labels, and are labelled by the product. They teach it to say the same of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from HippoSubfieldsLib import Options, Step
from HippoSubfieldsLib.core.images.grid import Grid, affine_from, rotations
from HippoSubfieldsLib.core.images.image import Image, Probabilities
from HippoSubfieldsLib.core.images.resampling import on_grid, resample_sharply
from HippoSubfieldsLib.formats.tables import read_rows
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.segmentation.atlas.model import Atlas
from HippoSubfieldsLib.segmentation.learning.runtime import paired_channels, run_network, window_grid
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline

from .hemispheres import FRAME
from .hosts import way_inward
from .layers import Layers
from .protocol import CLASSES, HIPPOCAMPUS, LOST

LOOKS = 6  # from slightly different poses, whose mean is steadier than any one
LABELS_GRID = Grid.around([(-20, -33, -20), (20, 33, 20)], spacing=0.5)


@dataclass(frozen=True, eq=False)
class RealSide:
    """One side of one person, mirrored to the left and turned along the hippocampus."""

    name: str
    scans: dict[str, Image]  # by contrast, on FRAME
    resolution_mm: float
    labels: Layers

    @cached_property
    def inward(self) -> Image:
        """From each point to the nearby middle of the hippocampus."""
        shares = self.labels.at(FRAME.points())
        return way_inward(np.sum([shares[label] for label in HIPPOCAMPUS], axis=0) > 0.5)


def people_in(data: Path) -> dict[str, dict[str, Path]]:
    """For each person of the training splits, their scans by contrast. One person's scans share a grid."""
    rows = read_rows(data / "adults/train.csv", ("id", "image"))
    people = {row.cells["id"]: {"T1": data / "adults" / row.cells["image"]} for row in rows}
    for path in sorted((data / "pairs").glob("*.nii.gz")):
        person, contrast = path.name.removesuffix(".nii.gz").rsplit("_", 1)
        people.setdefault(person, {})[contrast] = path
    return people


def labelled_sides(name: str, paths: dict[str, Path], atlas: Atlas) -> list[RealSide]:
    scans = {contrast: read_image(path) for contrast, path in paths.items()}
    pipeline = Pipeline(scans["T1"], atlas, Options(side="left" if name.endswith("left") else "both"))
    pipeline.run(Step.LEARNED)
    sides = []
    for side, found in pipeline.by_side.items():
        assert found.learned is not None
        window = found.learned.prediction.probabilities.grid
        in_scan = Grid(FRAME.size, affine_from(window.axes, window.centre) @ FRAME.affine)
        framed = {contrast: _framed(scan, in_scan) for contrast, scan in scans.items()}
        resolution = float(scans["T1"].grid.spacing.min())
        sides.append(RealSide(f"{name}-{side}", framed, resolution, _labels(framed, atlas)))
    return sides


def _framed(scan: Image, grid: Grid) -> Image:
    """On FRAME, with grey matter at about 1."""
    values = np.maximum(resample_sharply(scan, grid).array, 0)
    middle = tuple(slice(count * 2 // 5, count * 3 // 5) for count in values.shape)
    return Image(values / np.median(values[middle]), FRAME)


def _labels(scans: dict[str, Image], atlas: Atlas) -> Layers:
    """The mean of many looks: at the T1 alone, and at each other contrast with it."""
    assert atlas.network is not None
    assert atlas.network.window is not None
    network = replace(atlas.network, outputs=tuple(range(1, len(CLASSES))))
    choices: Sequence[list[str]] = [["T1"], *([other, "T1"] for other in scans if other != "T1")]
    random = np.random.default_rng(0)
    total = np.zeros((*LABELS_GRID.shape, len(CLASSES)), dtype=np.float32)
    for look in range(LOOKS):
        turn = rotations(random.normal(0, 0.05, (1, 3)))[0]
        window = window_grid(atlas.network.window, random.normal(0, 0.7, 3), turn)
        everywhere = np.ones(window.shape, dtype=bool)
        views = [
            (resample_sharply(scans[contrast], window).array, everywhere) for contrast in choices[look % len(choices)]
        ]
        found, _ = run_network(network, paired_channels(views), count=len(CLASSES))
        total += on_grid(Probabilities(found, window), LABELS_GRID).array
    total[..., LOST] = 0
    sharpened = total**1.5  # the mean of the looks is more blurred than any of them
    sharpened /= sharpened.sum(axis=-1, keepdims=True)
    return Layers.of({label: sharpened[..., label] for label in range(1, LOST)}, LABELS_GRID, ranges={})
