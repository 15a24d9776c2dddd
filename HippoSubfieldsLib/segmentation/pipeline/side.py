"""One side on its way from its VOI to its contours, and what each step does to it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...core.events import Step
from ...core.images.grid import Grid, affine_from, long_axes, to_left
from ...core.images.image import Image, Probabilities
from ...core.images.label_table import LabelTable
from ...core.images.resampling import on_grid
from ...core.options import PRESETS
from ...core.sides import Side
from ...results.measures.long_axis import CRUS_OF_FORNIX, UNCAL_APEX, find_planes
from ...results.records.run import Planes
from ..contours.fluid_rim import RimHints
from ..contours.level_set import DarkBand, Evolution, shows_dark_band
from ..contours.moments_prior import evolve_with_moments
from ..contours.reliability import evolve_with_reliability, grey_matter, grey_matter_by_merging
from ..contours.snake import evolve_with_snakes
from ..evidence.side_evidence import SideOutcome
from ..fusion.corrective import corrected, suits
from ..fusion.joint import fuse, similarity_weights
from ..initialization.local_steps import Guide, blend, refine_densely, refine_each, refine_together, shifted_towards
from ..initialization.routes import Candidate, Warped, warp_all
from ..initialization.voi import Voi, labelling_grid
from ..labelling.labelling import voxel_uncertainty
from ..learning.borders import look_at_borders
from ..learning.inference import Prediction, predict
from ..locating.preparation import PreparedScan
from .method import Method

BLANK = 0.005  # of the brightest tissue
CONTOURS_AFTER_CORRECTOR = 0.3
SHRUNKEN = (0.68, 0.86)  # of the usual volume: wholly, to not at all
SUBJECTS_ASKED = 5


@dataclass(frozen=True, eq=False)
class SideTask:
    """The inputs of one side, which no step changes."""

    side: Side
    scans: Sequence[PreparedScan]
    axes: np.ndarray  # the template's, in the scan
    method: Method
    voi_is_users: bool = False
    head_scale: float = 1.0  # its volume over the template's

    @property
    def left_axes(self) -> np.ndarray:
        """The template's axes in the scan, mirrored on the right side."""
        return self.axes @ to_left(self.side)[:3, :3]

    @property
    def left_long_axes(self) -> np.ndarray:
        """The directions outwards, along the hippocampus and up, as columns."""
        return long_axes(self.axes) @ to_left(self.side)[:3, :3]

    def outside_lesion(self, found: Probabilities) -> Probabilities:
        """Put background wherever the user has excluded a lesion."""
        return found.cleared(self.scans[0].excluded(found.grid))

    def within_tissue(self, found: Probabilities, voi: Voi) -> Probabilities:
        """The same, and wherever the scans are blank, as beyond a mask. `found` lies on the grid of `voi`."""
        blank = np.all([channel.image.array < BLANK for channel in voi.channels], axis=0)
        if (blank & (found.foreground > 0.05)).any():
            found = found.cleared(ndimage.binary_opening(blank))
        return self.outside_lesion(found)


@dataclass(frozen=True, eq=False)
class Alignment:
    """The VOI, and the atlas subjects as far as they have been brought onto it."""

    voi: Voi
    candidates: Sequence[Candidate]
    warped: Sequence[Warped] = ()  # the candidates on the VOI's grid, if the step had to make them anyway

    @property
    def compared(self) -> Voi:
        """The VOI's channels that the atlas has too."""
        return self.matching(self.voi)

    def matching(self, voi: Voi) -> Voi:
        return voi.matching({contrast for candidate in self.candidates for contrast in candidate.subject.contrasts})

    def warped_onto(self, voi: Voi, *, count: int) -> Sequence[Warped]:
        if voi is self.voi and self.warped:
            return self.warped
        return list(warp_all(self.candidates, self.matching(voi), count=count))


@dataclass(frozen=True, eq=False)
class Learned:
    """The network's prediction for one side."""

    prediction: Prediction  # in its own window
    guide: Guide  # on the VOI's grid
    probabilities: Probabilities  # on the grid where it counts in the fusion


@dataclass(frozen=True, eq=False)
class Fusion:
    voi: Voi  # where the labels are decided: the alignment's, or a finer one
    probabilities: Probabilities  # on that
    of_atlas: Probabilities  # without the network, on the alignment's VOI
    warped: Sequence[Warped]  # that have voted
    contour_strength: float  # less than 1 after what was learnt, which leaves the contours less to mend


def ask_network(task: SideTask, start: Alignment) -> tuple[Learned, Alignment]:
    """Run the network on a side.

    Where the network finds the formation well off the candidates, they and the VOI move there.
    """
    method = task.method
    network = method.network
    assert network is not None
    grid = start.voi.grid
    prediction = predict(network, task.scans, task.side, grid, task.axes, count=method.label_count)
    found = task.outside_lesion(prediction.probabilities)

    alignment = start
    shifted = None if task.voi_is_users else shifted_towards(Guide(network, found), start.candidates)
    if shifted:
        voxels = np.rint(grid.indices(found.grid.centre) - grid.indices(grid.centre))
        moved = Grid(grid.size, grid.affine @ affine_from(np.eye(3), voxels))
        alignment = Alignment(Voi.cut(task.scans, moved), shifted)

    guide = Guide(network, on_grid(found, alignment.voi.grid))
    if method.network_is_fine:
        return Learned(prediction, guide, on_grid(found, labelling_grid(found, task.scans, task.axes))), alignment
    return Learned(prediction, guide, guide.learned), alignment


