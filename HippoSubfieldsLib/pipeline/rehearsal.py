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
from .side import SidePipeline
from .vois import VoiCutter

STEPS = (Step.LEARNED, Step.DENSE, Step.FUSION)


def rehearse(atlas: Atlas, subject: Subject) -> SidePipeline:
    """Up to fusion. The subject's link to the template stands in for the four steps of the initialization."""
    others, anatomy, options = atlas.without(subject.person), subject.anatomy, Options()
    around = Grid.around(anatomy.image(subject.contrasts[0]).grid.corners(), spacing=2.5)
    to_template = anatomy.link.inverse(around)
    scans = [_as_prepared(subject, image, contrast, to_template) for contrast, image in anatomy.images.items()]
    subjects = others.subjects_for(set(subject.contrasts))
    start = ThroughTemplate(scans[0], atlas.template, subjects, PRESETS[options.preset].subjects, to_template)
    side = VoiCutter(scans, subjects, others, options).cut(start, subject.side)
    for step in STEPS[others.network is None :]:
        side.run(step, lambda: None)
    return side


def _as_prepared(subject: Subject, image: Image, contrast: Contrast, to_template: Transform) -> PreparedScan:
    everywhere = LabelMap(np.ones(image.grid.shape, dtype=bool), image.grid)
    pose = Transform.affine(to_template.matrix)
    return PreparedScan(image, IntensityCorrection(0, 1), everywhere, contrast, False, subject.side, 0, pose, 1)
