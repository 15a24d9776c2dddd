"""Whether the fine T2 of an examination is one of the hippocampi. Its header cannot tell it from one of the orbits."""

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.findings import Finding
from ...core.images.grid import apply_affine
from ...formats.scan_files import ScanFile
from ..locating.preparation import prepare
from ..registration.template import Template

LEFT_AXIS = np.linspace([25, 8, -24], [26, 36, -3], 15)  # from the head to the tail, in the template
LEAST_COVERED = 0.75


def covering_series(source: ScanFile, template: Template) -> ScanFile:
    """`source`, or the T1 that came with it if it misses the hippocampi."""
    t1 = source.companion
    if t1 is None or t1.stack is None or source.stack is None:
        return source
    try:
        pose = prepare(t1.image, template).pose.matrix
    except InputError:  # the run says what is wrong with it
        return source
    axes = apply_affine(np.linalg.inv(pose), np.vstack([LEFT_AXIS, LEFT_AXIS * [-1, 1, 1]]))
    if source.image.grid.contains(axes).mean() >= LEAST_COVERED:
        return source
    numbers = f"series {t1.stack.number} (a 3D T1) was taken, as series {source.stack.number}"
    return replace(t1, findings=(Finding("pass", f"Of the examination, {numbers} does not cover the hippocampi."),))