def align_locally(task: SideTask, start: Alignment, step: Step, on_candidate: Callable[[], None]) -> Alignment:
    """The local affine or the local B-spline step."""
    preset = PRESETS[task.method.options.preset]
    refine = refine_each if preset.per_subject else refine_together
    candidates = []
    for candidate in refine(start.compared, start.candidates, parameters=preset.parameters[step]):
        candidates.append(candidate)
        on_candidate()
    return Alignment(start.voi, candidates)


def align_densely(
    task: SideTask, start: Alignment, learned: Learned | None, on_candidate: Callable[[], None]
) -> Alignment:
    guide = learned.guide if learned else None
    warped = []
    for subject in refine_densely(start.compared, start.candidates, guide, count=task.method.label_count):
        warped.append(subject)
        on_candidate()
    return Alignment(start.voi, [subject.candidate for subject in warped], warped)


def fuse_labels(task: SideTask, alignment: Alignment, learned: Learned | None) -> Fusion:
    method = task.method
    warped = alignment.warped_onto(alignment.voi, count=method.label_count)
    of_atlas = fuse(method.options.fusion_method, alignment.compared, warped)
    contour_strength = method.network.weights.contours if method.network and method.network.weights else 1.0

    # The corrector knows the errors of joint fusion after the dense refinement, and of no other.
    corrector = method.atlas.corrector
    as_learnt = method.options.fusion_method == "joint" and Step.DENSE in method.steps
    if corrector and as_learnt and suits(corrector, alignment.compared):
        of_atlas = corrected(corrector, alignment.compared, warped, of_atlas, task.left_axes)
        contour_strength = min(contour_strength, CONTOURS_AFTER_CORRECTOR)

    voi = alignment.voi
    if learned and method.network_is_fine:
        voi = Voi.cut(task.scans, learned.probabilities.grid)
    elif method.fine_labels:
        voi = Voi.cut(task.scans, labelling_grid(of_atlas, task.scans, task.axes))
    fused = on_grid(of_atlas, voi.grid)
    if learned:
        network_share = learned.guide.share(subjects=len(warped))
        fused = blend(on_grid(learned.probabilities, voi.grid), fused, share=network_share)
    if task.voi_is_users:
        fused = fused.cleared(~alignment.voi.grid.covers(voi.grid))
    return Fusion(voi, task.within_tissue(fused, voi), of_atlas, warped, contour_strength)


def evolve_contours(
    task: SideTask,
    alignment: Alignment,
    learned: Learned | None,
    fusion: Fusion,
    contour: str,
) -> Evolution | None:
    """Evolve a side's contours. Return None if `contour` is none, or nothing was labelled."""
    method = task.method
    start = fusion.probabilities
    voi = fusion.voi
    if contour == "none" or not (start.foreground > 0.5).any():
        return None
    if contour == "moments":
        fine_scans = [scan for scan in task.scans if shows_dark_band(scan, task.axes)]
        settings = method.contours_on_fine_scan if fine_scans else method.contours
        borders = None
        if settings.borders and method.network:
            borders = look_at_borders(fine_scans[0], start, method.network, task.left_long_axes)
        evolution = evolve_with_moments(
            voi,
            start,
            alignment.candidates,
            settings.weakened(fusion.contour_strength),
            learned=on_grid(learned.probabilities, voi.grid) if learned else None,
            dark=_dark_band(task),
            rim=_rim_hints(task, learned) if learned and settings.fluid else None,
            borders=borders,
        )
    elif contour == "gvf":
        evolution = evolve_with_snakes(voi, start)
    else:
        by_merging = method.options.grey_matter == "ehrm"
        evolution = evolve_with_reliability(
            voi,
            start,
            replace(alignment, warped=fusion.warped).warped_onto(voi, count=method.label_count),
            similarity_weights(alignment.compared, fusion.warped),
            grey=grey_matter_by_merging(task.scans[0], voi.grid) if by_merging else grey_matter(voi),
            grey_correction=method.atlas.grey_matter_only,
        )
    return replace(evolution, probabilities=task.within_tissue(evolution.probabilities, voi))


def _rim_hints(task: SideTask, learned: Learned) -> RimHints:
    hippocampal = task.method.atlas.table.hippocampal
    usual = learned.guide.network.usual_volume_mm3
    found = learned.probabilities
    volume = found.array[..., hippocampal].sum() * found.grid.voxel_volume
    shrunkenness = 1.0 if usual is None else float(np.interp(volume / (usual * task.head_scale), SHRUNKEN, (1, 0)))
    return RimHints(hippocampal, task.scans[0].fluid_level, shrunkenness)


def _dark_band(task: SideTask) -> DarkBand | None:
    """Find the dark band in the first scan that resolves it."""
    showing = [number for number, scan in enumerate(task.scans) if shows_dark_band(scan, task.axes)]
    if showing and task.method.across_dark_band:
        return DarkBand(showing[0], *task.method.across_dark_band)
    return None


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
        """Return a step's probabilities, or None if it only moves the candidates."""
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
        """Sum up a finished side, for the verdict."""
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
