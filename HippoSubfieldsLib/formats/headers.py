"""Doubts about where a header puts a scan."""

import struct
from typing import Any

import numpy as np

from ..core.findings import Finding
from ..core.images.grid import apply_affine, box_corners

DISAGREEMENT_MM = 1.0
SAME_MM = 0.01
NIFTI_BYTES = 348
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


def has_one_geometry(start: bytes) -> bool:
    """Whether a file with this `start` is a usual NIfTI-1 with one geometry. That spares the slow load of nibabel."""
    if len(start) < NIFTI_BYTES or start[:4] != struct.pack("<i", NIFTI_BYTES):
        return False
    has_qform, has_sform = (code in range(1, 6) for code in struct.unpack_from("<2h", start, 252))
    if not (has_qform and has_sform):
        return has_qform or has_sform
    size = struct.unpack_from("<3h", start, 42)
    handedness, *spacing = struct.unpack_from("<4f", start, 76)
    quaternion, offset, *sform = np.split(np.frombuffer(start, "<f4", 18, 256).astype(float), [3, 6, 10, 14])
    turn = np.cross(np.eye(3), quaternion)
    rotation = np.eye(3) + 2 * np.sqrt(max(1 - quaternion @ quaternion, 0)) * turn + 2 * turn @ turn
    qform = np.column_stack([rotation * spacing * [1, 1, -1 if handedness < 0 else 1], offset])
    return bool(np.linalg.norm(np.abs(qform - sform) @ [*size, 1]) < SAME_MM / 2)
