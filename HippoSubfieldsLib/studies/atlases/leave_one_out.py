"""Segmenting one of an atlas's own subjects without it, to learn how the atlas errs."""

import numpy as np

from ...core.events import Step
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.images.transform import Transform
from ...core.options import PRESETS, Options
from ...segmentation.atlas.model import Atlas, Subject
from ...segmentation.initialization.routes import ThroughTemplate
from ...segmentation.locating.intensity import IntensityCorrection
from ...segmentation.locating.preparation import PreparedScan
from ...segmentation.pipeline.method import Method
from ...segmentation.pipeline.side import SideState
from ...segmentation.pipeline.vois import VoiCutter
from ...segmentation.registration.template import Contrast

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
