"""An estimate of how well the outline would agree with an expert's, for results of the starter's network."""

import numpy as np

from ...results.records.evidence import SideEvidence

# Fitted to spoiled training scans by `python -m benchmarks.verdict train`, in the order of `features`.
WEIGHTS = np.array([0.857, -0.292, 0.115, 0.0, -0.01, 0.0])
SIGNS = (+1, -1, +1, +1, -1, -1)  # that the fit must keep, so that no bad sign can raise the estimate


def features(evidence: SideEvidence) -> np.ndarray:
    lost = evidence.lost_mm3 / max(evidence.expected_volume_mm3, 1)
    shortfall = 1 - evidence.volume_mm3 / max(evidence.expected_volume_mm3, 1)
    agreement = evidence.network_agreement or 0
    return np.array([1, min(evidence.doubt, 1), agreement, evidence.pattern, np.sqrt(min(lost, 1)), abs(shortfall)])


def expected_dice(evidence: SideEvidence) -> float:
    return round(float(np.clip(features(evidence) @ WEIGHTS, 0, 1)), 3)
