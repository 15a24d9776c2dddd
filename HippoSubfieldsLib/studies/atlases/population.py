"""What an atlas's subjects have in common: a mean brain, and probability maps of labels and tissues (Hasan 2019)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.events import Notify
from ...core.files import write_table
from ...core.images.grid import MIRROR, Grid
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import LabelTable
from ...core.images.resampling import dilate, resample_labels, shrink
from ...core.images.sampling import sample, sample_fractions
from ...core.images.similarity import correlation
from ...core.images.transform import Transform
from ...core.sides import SIDES, Side
from ...core.threads import map_in_threads
from ...formats.volume_files import write_volume
from ...segmentation.atlas.model import Atlas, Json, Subject
from ...segmentation.atlas.storage import FOLDER
from ...segmentation.registration.moments import register_by_moments
from ...segmentation.registration.refinement import Fixed, refine
from ...segmentation.registration.template import OVERVIEW_SPACING, TEMPLATE_CONTRASTS, Contrast, Heads, Template
from ...segmentation.tissues.hmrf import TISSUES, TONES, TissueModel, classify_tissues, tone_histograms, tones_of

STEPS = ("global-affine", "global-bspline", "population-bspline")
LEAST_BRAINS = 3
LEAST_BRAIN_ML = 600


@dataclass(frozen=True, eq=False)
class Averages:
    """The mean scan and the probability maps, in the template's space."""

    mean: Image  # symmetric, on the grid of the template
    labels: dict[Side, Image]  # a channel for each structure
    tissues: TissueModel
    reference: str
    pairwise: dict[str, list[float]]  # each scan's NCC with every other, after affine registration
    to_reference: dict[str, float]  # each scan's NCC with the reference, after B-spline registration


def average_subjects(atlas: Atlas, tissue_maps: Mapping[str, Callable[[], LabelMap]], notify: Notify) -> Averages:
    """A scan whose id is not in `tissue_maps` is classified by the hidden Markov random field."""
    contrast, scans = _whole_brains(atlas)
    standard = _fixed(atlas.template.coarse.image(contrast, skull=False), contrast)
    pairwise = _pairwise_ncc(standard, scans)
    reference = _Reference(atlas, scans[choose_reference(pairwise)], standard)
    notify(f"The reference subject is {reference.subject.id}.")
    sums: dict[str, np.ndarray] = {}
    scores: dict[str, float] = {}
    for scan, (score, maps) in zip(
        scans, map_in_threads(lambda each: reference.bring(each, tissue_maps.get(each.id)), scans), strict=True
    ):
        sums |= {name: sums.get(name, 0) + values for name, values in maps.items()}
        scores[scan.id] = round(score, 4)
        notify(f"Averaged {scan.id} ({len(scores)} of {len(scans)})")
    del scores[reference.subject.id]

    def shares(name: str) -> np.ndarray:
        return sums[name] / sums[name].sum(axis=-1, keepdims=True)

    grid = atlas.template.fine.brain_mask.grid
    priors = shares("tissues")
    mean = np.zeros(grid.shape, dtype=np.float32)
    mean[reference.window] = sums["brain"] / len(scans)
    priors[..., 1] += priors[..., 0]  # what lies between the folds is fluid
    return Averages(
        _symmetric(Image(mean, grid)),
        {side: Image(shares(side)[..., 1:], reference.regions[side]) for side in SIDES if side in sums},
        TissueModel(_symmetric(Image(priors[..., 1:], standard.mask.grid)), contrast, shares("tones")),
        reference.subject.id,
        {scan.id: np.delete(pairwise[n], n).round(4).tolist() for n, scan in enumerate(scans)},
        scores,
    )


class _Reference:
    """The subject that every other is registered to. It is itself registered to the template, `standard`."""

    def __init__(self, atlas: Atlas, subject: Subject, standard: Fixed) -> None:
        self.subject = subject
        self._atlas = atlas
        mask = atlas.template.fine.brain_mask
        self.window = mask.grid.window_around(mask.labelled_points(), margin=2)
        self.regions = {side: Grid.around(atlas.template.region_corners(side), spacing=1, margin=8) for side in SIDES}
        self._fixed = _fixed(_coarse(subject, standard.contrast), standard.contrast)
        self._sparse = subject.brain(standard.contrast).cropped((slice(None, None, 2),) * 3)
        self._from_template = _register(standard, self._fixed.image, STEPS)
        self._fine = self._from_template(mask.grid.cropped(self.window).points())
        self._coarse = self._from_template(standard.mask.grid.points())

    def bring(self, scan: Subject, load_tissues: Callable[[], LabelMap] | None) -> tuple[float, dict[str, np.ndarray]]:
        """The scan's NCC with the reference, and what it adds to each sum."""
        contrast = self._fixed.contrast
        count = self._atlas.table.count
        brain = scan.brain(contrast)
        onward = Transform() if scan is self.subject else _register(self._fixed, _coarse(scan, contrast), STEPS)
        inside = LabelMap(brain.array > 0, brain.grid)
        values = brain.array[inside.array]
        tissues = (
            resample_labels(load_tissues(), brain.grid)
            if load_tissues
            else classify_tissues(brain, inside, contrast).labels()
        )
        maps = {
            "brain": sample(brain, onward(self._fine), outside=0) / np.median(values),
            "tissues": sample_fractions(tissues, onward(self._coarse), count=4),
            "tones": tone_histograms(tones_of(values, contrast), tissues.array[inside.array, None] == np.arange(1, 4)),
        }
        for own in (subject for subject in self._atlas.subjects if subject.id == scan.id):
            maps[own.side] = (
                self._from_template.then(onward)
                .warp_labels(own.anatomy.labels, self.regions[own.side], count=count)
                .array
            )
        return correlation(self._sparse.array, onward.warp(brain, self._sparse.grid, outside=0).array), maps


