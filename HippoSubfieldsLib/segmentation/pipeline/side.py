"""One side on its way through the local steps. Nothing in it changes: each step gives a new state."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.events import Step
from ...core.images.image import Image, Probabilities
from ...core.images.label_table import LabelTable
from ...core.sides import Side
from ...results.measures.parts import CRUS_OF_FORNIX, UNCAL_APEX, find_planes
from ...results.records.run import Planes
from ..contours.level_set import Evolution
from ..evidence.side_evidence import SideOutcome
from ..initialization.candidates import Candidate
from ..labelling.uncertainty import voxel_uncertainty
from .side_steps import (
    Alignment,
    Fusion,
    Learned,
    SideTask,
    align_densely,
    align_locally,
    ask_network,
    evolve_contours,
    fuse_labels,
)

SUBJECTS_ASKED = 5


@dataclass(frozen=True, eq=False)
class SideState:
    task: SideTask
    alignments: Mapping[Step, Alignment]  # after each step that is done, from the VOI on
    learned: Learned | None = None
    fusion: Fusion | None = None
    evolution: Evolution | None = None

    def after(self, step: Step, on_candidate: Callable[[], None] = lambda: None) -> "SideState":
        """The state once `step` is done, unless it is already. `on_candidate` is called as each one is aligned."""
        if step in self.alignments:
            return self
        task = self.task
        alignment = self.alignment
        state = self
        match step:
            case Step.LEARNED:
                learned, alignment = ask_network(task, alignment)
                state = replace(self, learned=learned)
            case Step.LOCAL_AFFINE | Step.LOCAL_BSPLINE:
                alignment = align_locally(task, alignment, step, on_candidate)
            case Step.DENSE:
                alignment = align_densely(task, alignment, self.learned, on_candidate)
            case Step.FUSION:
                fusion = fuse_labels(task, alignment, self.learned)
                alignment = replace(alignment, warped=fusion.warped)
                state = replace(self, fusion=fusion)
            case Step.CONTOURS:
                contour = task.method.options.contour_method
                state = replace(self, evolution=evolve_contours(task, alignment, self.learned, self.fused, contour))
        return replace(state, alignments={**self.alignments, step: alignment})

    @property
    def alignment(self) -> Alignment:
        """The latest."""
        return list(self.alignments.values())[-1]

    @property
    def fused(self) -> Fusion:
        assert self.fusion is not None, "the fusion has not been run"
        return self.fusion

    @property
    def final(self) -> Probabilities:
        return self.evolution.probabilities if self.evolution else self.fused.probabilities

    def probabilities_of(self, step: Step) -> Probabilities | None:
        """None for a step that only moves the candidates."""
        if step == Step.LEARNED and self.learned:
            return self.learned.probabilities
        if step == Step.FUSION:
            return self.fused.probabilities
        return self.final if step == Step.CONTOURS else None

    @cached_property
    def network_and_atlas(self) -> tuple[Probabilities, ...]:
        """What each has found by itself, to be compared; empty without a network."""
        if self.learned is None:
            return ()
        guide = self.learned.guide
        return guide.network.comparable(guide.learned), guide.network.comparable(self.fused.of_atlas)

    @cached_property
    def uncertainty(self) -> Image:
        return voxel_uncertainty(self.fused.probabilities, self.network_and_atlas)

    def outcome(self) -> SideOutcome:
        """Of a finished side, for the verdict."""
        task = self.task
        network = task.method.network
        return SideOutcome(
            side=task.side,
            voi=self.alignment.compared,
            axes=task.axes,
            started_with=self.alignments[Step.VOI].candidates,
            warped=self.fused.warped,
            final=self.final,
            planes=planes_of(self.final, self.alignment.candidates, task.axes, task.method.atlas.table),
            uncertainty=self.uncertainty,
            converged=self.evolution is None or self.evolution.converged,
            network_and_atlas=self.network_and_atlas,
            usual_volume_mm3=network.usual_volume_mm3 if network else None,
            lesion=self.learned.prediction.lesion if self.learned else None,
        )


def planes_of(found: Probabilities, candidates: Sequence[Candidate], axes: np.ndarray, table: LabelTable) -> Planes:
    """The best atlas subjects carry the template's landmarks into the scan. `axes` are the template's there."""

    def carried(landmark: np.ndarray) -> np.ndarray:
        places = [own.transform.preimage(own.subject.link("left")(landmark)) for own in candidates[:SUBJECTS_ASKED]]
        return np.mean(places, axis=(0, 1))

    hippocampus = found.array @ np.isin(range(table.count), table.hippocampal).astype(np.float32) > 0.5
    return find_planes(found.grid.points_where(hippocampus), carried(UNCAL_APEX), carried(CRUS_OF_FORNIX), axes[:, 1])


def ribbons_of(sides: Mapping[Side, Probabilities], table: LabelTable) -> dict[int, Image]:
    """The probabilities of the structures that have a thickness, by label value, as finely as they are stored."""
    ribbons = {}
    for side, found in sides.items():
        for position, structure in enumerate(table.structures, start=1):
            if not structure.role.is_ribbon:
                continue
            probability = Image(found.array[..., position], found.grid)
            points = found.grid.points_where(probability.array > 0.3)
            if len(points):
                part = probability.cropped(found.grid.window_around(points, margin=2.5))
                ribbons[structure.values[side]] = Image(np.rint(255 * part.array) / np.float32(255), part.grid)
    return ribbons
