"""The measurements of one side that its verdict rests on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..contours.level_set import Evolution
from ..fusion.candidates import Warped, similarities
from ..fusion.voi import Voi
from ..images.grid import Grid
from ..images.image import Probabilities
from ..images.resampling import dilate
from .metrics import dice


@dataclass(frozen=True)
class SideEvidence:
    similarity: float  # of the best atlas subject to the scan
    agreement: float  # the mean Dice of the candidates with the result
    network_agreement: float | None  # the Dice of the network with the atlases
    coverage: float  # the share of the labels, and their rim, that the scan holds
    cut_by_voi: bool
    volume_mm3: float
    atlas_volume_mm3: float
    converged: bool


def gather_evidence(
    voi: Voi,
    warped: Sequence[Warped],
    final: Probabilities,
    opinions: Sequence[Probabilities],
    evolution: Evolution | None,
    scan_grid: Grid,
) -> SideEvidence:
    found = final.foreground > 0.5
    rimmed = voi.grid.points_where(dilate(found, voi.grid, millimetres=1))
    usual = [each.candidate.subject.anatomy.labels for each in warped]
    return SideEvidence(
        similarity=round(float(similarities(voi, warped).max()), 3),
        agreement=round(float(np.mean([_overlap(final, each.probabilities) for each in warped])), 3),
        network_agreement=round(_overlap(*opinions), 3) if opinions else None,
        coverage=round(float(scan_grid.contains(rimmed).mean()), 3) if len(rimmed) else 0.0,
        cut_by_voi=bool(found.sum() - found[1:-1, 1:-1, 1:-1].sum() > 0.002 * found.sum()),
        volume_mm3=round(float(found.sum() * voi.grid.voxel_volume), 1),
        atlas_volume_mm3=round(
            float(np.median([np.sum(each.array > 0) * each.grid.voxel_volume for each in usual])), 1
        ),
        converged=evolution is None or evolution.converged,
    )


def _overlap(first: Probabilities, second: Probabilities) -> float:
    return float(np.nan_to_num(dice(first.foreground > 0.5, second.foreground > 0.5)))
