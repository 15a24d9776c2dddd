"""The network's part in registration and fusion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.images.filters import blur
from ...core.images.grid import affine_from
from ...core.images.image import Image, Probabilities
from ...core.images.transform import Transform
from ..atlas.model import Network
from .candidates import Candidate

# Unless it was weighed, the network's vote is worth so many subjects': it leads a small atlas, and yields as one grows.
VOTES_OF_NETWORK = 22
SHIFT_BEYOND_MM = 4.0
LEAST_VOLUME_MM3 = 1200


@dataclass(frozen=True, eq=False)
class Guide:
    """What the network found in a VOI."""

    network: Network
    learned: Probabilities

    def outline(self, probabilities: Probabilities) -> Image:
        """An image to register by. It is faint, so that local standardising does not blow up its tails."""
        return Image(0.15 * blur(self.network.comparable(probabilities).foreground, 0.7), probabilities.grid)

    def share(self, *, subjects: int) -> float:
        """The network's share of the vote."""
        weights = self.network.weights
        return weights.network if weights else VOTES_OF_NETWORK / (VOTES_OF_NETWORK + subjects)


def shifted_towards(guide: Guide, candidates: Sequence[Candidate]) -> list[Candidate] | None:
    """The candidates moved onto the network's formation; None if they are near it, or it found too little."""
    grid = guide.learned.grid
    found = grid.points_where(guide.network.comparable(guide.learned).foreground > 0.5)
    if len(found) * grid.voxel_volume < LEAST_VOLUME_MM3:
        return None
    expected = np.vstack([candidate.label_points(without=guide.network.unlike_atlas) for candidate in candidates[:3]])
    shift = expected.mean(axis=0) - found.mean(axis=0)
    if np.linalg.norm(shift) < SHIFT_BEYOND_MM:
        return None
    move = Transform.affine(affine_from(np.eye(3), shift))
    return [Candidate(candidate.subject, move.then(candidate.transform)) for candidate in candidates]


def blend(learned: Probabilities, fused: Probabilities, *, share: float) -> Probabilities:
    return Probabilities(share * learned.array + (1 - share) * fused.array, fused.grid)
