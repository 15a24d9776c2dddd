"""Steps 1 and 2 of the initialization, against the template, and the Talairach landmarks that they find."""

import contextlib

import numpy as np
from scipy import ndimage

from ...core.errors import InputError
from ...core.images.grid import Grid
from ...core.images.image import LabelMap
from ...core.images.landmarks import IN_TEMPLATE, Landmarks
from ...core.images.resampling import sample_mask, shrink
from ...core.images.sampling import sample
from ...core.images.similarity import explained_detail
from ...core.images.transform import Transform
from ..registration.elastix import RegistrationError
from ..registration.moments import midsagittal_plane
from ..registration.refinement import refine
from ..registration.template import Template
from .preparation import WHOLE_BRAIN, PreparedScan, carried_brain_mask

GOOD_FIT = 0.5


def refine_globally(prepared: PreparedScan, template: Template, start: Transform, *, parameters: str) -> Transform:
    """Register a scan to the template.

    If the result fits poorly, or elastix gives up, the scan's other poses are tried, and the best fit is kept.
    """
    moving = template.coarse.image(prepared.contrast, skull=prepared.skull)
    tried = []
    for pose in (start, *prepared.other_poses):
        with contextlib.suppress(RegistrationError):
            pose = refine(prepared.overview, moving, pose, parameters=parameters)
        tried.append((global_fit(prepared, template, pose), pose))
        if tried[-1][0] >= GOOD_FIT:
            return pose
    return max([*tried, (global_fit(prepared, template, start), start)], key=lambda pair: pair[0])[1]


def register_to_template(prepared: PreparedScan, template: Template) -> Transform:
    affine = refine_globally(prepared, template, prepared.pose, parameters="global-affine")
    return refine_globally(prepared, template, affine, parameters="global-bspline")


def global_fit(prepared: PreparedScan, template: Template, to_template: Transform) -> float:
    """The local correlation of the inside of the brain with the template's, from 0 to 1. Skulls differ too much.

    It is that with the best mixture of the template's contrasts, which can pass for PD or any other.
    """
    fixed = prepared.overview if prepared.crop_side else prepared.rough_overview
    points = to_template.on(fixed.image.grid)
    spacing = fixed.image.grid.spacing.min()
    inside = ndimage.binary_erosion(sample_mask(template.coarse.brain_mask, points)) & fixed.mask.array
    looks = [sample(shrink(template.coarse.image(look), spacing=spacing), points) for look in template.looks]
    return explained_detail(fixed.image.array, looks, inside, scale=2.5)


def fitted_brain_mask(prepared: PreparedScan, template: Template, to_template: Transform) -> LabelMap:
    """A stripped scan's own outline; for one with skull, the template's mask carried over."""
    if not prepared.skull or prepared.crop_side:
        return prepared.brain_mask
    return carried_brain_mask(template, to_template, prepared.brain_mask.grid)


def find_landmarks(prepared: PreparedScan, template: Template) -> Landmarks:
    """The commissures are carried over from the template by a local registration, onto the plane of symmetry."""
    if prepared.coverage <= WHOLE_BRAIN:
        raise InputError("Talairach landmarks can only be found in a whole brain. Place them, or start from moments.")
    to_template = register_to_template(prepared, template)
    known = np.array(list(IN_TEMPLATE.values()))
    around = prepared.cut(Grid.around(to_template.preimage(known[:2]), spacing=1, margin=16, axes=prepared.axes))
    local = to_template
    for parameters in ("local-affine", "local-bspline"):
        local = refine(
            around, template.fine.image(prepared.contrast, skull=prepared.skull), local, parameters=parameters
        )
    points = np.vstack([local.preimage(known[:2]), to_template.preimage(known[2:])])
    origin, normal = midsagittal_plane(prepared.overview, points.mean(axis=0), prepared.axes)
    points -= np.outer((points - origin) @ normal, normal)
    brain = fitted_brain_mask(prepared, template, to_template).labelled_points()
    return Landmarks.of(dict(zip(IN_TEMPLATE, points, strict=True))).with_extents(brain)
