"""The stages that work on one side, inside its VOI."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .atlas.model import Atlas
from .contours.level_set import Evolution
from .contours.moments_prior import evolve_with_moments
from .contours.reliability import evolve_with_reliability
from .events import Step
from .fusion.candidates import Candidate, Warped, most_similar, warp_all
from .fusion.local_steps import refine_densely, refine_each, refine_together
from .fusion.voi import Voi
from .fusion.voting import fuse, similarity_weights
from .images.image import Probabilities
from .images.sides import Side
from .options import PRESETS, Options
from .results.segmentation import StepResult


@dataclass
class SidePipeline:
    side: Side
    voi: Voi
    atlas: Atlas
    options: Options
    candidates: dict[Step, list[Candidate]]  # after each registration step
    probabilities: dict[Step, Probabilities] = field(default_factory=dict)  # after each later one
    warped: list[Warped] = field(default_factory=list)  # the last candidates
    evolution: Evolution | None = None

    def run(self, step: Step, advance: Callable[[], None]) -> None:
        """Do `step` unless it is done. `advance` is called as each candidate is finished."""
        if step in self.candidates or step in self.probabilities:
            return
        if step == Step.FUSION:
            self.warped = self.warped or self._warp(self.latest)
            self.probabilities[step] = fuse(self.options.fusion_method, self.compared, self.warped)
        elif step == Step.CONTOURS:
            fused = self.probabilities[Step.FUSION]
            self.evolution = self.evolve(fused, self.options.contour_method)
            self.probabilities[step] = self.evolution.probabilities if self.evolution else fused
        else:
            refined = []
            for candidate in self._register(step):
                refined.append(candidate)
                advance()
            self.candidates[step] = refined

    def evolve(self, start: Probabilities, method: str, *, frozen: np.ndarray | None = None) -> Evolution | None:
        if method == "none" or not (start.foreground > 0.5).any():
            return None
        if method == "moments":
            return evolve_with_moments(self.voi, start, self.latest, frozen=frozen)
        weights, grey = similarity_weights(self.compared, self.warped), self.atlas.grey_matter_only
        return evolve_with_reliability(self.voi, start, self.warped, weights, grey_correction=grey, frozen=frozen)

    def result(self, step: Step) -> StepResult:
        """What a finished step has made of this side. A step that moves no candidate shows the VOI's."""
        if step in self.probabilities:
            best = most_similar(self.compared, self.warped)
            return StepResult(step, self.side, self.compared.primary.image, self.probabilities[step], best)
        candidates = self.candidates.get(step, self.candidates[Step.VOI])
        warped = self.warped if self.warped and candidates is self.latest else self._warp(candidates)
        best = most_similar(self.compared, warped)
        return StepResult(step, self.side, self.compared.primary.image, best.probabilities, best)

    @property
    def latest(self) -> list[Candidate]:
        return next(reversed(self.candidates.values()))

    @property
    def compared(self) -> Voi:
        """The channels that the atlas has too."""
        return self.voi.matching({contrast for each in self.latest for contrast in each.subject.contrasts})

    def _register(self, step: Step) -> Iterable[Candidate]:
        if step == Step.DENSE:
            self.warped = list(refine_densely(self.compared, self.latest, count=self.atlas.table.count))
            return [each.candidate for each in self.warped]
        preset = PRESETS[self.options.preset]
        refine = refine_each if preset.per_subject else refine_together
        return refine(self.compared, self.latest, parameters=preset.parameters[step])

    def _warp(self, candidates: Sequence[Candidate]) -> list[Warped]:
        return list(warp_all(candidates, self.compared, count=self.atlas.table.count))
