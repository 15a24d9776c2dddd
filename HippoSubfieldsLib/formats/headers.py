"""Doubts about where a header puts a scan."""

from typing import Any

import numpy as np

from ..base.findings import Finding
from ..images.grid import apply_affine, box_corners

DISAGREEMENT_MM = 1.0
SIDES_UNKNOWN = Finding(
    "review",
    "The scan's file does not say which side is left, so the sides may be swapped. Check them against the original.",
)
FORMS_MIRRORED = Finding(
    "review",
    "The scan's header gives two orientations (qform and sform) that swap left and right. "
    "The one that Slicer shows was used. Check the sides against the original.",
)
FORMS_DIFFER = Finding(
    "pass", "The scan's header gives two positions (qform and sform). The one that Slicer shows was used."
)


def header_findings(header: Any) -> list[Finding]:
    """For a NIfTI, Analyze or MGZ header, as nibabel reads it."""
    if not any(header.get(key, 0) for key in ("qform_code", "sform_code", "goodRASFlag")):
        return [SIDES_UNKNOWN]
    if disagreement(header) <= DISAGREEMENT_MM:
        return []
    mirrored = np.linalg.det(header.get_qform()) * np.linalg.det(header.get_sform()) < 0
    return [FORMS_MIRRORED if mirrored else FORMS_DIFFER]


def disagreement(header: Any) -> float:
    """The farthest that qform and sform put a corner apart, in mm; 0 unless both are set."""
    if not (header.get("qform_code", 0) and header.get("sform_code", 0)):
        return 0.0
    try:
        forms = header.get_qform(), header.get_sform()
    except ValueError:  # the qform is no rotation, and nothing uses it
        return 0.0
    first, second = (apply_affine(form, box_corners(np.zeros(3), header["dim"][1:4])) for form in forms)
    return float(np.linalg.norm(first - second, axis=1).max())
