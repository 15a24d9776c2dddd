"""The Talairach landmarks of a scan, found automatically."""

import numpy as np

from ...core.errors import InputError
from ...core.images.grid import Grid
from ...core.images.landmarks import IN_TEMPLATE, Landmarks
from ..registration.refinement import refine
from ..registration.talairach import midsagittal_plane
from ..registration.template import Template
from .global_steps import fitted_brain_mask, register_to_template
from .preparation import WHOLE_BRAIN, PreparedScan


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
