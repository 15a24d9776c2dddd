"""How a result was made, for run.json. It holds no path and nothing from the scan's header but its geometry."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numba
import numpy as np
import scipy
import SimpleITK as sitk

from ..atlas.model import Atlas
from ..base.events import Step
from ..base.options import Options
from ..base.sides import Side
from ..initialization.candidates import Candidate
from ..locating.preparation import PreparedScan
from ..records.evidence import SideEvidence
from ..registration.elastix import binding
from ..version import __version__


def describe_run(
    scans: Sequence[PreparedScan],
    atlas: Atlas,
    options: Options,
    candidates: Mapping[Side, Sequence[Candidate]],
    evidence: Mapping[Side, SideEvidence],
    seconds: Mapping[Step, float],
) -> dict[str, Any]:
    libraries = {library.__name__: library.__version__ for library in (np, scipy, numba, sitk)}
    return {
        "versions": {"hipposubfields": __version__, "python": platform.python_version(), **libraries},
        "elastix_binding": binding(),
        "protocol": atlas.protocol,
        "options": asdict(options) | {"fusion": options.fusion_method, "contour": options.contour_method},
        "atlas": {
            "name": atlas.name,
            "hippocampi": len(atlas.subjects),
            "network": Step.LEARNED in seconds,
            "credits": list(atlas.credits),
        },
        "scans": [
            {
                "size": list(prepared.scan.grid.size),
                "spacing_mm": prepared.scan.grid.spacing.round(4).tolist(),
                "contrast": prepared.contrast,
                "skull": prepared.skull,
                "template_correlation": round(prepared.correlation, 3),
                **({"alignment": prepared.placement.tolist()} if prepared.is_second else {}),
            }
            for prepared in scans
        ],
        "sides": {
            side: {**asdict(evidence[side]), "subjects": [each.subject.title(side) for each in candidates[side]]}
            for side in evidence
        },
        "timings": {str(step): round(value, 2) for step, value in seconds.items()},
    }