def choose_reference(pairwise: np.ndarray) -> int:
    """The scan whose correlations with the others are high and even: their median, less their interquartile range."""
    others = pairwise[~np.eye(len(pairwise), dtype=bool)].reshape(len(pairwise), -1)
    low, median, high = np.percentile(others, [25, 50, 75], axis=1)
    return int(np.argmax(median - (high - low)))


def with_mean_brain(template: Template, averages: Averages) -> Template:
    """The template with the site's own brain in its head. The skull stays, as an atlas keeps none of its subjects'."""
    contrast = averages.tissues.contrast
    inside = template.fine.brain_mask.array
    mean = averages.mean.array
    head = template.fine.images[contrast]
    array = np.where(inside, mean * np.median(head.array[inside]) / np.median(mean[inside]), head.array)
    fine = Heads(template.fine.images | {contrast: Image(array, head.grid)}, template.fine.brain_mask)
    return Template(fine.coarsened(), lambda: fine, template.region)


def too_few_brains(count: int) -> InputError:
    return InputError(f"A mean template needs {LEAST_BRAINS} whole brains of one contrast, not {count}. Leave it out.")


def _whole_brains(atlas: Atlas) -> tuple[Contrast, list[Subject]]:
    """The contrast in which most scans show a whole brain, and one subject for each of those scans."""

    def is_whole(subject: Subject, contrast: Contrast) -> bool:
        brain = subject.brain(contrast)
        return bool(np.count_nonzero(brain.array) * brain.grid.voxel_volume > 1000 * LEAST_BRAIN_ML)

    scans = {subject.id: subject for subject in atlas.subjects}.values()
    whole = {
        contrast: [scan for scan in scans if contrast in scan.contrasts and is_whole(scan, contrast)]
        for contrast in TEMPLATE_CONTRASTS
    }
    contrast = max(whole, key=lambda each: len(whole[each]))
    if len(whole[contrast]) < LEAST_BRAINS:
        raise too_few_brains(len(whole[contrast]))
    return contrast, whole[contrast]


def _pairwise_ncc(standard: Fixed, scans: Sequence[Subject]) -> np.ndarray:
    """Correlate each pair of scans after affine registration to the template: one registration a scan, where the
    paper has one a pair.
    """
    points = standard.mask.grid.cropped(standard.mask.grid.window_around(standard.mask.labelled_points())).points()

    def aligned(scan: Subject) -> np.ndarray:
        brain = _coarse(scan, standard.contrast)
        return sample(brain, _register(standard, brain, STEPS[:1])(points[::2, ::2, ::2]), outside=0).ravel()

    return np.corrcoef(list(map_in_threads(aligned, scans)))


def _coarse(scan: Subject, contrast: Contrast) -> Image:
    return shrink(scan.brain(contrast), spacing=OVERVIEW_SPACING)


def _fixed(brain: Image, contrast: Contrast) -> Fixed:
    return Fixed(brain, LabelMap(dilate(brain.array > 0, brain.grid, millimetres=4), brain.grid), contrast)


def _register(fixed: Fixed, brain: Image, steps: Sequence[str]) -> Transform:
    found = register_by_moments(*(LabelMap(image.array > 0.1, image.grid) for image in (fixed.image, brain)))
    for parameters in steps:
        found = refine(fixed, brain, found, parameters=parameters)
    return found


def _symmetric(image: Image) -> Image:
    return Image((image.array + Transform.affine(MIRROR).warp(image, image.grid).array) / 2, image.grid)


def write_population(folder: Path, averages: Averages, table: LabelTable) -> Json:
    """Write the maps and tables, and return their entry for the index."""
    home = folder / FOLDER
    model = averages.tissues
    home.mkdir()
    write_volume(Image(averages.mean.array.round(3), averages.mean.grid), home / "mean.nii.gz")
    maps = {name: (model.priors, number) for number, name in enumerate(TISSUES)}
    for side, label in averages.labels.items():
        maps |= {f"label-{value}": (label, number) for number, value in enumerate(table.values(side)[1:])}
    for name, (image, channel) in maps.items():
        write_volume(Image(image.array[..., channel].astype(np.float32), image.grid), home / f"{name}.nii.gz")
    assert model.shares is not None
    write_table(home / "tissue-model.csv", ("tone", *TISSUES), np.column_stack([TONES.round(3), model.shares]).tolist())
    rows = [
        (id, *np.percentile(others, [0, 25, 50, 75, 100]).round(4).tolist(), averages.to_reference.get(id, ""))
        for id, others in averages.pairwise.items()
    ]
    write_table(
        home / "ncc.csv", ("id", "least", "lower_quartile", "median", "upper_quartile", "most", "bspline"), rows
    )
    median = round(float(np.median(list(averages.to_reference.values()))), 4)
    return {
        "contrast": model.contrast,
        "reference": averages.reference,
        "median_ncc": median,
        "sides": list(averages.labels),
    }
