"""Segmenting one of an atlas's own subjects without it, to learn how the atlas errs."""

import numpy as np

from ..atlas.model import Atlas, Subject
from ..base.events import Step
from ..base.options import PRESETS, Options
from ..images.grid import Grid
from ..images.image import Image, LabelMap
from ..initialization.routes import ThroughTemplate
from ..locating.intensity import IntensityCorrection
from ..locating.preparation import PreparedScan
from ..registration.template import Contrast
from ..registration.transform import Transform
from .method import Method
from .side import SideState
from .vois import VoiCutter

STEPS = (Step.LEARNED, Step.DENSE, Step.FUSION)


def fuse_left_out(atlas: Atlas, subject: Subject) -> SideState:
    """The subject, labelled by the other people. Its link to the template stands in for the initialization."""
    method = Method.of(atlas.without(subject.person), Options())
    anatomy = subject.anatomy
    to_template = anatomy.link.inverse(Grid.around(anatomy.image(subject.contrasts[0]).grid.corners(), spacing=2.5))
    scans = [_as_prepared(subject, image, contrast, to_template) for contrast, image in anatomy.images.items()]
    others = method.atlas.subjects_for(set(subject.contrasts))
    start = ThroughTemplate(scans[0], atlas.template, others, PRESETS[method.options.preset].subjects, to_template)
    state = VoiCutter(scans, others, method).cut(start, subject.side)
    for step in STEPS:
        if step in method.steps:
            state = state.after(step)
    return state


def _as_prepared(subject: Subject, image: Image, contrast: Contrast, to_template: Transform) -> PreparedScan:
    everywhere = LabelMap(np.ones(image.grid.shape, dtype=bool), image.grid)
    pose = Transform.affine(to_template.matrix)
    return PreparedScan(image, IntensityCorrection(0, 1), everywhere, contrast, False, subject.side, 0, pose, 1)
