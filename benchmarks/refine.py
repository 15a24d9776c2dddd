"""How many wrong voxels Refine removes: `refine [train|validation] [KIND ...]`.

A simulated user paints a reference on one coronal slice every 6 mm. The figure is the share of the wrong voxels in
the other slices that are then right, less those that have become wrong.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib import Options
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.formats.labelled_sets import Case, read_manifest
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels
from HippoSubfieldsLib.results.correcting.carrying import carry_corrections
from HippoSubfieldsLib.results.records.review import Corrections
from HippoSubfieldsLib.results.records.run import RunRecord
from HippoSubfieldsLib.results.result import Segmentation
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline
from HippoSubfieldsLib.studies.atlases.cases import read_case
from recipes.starter.sources import kept

from .common import DATA, STRUCTURES, WHOLE, WORK, print_means, segmented, training_atlas
from .simulated import other_convention, synthetic_slabs

EVERY_MM = 6.0


@dataclass(frozen=True, eq=False)
class Trial:
    scan: Image
    automatic: np.ndarray
    uncertainty: Image
    record: RunRecord
    reference: np.ndarray  # with the values of the result


def trial_of(scan: Image, result: Segmentation, reference: np.ndarray) -> Trial:
    """Cropped, so that it is quick to keep."""
    labels = result.labels
    assert result.uncertainty is not None
    window = scan.grid.window_around(labels.labelled_points(), margin=12)
    return Trial(
        scan.cropped(window), labels.array[window], result.uncertainty.cropped(window), result.run, reference[window]
    )


def with_outline(automatic: np.ndarray, outlines: dict[int, np.ndarray]) -> np.ndarray:
    """Each side's subfields, cut or extended to a reference that has only the whole hippocampus. EC stays."""
    reference = automatic * (automatic % 100 == STRUCTURES["EC"])
    for offset, outline in outlines.items():
        inside = np.isin(automatic, WHOLE + offset)
        window = ndimage.find_objects((inside | outline).view(np.uint8))[0]
        nearest = ndimage.distance_transform_edt(~inside[window], return_distances=False, return_indices=True)
        reference[window] = np.where(outline[window], automatic[window][tuple(nearest)], reference[window])
    return reference


def highres(split: str) -> Iterator[Callable[[], Trial]]:
    def make() -> Trial:
        scan = read_image(DATA / "highres-t2/t2-slab.nii.gz")
        theirs = read_labels(DATA / "highres-t2/model-labels.nii.gz")
        result = segmented(scan)
        ours = result.labels
        reference = np.array([0, 1, 3, 2], dtype=np.uint8)[theirs.array]
        middle = ours.labelled_points()[:, 0].mean()
        reference[reference > 0] += np.uint8(100) * (theirs.labelled_points()[:, 0] < middle)
        cortex = ours.array * (ours.array % 100 == STRUCTURES["EC"])
        return trial_of(scan, result, np.where(reference, reference, cortex))

    if split == "validation":
        yield make


def synthetic(split: str) -> Iterator[Callable[[], Trial]]:
    def make(case: Case) -> Trial:
        scan, truth = next(synthetic_slabs(case))
        return trial_of(scan, segmented(scan, side="left"), other_convention(truth).array)

    return (partial(make, case) for case in _cases(split)[:6:2])


def starter(split: str) -> Iterator[Callable[[], Trial]]:
    def make(case: Case) -> Trial:
        scan, truth = read_case(case)
        result = segmented(scan)
        return trial_of(scan, result, with_outline(result.labels.array, {0: truth.array == 48, 100: truth.array == 47}))

    return (partial(make, case) for case in _cases(split))


def decathlon(split: str) -> Iterator[Callable[[], Trial]]:
    """For tuning at 1 mm: the starter's network has learnt the outlines of MICCAI's training split, and not these."""

    def make(case: Case) -> Trial:
        scan, truth = read_case(case)
        result = segmented(scan, side="left")
        return trial_of(scan, result, with_outline(result.labels.array, {0: truth.array > 0}))

    return (partial(make, case) for case in read_manifest(DATA / f"decathlon/{split}.csv")[:8:2])


def own_atlas(split: str) -> Iterator[Callable[[], Trial]]:
    def make(case: Case) -> Trial:
        scan, truth = read_case(case)
        result = result_of(Pipeline(scan, training_atlas("miccai2012").without(case.subject), Options()))
        return trial_of(scan, result, truth.array * np.isin(truth.array, (47, 48)))

    return (partial(make, case) for case in _cases(split))


def _cases(split: str) -> list[Case]:
    return read_manifest(DATA / f"miccai2012/{split}.csv")[: 5 if split == "train" else None]


def removed_share(trial: Trial, first_slice: float = 0.5) -> float:
    """`first_slice` is where the user begins, as a share of the step."""
    grid = trial.scan.grid
    axis = int(np.abs(np.array(trial.record.axes)[:, 1] @ grid.axes).argmax())
    step = round(EVERY_MM / grid.spacing[axis])
    indices = np.indices(grid.shape, sparse=True)[2 - axis]
    front = np.broadcast_to(indices, grid.shape)[trial.reference > 0].min()
    painted = np.broadcast_to((indices - front) % step == int(first_slice * step), grid.shape)
    edited = Corrections.none(trial.automatic).edited_to(np.where(painted, trial.reference, trial.automatic))
    refined = carry_corrections(trial.scan, edited, trial.record, uncertainty=trial.uncertainty).labels
    assert np.array_equal(refined[edited.painted], edited.labels[edited.painted])
    before, after = (np.sum((labels != trial.reference) & ~painted) for labels in (edited.labels, refined))
    return float(1 - after / before)


KINDS = {"highres": highres, "synthetic": synthetic, "starter": starter, "decathlon": decathlon, "own-atlas": own_atlas}


def trials(split: str, kind: str) -> list[Trial]:
    """They are kept in the work folder. Delete them there when the segmentation has changed."""
    return [kept(WORK / f"refine/{split}-{kind}-{n}.pickle", make) for n, make in enumerate(KINDS[kind](split))]


def main() -> None:
    split, *kinds = sys.argv[1:] or ["validation"]
    fractions = defaultdict(list)
    seconds = defaultdict(list)
    for kind in kinds or KINDS:
        for trial in trials(split, kind):
            for first_slice in (0.2, 0.7):
                started = time.perf_counter()
                fractions[kind].append(removed_share(trial, first_slice))
                seconds[kind].append(time.perf_counter() - started)
    print_means("Share of the wrong voxels removed", fractions)
    print_means("Seconds", seconds)


if __name__ == "__main__":
    main()
