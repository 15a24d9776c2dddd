"""Steps 3 and 4 of the initialization, the dense refinement after them, and how the network guides them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.images.demons import DenseRefinement
from ...core.images.grid import affine_from, apply_affine
from ...core.images.image import Image, Probabilities
from ...core.images.resampling import blur
from ...core.images.sampling import sample
from ...core.images.transform import Affine, Field, Transform, map_together
from ...core.threads import map_in_threads
from ..atlas.model import Network
from ..registration.elastix import load_parameters
from ..registration.refinement import refine
from .routes import Candidate, Warped, images_at, warp_at
from .voi import Voi

# Unless it was weighed, the network's vote is worth so many subjects': it leads a small atlas, and yields as one grows.
VOTES_OF_NETWORK = 22
SHIFT_BEYOND_MM = 4.0
LEAST_VOLUME_MM3 = 1200
OWN_VOI_MARGIN_MM = 8
SUBJECTS_IN_MEAN = 8
WORKING_SPACING = "WorkAtMm"  # a parameter of our own, for a step that needs less detail than 1 mm


@dataclass(frozen=True, eq=False)
class Guide:
    """The network's prediction in a VOI, which guides the registration."""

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


def refine_each(voi: Voi, candidates: Sequence[Candidate], *, parameters: str) -> Iterator[Candidate]:
    """elastix for every candidate, within the part of the VOI that surrounds its own labels."""

    def run(candidate: Candidate) -> Candidate:
        fixed = voi.primary
        window = voi.grid.window_around(candidate.label_points(), margin=OWN_VOI_MARGIN_MM)
        own = replace(fixed, image=fixed.image.cropped(window), mask=fixed.mask.cropped(window))
        moving = candidate.subject.anatomy.image(fixed.contrast)
        return Candidate(candidate.subject, refine(own, moving, candidate.transform, parameters=parameters))

    return map_in_threads(run, candidates)


def refine_together(voi: Voi, candidates: Sequence[Candidate], *, parameters: str) -> list[Candidate]:
    """elastix once, against the mean of the best candidates: their links have aligned them with each other."""
    fixed = voi.primary.coarsened(spacing=float(load_parameters(parameters).get(WORKING_SPACING, ["1"])[0]))
    best = candidates[:SUBJECTS_IN_MEAN]
    mappings = map_together([subject.transform for subject in best], fixed.image.grid.points())
    images = [
        sample(subject.subject.anatomy.image(fixed.contrast), go()) for subject, go in zip(best, mappings, strict=True)
    ]
    mean = Image(np.mean(images, axis=0), fixed.image.grid)
    correction = refine(fixed, mean, Transform(), parameters=parameters)
    return [Candidate(candidate.subject, correction.then(candidate.transform)) for candidate in candidates]


def refine_densely(voi: Voi, candidates: Sequence[Candidate], guide: Guide | None, *, count: int) -> Iterator[Warped]:
    """Refine each candidate densely.

    Its whole chain becomes one displacement field on the VOI and one affine transform.

    The network's outline, if there is one, is one more image to match: with the candidate's own outline.
    """
    guides = [replace(voi.primary, image=guide.outline(guide.learned))] if guide else []
    points = voi.grid.points()
    refinement = DenseRefinement([*voi.channels, *guides])
    mappings = map_together([candidate.transform for candidate in candidates], points)

    def run(number: int) -> Warped:
        candidate = candidates[number]
        mapped = mappings[number]()
        if guide:
            start = warp_at(candidate, mapped, voi, count=count)
            correction = refinement([*start.images, guide.outline(start.probabilities)])
        else:
            correction = refinement(images_at(candidate, mapped, voi))
        matrix = candidate.transform.matrix
        before = Image((apply_affine(np.linalg.inv(matrix), mapped) - points).astype(np.float32), voi.grid)
        step = correction.array if correction.grid.matches(voi.grid) else sample(correction, points)
        field = Image(step + sample(before, points + step), voi.grid)
        refined = Candidate(candidate.subject, Transform((Field(field), Affine(matrix))))
        return warp_at(refined, apply_affine(matrix, points + field.array), voi, count=count)

    return map_in_threads(run, range(len(candidates)))
