"""The one type of a result, whether the pipeline made it, a folder held it, or a user has edited it in a scene.

It is plain data and needs only numpy, so the panel and its worker pass it to each other as it is.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.images.image import Image, LabelMap, filled_window
from ..core.images.label_table import Label, beside
from ..core.options import PathLike
from .records.quality import Quality
from .records.review import Corrections
from .records.rows import Measure, Measurements, PointPlace, Profile, StructureVolume, Unfolded
from .records.run import RunRecord, record_content

NormsFile = dict[str, Any]  # the content of one
NormsLike = PathLike | NormsFile


@dataclass(frozen=True, eq=False)
class Result:
    """The labels of one scan, with their measures and their verdict.

    Attributes:
        labels: The label map, on the scan's grid. `legend` says what its values stand for.
        uncertainty: From 0 to 100, on the same grid.
        fine_labels: The labels on a grid of 0.5 mm or finer, if they were asked for.
        neighbours: With the starter, on the scan's grid: 1 for the amygdala, 2 the temporal horn, 3 the perirhinal
            and 4 the parahippocampal cortex. The right side adds 100.
        unfolded: If it was asked for, the map of each side that can have one.
    """

    scan: Image
    labels: LabelMap
    run: RunRecord
    uncertainty: Image | None = None
    neighbours: LabelMap | None = None  # where they overlap the labels, the labels count
    automatic: LabelMap | None = None  # the labels before any correction; None if they are lost
    painted: LabelMap | None = None  # the voxels that a user has set or confirmed
    excluded: LabelMap | None = None  # the mask of a lesion
    second: Image | None = None  # where its own file puts it
    for_signal: tuple[Image | None, ...] = ()  # the same, for each of the record's `signal_scans`
    t1_labels: LabelMap | None = None  # those that an examination's T1 gave by itself, on the scan's grid
    fine_labels: LabelMap | None = None
    ribbons: Mapping[int, Image] = field(default_factory=dict)  # the probabilities of CA, Sub and EC, by label value
    to_template: tuple[np.ndarray | Image, ...] = ()  # matrices and B-spline coefficients, applied in this order
    site_norms: NormsFile | None = None
    measurements: Measurements | None = None  # None until it is measured
    unfolded: Mapping[str, Unfolded] | None = None

    @cached_property
    def record(self) -> dict[str, Any]:
        """The content of run.json."""
        return record_content(self.run)

    @property
    def legend(self) -> tuple[Label, ...]:
        """Each label's value, name, side, colour and role."""
        return self.run.legend

    @property
    def volumes(self) -> tuple[StructureVolume, ...]:
        """The rows of volumes.csv."""
        return self.run.volumes

    @property
    def quality(self) -> Quality:
        """The verdict, with its reasons."""
        return self.run.quality

    @property
    def measures(self) -> tuple[Measure, ...]:
        """The rows of measures.csv."""
        return self.run.measures

    @property
    def profiles(self) -> dict[str, Profile]:
        """The cross-section and thickness along each side."""
        return self.measurements.profiles if self.measurements else {}

    @property
    def points(self) -> tuple[PointPlace, ...]:
        """The rows of points.csv."""
        return self.measurements.points if self.measurements else ()

    @property
    def parts(self) -> LabelMap | None:
        """Head, body and tail, as in parts.nii.gz."""
        if self.measurements is None or self.measurements.parts is None:
            return None
        array = np.zeros(self.labels.grid.shape, dtype=np.uint8)
        array[self.labels.grid.window_of(self.measurements.parts.grid)] = self.measurements.parts.array
        return LabelMap(array, self.labels.grid)

    @cached_property
    def free_neighbours(self) -> LabelMap | None:
        return self.neighbours and beside(self.neighbours, self.labels)

    @property
    def corrections(self) -> Corrections | None:
        if self.automatic is None:
            return None
        painted = self.painted.array if self.painted else np.zeros(self.labels.grid.shape, dtype=bool)
        return Corrections(self.automatic.array, self.labels.array, painted)

    def scan_in(self, contrast: str) -> Image | None:
        """Find its scan in a contrast, aligned with the labels. Of two in that contrast, the first counts."""
        run = self.run
        if len(run.scans) > 1 and run.planes is None:  # release 0.1 did not say which is which
            return None
        images = [self.scan, *([self.second] if len(run.scans) > 1 else []), *self.for_signal]
        for used, image in zip(run.all_scans, images, strict=False):
            if used.weighting == contrast and image is not None:
                return image.moved(np.array(used.alignment)) if used.is_second else image
        return None

    def with_corrections(self, corrections: Corrections) -> Result:
        grid = self.labels.grid
        return replace(self, labels=LabelMap(corrections.labels, grid), painted=LabelMap(corrections.painted, grid))

    def with_run(self, **changes: Any) -> Result:
        return replace(self, run=replace(self.run, **changes))

    def window_around_labels(self, margin_mm: float) -> tuple[slice, ...]:
        """Return the part of the scan that holds the labels, the automatic ones and the neighbours."""
        grid = self.labels.grid
        boxes = [
            grid.cropped(filled_window(own.array)) for own in (self.labels, self.automatic, self.neighbours) if own
        ]
        corners = [box.corners() for box in boxes if all(box.size)]
        return grid.window_around(np.vstack(corners or [np.zeros(3)]), margin=margin_mm)

    def cropped(self, window: tuple[slice, ...]) -> Result:
        """Crop or flip all that lies on the scan's grid. The review holds on, and gets its checksum anew."""
        names = ("scan", "labels", "uncertainty", "neighbours", "automatic", "painted", "excluded", "t1_labels")
        maps = {name: getattr(self, name).cropped(window) for name in names if getattr(self, name)}
        return replace(self, **maps).with_run(review=replace(self.run.review, labels=""))


Segmentation = Result  # its public name


SURROUNDINGS_MM = 16  # of the labels, which the measures look at
