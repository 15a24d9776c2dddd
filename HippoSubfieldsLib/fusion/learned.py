"""The network's part in registration and fusion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..atlas.model import Network
from ..images.filters import blur
from ..images.grid import affine_from
from ..images.image import Image, Probabilities
from ..registration.transform import Transform
from .candidates import Candidate

# The network's vote counts as this many atlas subjects', so it leads a small atlas and yields as one grows.
VOTES_OF_NETWORK = 22
SHIFT_BEYOND_MM = 4.0


@dataclass(frozen=True, eq=False)
class Guide:
    """What the network found in a VOI."""

    network: Network
    learned: Probabilities

    def outline(self, probabilities: Probabilities) -> Image:
        """An image to register by. It is faint, so that local standardising does not blow up its tails."""
        return Image(0.15 * blur(self.network.comparable(probabilities).foreground, 0.7), probabilities.grid)


def shifted_towards(learned: Probabilities, candidates: Sequence[Candidate]) -> list[Candidate] | None:
    """The candidates moved onto the network's formation; None if they are near it, or it found too little."""
    found, usual = learned.grid.points_where(learned.foreground > 0.5), candidates[0].subject.anatomy.labels
    if len(found) * learned.grid.voxel_volume < 0.3 * np.count_nonzero(usual.array) * usual.grid.voxel_volume:
        return None
    shift = np.vstack([each.label_points() for each in candidates[:3]]).mean(axis=0) - found.mean(axis=0)
    if np.linalg.norm(shift) < SHIFT_BEYOND_MM:
        return None
    move = Transform.affine(affine_from(np.eye(3), shift))
    return [Candidate(each.subject, move.then(each.transform)) for each in candidates]


def blend(learned: Probabilities, fused: Probabilities, *, subjects: int) -> Probabilities:
    share = np.float32(VOTES_OF_NETWORK / (VOTES_OF_NETWORK + subjects))
    return Probabilities(share * learned.array + (1 - share) * fused.array, fused.grid)
