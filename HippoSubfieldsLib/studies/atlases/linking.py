"""Turning a labelled scan into atlas subjects, each linked to the template."""

from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError
from ...core.images.grid import Grid, apply_affine, to_left
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import LabelTable
from ...core.images.resampling import finite_floats, shrink, smooth
from ...core.images.sampling import sample
from ...core.images.transform import Transform
from ...core.sides import SIDES, Side
from ...segmentation.atlas.model import Anatomy, Subject, preview_grid
from ...segmentation.locating.global_steps import refine_globally
from ...segmentation.locating.preparation import PreparedScan
from ...segmentation.locating.second_scan import Preparer
from ...segmentation.registration.refinement import refine
from ...segmentation.registration.template import Contrast, Template

CONTEXT_MM = 16  # kept around the labels: a VOI's margin, and room to move
LINK_SPACING = 2.5
MAX_DISTANCE_MM = 15  # of the labels' centre from the template's hippocampal region


def link_subjects(
    scan: Image,
    second: Image | None,
    source: LabelMap,
    table: LabelTable,
    template: Template,
    *,
    id: str,
    person: str,
    sides: tuple[Side, ...] = SIDES,
) -> list[Subject]:
    """Link a scan to the template, as one subject for each labelled side.

    `source` has the table's source values.
    """
    by_side = {side: table.positions(source.array, side) for side in SIDES}
    scans = Preparer(template, tuple(side for side in sides if by_side[side].any())).pair(scan, second)
    prepared = scans[0]
    brains = {scan.contrast: _stripped_brain(scan) for scan in scans}
    if len(brains) < len(scans):
        raise InputError(f"both its scans look {prepared.contrast}-weighted. Give a T1 and a T2, or one scan.")
    to_template = refine_globally(prepared, template, prepared.pose, parameters="global-affine")
    if not prepared.crop_side:  # the local steps cover the whole of a crop
        to_template = refine_globally(prepared, template, to_template, parameters="global-bspline")
    subjects = []
    for side in (prepared.crop_side,) if prepared.crop_side else SIDES:
        labels = LabelMap(by_side[side], source.grid)
        if table.shares_values and not prepared.crop_side:
            labels = keep_side(labels, side, to_template)
        if labels.array.any():
            _check_place(labels, side, to_template, template)
            anatomy = _anatomy(scans, labels, side, to_template, template)
            subjects.append(make_subject(anatomy, brains, template, id, person, side, is_crop=bool(prepared.crop_side)))
    return subjects


def make_subject(
    anatomy: Anatomy,
    brains: dict[Contrast, Image],
    template: Template,
    id: str,
    person: str,
    side: Side,
    *,
    is_crop: bool,
) -> Subject:
    points = anatomy.labels.labelled_points()
    in_template = apply_affine(to_left(side), anatomy.link.preimage(points[:: max(len(points) // 5000, 1)]))
    from_left = Transform.affine(to_left(side)).then(anatomy.link)
    grid = preview_grid(template)
    return Subject(
        id=id,
        person=person,
        side=side,
        contrasts=tuple(anatomy.images),
        spacing=round(float(anatomy.labels.grid.spacing.min()), 3),
        bounds=np.round([in_template.min(axis=0), in_template.max(axis=0)], 1),
        load_anatomy=lambda: anatomy,
        load_preview=lambda contrast: from_left.warp(smooth(anatomy.images[contrast], sigma=0.8), grid),
        load_brain=brains.__getitem__,
        is_crop=is_crop,
    )


def link_grid(template: Template, side: Side) -> Grid:
    return Grid.around(template.region_corners(side), spacing=LINK_SPACING, margin=CONTEXT_MM)


def keep_side(labels: LabelMap, side: Side, to_template: Transform) -> LabelMap:
    """Keep only the labels that lie on `side` of the template's midline."""
    kept = labels.array.copy()
    labelled = labels.array != 0
    kept[labelled] *= (to_template(labels.labelled_points())[:, 0] > 0) == (side == "left")
    return LabelMap(kept, labels.grid)


def _stripped_brain(prepared: PreparedScan) -> Image:
    """The corrected brain alone, at about 1 mm. Without face or scalp, an atlas is safer to share."""
    image = shrink(prepared.scan, spacing=1.0)
    image = image.cropped(image.grid.window_around(prepared.brain_mask.labelled_points(), margin=4))
    points = image.grid.points()
    inside = sample(prepared.brain_mask, points) > 0.2
    return Image(prepared.correction.apply(image).array * inside, image.grid)


def _anatomy(
    scans: Sequence[PreparedScan], labels: LabelMap, side: Side, to_template: Transform, template: Template
) -> Anatomy:
    prepared = scans[0]
    region = to_template.preimage(template.region_corners(side))
    voi = prepared.cut(Grid.around(region, spacing=1.0, margin=6, axes=prepared.axes))
    moving = template.fine.image(prepared.contrast, skull=prepared.skull)
    for parameters in ("local-affine", "local-bspline"):
        to_template = refine(voi, moving, to_template, parameters=parameters)
    points = labels.labelled_points()
    images = {}
    for scan in scans:
        crop = scan.scan.cropped(scan.scan.grid.window_around(np.vstack([points, region]), margin=CONTEXT_MM))
        images[scan.contrast] = scan.correction.apply(Image(finite_floats(crop.array), crop.grid))
    return Anatomy(
        images,
        labels.cropped(labels.grid.window_around(points, margin=2 * labels.grid.spacing.max())),
        to_template.inverse(link_grid(template, side)),
    )


def _check_place(labels: LabelMap, side: Side, to_template: Transform, template: Template) -> None:
    centre = apply_affine(to_left(side), to_template(labels.labelled_points().mean(axis=0)))
    if centre[0] < 0:
        raise InputError(f"its {side} labels lie on the other side. Correct the label table or the scan's header.")
    if np.linalg.norm(centre - np.clip(centre, *template.region)) > MAX_DISTANCE_MM:
        raise InputError(f"its {side} labels do not lie near the hippocampus. Check the label table and the files.")
