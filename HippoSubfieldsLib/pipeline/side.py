"""The stages that work on one side, inside its VOI."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..atlas.model import Atlas
from ..base.events import Step
from ..base.options import PRESETS, Options
from ..base.sides import Side
from ..contours.dark_band import DarkBand, shows_dark_band
from ..contours.gvf import evolve_with_snakes
from ..contours.level_set import Evolution
from ..contours.moments_prior import evolve_with_moments
from ..contours.reliability import evolve_with_reliability, grey_matter, grey_matter_by_merging
from ..fusion.corrective import corrected, suits
from ..fusion.voting import fuse, similarity_weights
from ..images.directions import to_left
from ..images.grid import Grid, affine_from
from ..images.image import Image, Probabilities
from ..images.resampling import on_grid
from ..initialization.candidates import Candidate, Warped, most_similar, warp_all
from ..initialization.guide import Guide, blend, shifted_towards
from ..initialization.local_steps import refine_densely, refine_each, refine_together
from ..initialization.voi import Voi, labelling_grid
from ..learning.inference import Opinion, predict
from ..locating.preparation import PreparedScan
from ..measures.uncertainty import doubt
from ..results.segmentation import StepResult
from ..verdict.side_evidence import SideOutcome
from .anatomy import planes_of

CONTOURS_AFTER_CORRECTOR = 0.3


@dataclass
class SidePipeline:
    side: Side
    scans: Sequence[PreparedScan]
    axes: np.ndarray  # the template's, in the scan
    voi: Voi
    voi_is_users: bool
    atlas: Atlas
    options: Options
    candidates: dict[Step, list[Candidate]]  # after each step that moves them
    probabilities: dict[Step, Probabilities] = field(default_factory=dict)  # after each step that yields them
    warped: list[Warped] = field(default_factory=list)  # the last candidates
    opinion: Opinion | None = None  # the network's, in its own window
    guide: Guide | None = None  # the same on the VOI's grid
    from_atlases: Probabilities | None = None  # the candidates' fusion, without the network
    fine: Voi | None = None  # where fusion and contours give their labels: the VOI itself, unless the protocol is fine
    evolution: Evolution | None = None
    contour_strength: float = 1.0  # less after what was learnt, which leaves the contours less to mend

    def run(self, step: Step, advance: Callable[[], None]) -> None:
        """Do `step` unless it is done. `advance` is called as each candidate is finished."""
        if step in self.candidates or step in self.probabilities:
            return
        if step == Step.LEARNED:
            self.probabilities[step] = self._ask_network()
        elif step == Step.FUSION:
            self.probabilities[step] = self._fuse()
        elif step == Step.CONTOURS:
            fused = self.probabilities[Step.FUSION]
            self.evolution = self.evolve(fused, self.options.contour_method)
            self.probabilities[step] = self._around_lesion(self.evolution.probabilities) if self.evolution else fused
        else:
            refined = []
            for candidate in self._register(step):
                refined.append(candidate)
                advance()
            self.candidates[step] = refined

    def evolve(self, start: Probabilities, method: str, *, frozen: np.ndarray | None = None) -> Evolution | None:
        """`start` lies on the grid of `fine`."""
        if (voi := self.fine) is None or method == "none" or not (start.foreground > 0.5).any():
            return None
        if method == "moments":
            learned = self._learned_on(voi.grid)
            return evolve_with_moments(
                voi,
                start,
                self.latest,
                learned=learned,
                frozen=frozen,
                dark=self._dark_band,
                fine=self.by_fine_network and frozen is None,
                strength=self.contour_strength if frozen is None else 1.0,
            )
        if method == "gvf":
            return evolve_with_snakes(voi, start, frozen=frozen)
        by_merging = self.options.grey_matter == "ehrm"
        return evolve_with_reliability(
            voi,
            start,
            self.warped if voi is self.voi else self._warp(self.latest, voi),
            similarity_weights(self.compared, self.warped),
            grey=grey_matter_by_merging(self.scans[0], voi.grid) if by_merging else grey_matter(voi),
            grey_correction=self.atlas.grey_matter_only,
            frozen=frozen,
        )

    def result(self, step: Step) -> StepResult:
        """What a finished step has made of this side. A global step shows the candidates that it started with."""
        last = step in (Step.FUSION, Step.CONTOURS)
        candidates = self.latest if last else self.candidates.get(step, self.candidates[Step.VOI])
        warped = self.warped if self.warped and candidates is self.latest else self._warp(candidates, self.voi)
        best, voi = most_similar(self.compared, warped), self.voi
        probabilities = self.probabilities.get(step, best.probabilities)
        if probabilities.grid is not voi.grid:
            voi = self.fine if last and self.fine else Voi.cut(self.scans, probabilities.grid)
            (best,) = self._warp([best.candidate], voi)
        evolution = self.evolution if step == Step.CONTOURS else None
        return StepResult(step, self.side, self._matching(voi).primary.image, probabilities, best, evolution)

    @cached_property
    def doubt(self) -> Image:
        return doubt(self.probabilities[Step.FUSION], self.opinions)

    def outcome(self) -> SideOutcome:
        return SideOutcome(
            side=self.side,
            voi=self.compared,
            axes=self.axes,
            started_with=self.candidates[Step.VOI],
            warped=self.warped,
            final=self.final,
            planes=planes_of(self.final, self.latest, self.axes, self.atlas.table),
            network_and_atlas=self.opinions,
            uncertainty=self.doubt,
            converged=self.evolution is None or self.evolution.converged,
            usual_volume_mm3=self.guide.network.usual_volume_mm3 if self.guide else None,
            lesion=self.opinion.lost if self.opinion else None,
        )

    @property
    def final(self) -> Probabilities:
        return self.probabilities[Step.CONTOURS]

    @property
    def opinions(self) -> tuple[Probabilities, ...]:
        """The network's and the atlases' own probabilities, to be compared; empty without a network."""
        if self.guide is None or self.from_atlases is None:
            return ()
        return tuple(self.guide.network.comparable(each) for each in (self.guide.learned, self.from_atlases))

    @property
    def latest(self) -> list[Candidate]:
        return next(reversed(self.candidates.values()))

    @property
    def compared(self) -> Voi:
        return self._matching(self.voi)

    @property
    def left_axes(self) -> np.ndarray:
        """`axes`, mirrored on the right side."""
        return self.axes @ to_left(self.side)[:3, :3]

    @property
    def by_fine_network(self) -> bool:
        return self.guide is not None and self.guide.network.window is not None

    @property
    def _dark_band(self) -> DarkBand | None:
        """In the first scan that resolves it, if the protocol puts the border of CA and DG there."""
        names = [structure.name for structure in self.atlas.table.structures]
        showing = [number for number, scan in enumerate(self.scans) if shows_dark_band(scan, self.axes)]
        if not (showing and self.atlas.has_fine_protocol and "CA" in names):
            return None
        return DarkBand(showing[0], names.index("CA") + 1, names.index("DG") + 1)

    def _matching(self, voi: Voi) -> Voi:
        """The channels that the atlas has too."""
        return voi.matching({contrast for each in self.latest for contrast in each.subject.contrasts})

    def _ask_network(self) -> Probabilities:
        """Where the network finds the formation well off the candidates, they and the VOI move there."""
        network, grid = self.atlas.network, self.voi.grid
        assert network is not None
        self.opinion = predict(network, self.scans, self.side, grid, self.axes, count=self.atlas.table.count)
        found = self._around_lesion(self.opinion.probabilities)
        if not self.voi_is_users and (shifted := shifted_towards(Guide(network, found), self.latest)):
            steps = np.rint(grid.indices(found.grid.centre) - grid.indices(grid.centre))
            self.voi = Voi.cut(self.scans, Grid(grid.size, grid.affine @ affine_from(np.eye(3), steps)))
            self.candidates[Step.LEARNED] = shifted
        self.guide = Guide(network, on_grid(found, self.voi.grid))
        self.contour_strength = network.weights.contours if network.weights else 1.0
        return on_grid(found, labelling_grid(found, self.scans, self.axes)) if network.window else self.guide.learned

    def _learned_on(self, grid: Grid) -> Probabilities | None:
        learned = self.probabilities.get(Step.LEARNED)
        return None if learned is None else on_grid(learned, grid)

    def _register(self, step: Step) -> Iterable[Candidate]:
        if step == Step.DENSE:
            self.warped = list(refine_densely(self.compared, self.latest, self.guide, count=self.atlas.table.count))
            return [each.candidate for each in self.warped]
        preset = PRESETS[self.options.preset]
        refine = refine_each if preset.per_subject else refine_together
        return refine(self.compared, self.latest, parameters=preset.parameters[step])

    def _fuse(self) -> Probabilities:
        self.warped = self.warped or self._warp(self.latest, self.voi)
        self.from_atlases = fused = self._corrected(fuse(self.options.fusion_method, self.compared, self.warped))
        self.fine = self.voi
        if self.atlas.has_fine_protocol:
            grid = (
                self.probabilities[Step.LEARNED].grid
                if self.by_fine_network
                else labelling_grid(fused, self.scans, self.axes)
            )
            self.fine, fused = Voi.cut(self.scans, grid), on_grid(fused, grid)
        if self.guide and (learned := self._learned_on(fused.grid)):
            fused = blend(learned, fused, share=self.guide.share(subjects=len(self.warped)))
        if self.voi_is_users:
            fused.array[~self.voi.grid.contains(fused.grid.points())] = np.eye(self.atlas.table.count)[0]
        return self._around_lesion(fused)

    def _corrected(self, fused: Probabilities) -> Probabilities:
        """The corrector knows the errors of joint fusion after the dense refinement, and of no other."""
        as_learnt = self.options.fusion_method == "joint" and Step.DENSE in self.candidates
        corrector = self.atlas.corrector
        if not (corrector and as_learnt and suits(corrector, self.compared)):
            return fused
        self.contour_strength = min(self.contour_strength, CONTOURS_AFTER_CORRECTOR)
        return corrected(corrector, self.compared, self.warped, fused, self.left_axes)

    def _around_lesion(self, found: Probabilities) -> Probabilities:
        found.array[self.scans[0].excluded(found.grid)] = np.eye(self.atlas.table.count)[0]
        return found

    def _warp(self, candidates: Sequence[Candidate], voi: Voi) -> list[Warped]:
        return list(warp_all(candidates, self._matching(voi), count=self.atlas.table.count))
