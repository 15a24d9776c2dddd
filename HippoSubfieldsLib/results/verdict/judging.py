"""The checks of a whole run, and the verdict that they and the checks of each side add up to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf

from ...core.events import Finding
from ...core.scan_kinds import BLURRED_MM
from ..measures.volumes import asymmetry_percent
from ..records.quality import Quality
from .check import (
    GHOSTS_PERCENT,
    LESION_MM3,
    NOTE_IF_SO,
    REVIEW_IF_SO,
    BothSidesFacts,
    Check,
    Limit,
    RunFacts,
    SideFacts,
    apply_checks,
)
from .side_checks import BOTH_SIDES_CHECKS, PRESENCE_CHECKS, SIDE_CHECKS

ADULT_ML = 750
USUAL_FIT = 0.45

# A cause stands before what it can bring about, since reasons are shown in this order.
RUN_CHECKS: tuple[Check[RunFacts], ...] = (
    Check(
        name="second_left_out",
        measure="Whether the second scan's folds differ from the first's",
        value=lambda run: run.mismatch == "another brain",
        limits=REVIEW_IF_SO,
        wording=("The second scan does not match the first, and was left out. Check that both are of the same person."),
        remedy="Check whose scan it is.",
    ),
    Check(
        name="mirrored",
        measure="Whether the two scans agree only once one is mirrored",
        value=lambda run: run.mismatch == "mirrored",
        limits=REVIEW_IF_SO,
        wording=(
            "One of the two scans is stored mirrored, so left and right are in doubt. The second was left out. "
            "Check the sides against the original."
        ),
        remedy="Check the sides against the original.",
    ),
    Check(
        name="second_is_poorer",
        measure="Whether the second scan is coarser than the first, or leaves the network less sure",
        value=lambda run: run.second_is_poorer,
        limits=NOTE_IF_SO,
        wording="The second scan shows the hippocampus less well than the first, so the labels do not draw on it.",
        remedy="Nothing. Its signal is still measured.",
    ),
    Check(
        name="scaled",
        measure="Whether the head has the size, shape and place of a template",
        value=lambda run: run.scaled_head,
        limits=REVIEW_IF_SO,
        wording=(
            "The head has the size, shape and place of the MNI template, as after scaling into its space. Its "
            "volumes are then not the person's own, and get no percentile."
        ),
        remedy="Segment the scan as it was acquired.",
    ),
    Check(
        name="scaled_slab",
        measure="The same of a slab, where it is less sure",
        value=lambda run: run.scans.in_template_space,
        limits=NOTE_IF_SO,
        wording="The scan seems to have been scaled into the MNI template's space, so its volumes get no percentile.",
        remedy="The same.",
        unless=("scaled",),
    ),
    Check(
        name="t1_map",
        measure="Whether a scan with bright fluid has the values of T1 times",
        value=lambda run: run.t1_map,
        limits=NOTE_IF_SO,
        wording="The scan's values are those of a T1 map, so no T2 signal is given.",
        remedy="Nothing.",
    ),
    Check(
        name="pixel",
        measure="The shortest edge of a voxel, in mm",
        value=lambda run: run.scans.pixel,
        limits=(Limit("review", high=1.7),),
        wording=(
            "Voxels of {value:.1f} mm, as in a diffusion or functional scan, are too coarse. Give an anatomical scan."
        ),
        remedy="Use a T1, T2 or FLAIR.",
    ),
    Check(
        name="head_size",
        measure="The intracranial volume in ml",
        value=lambda run: run.scans.head_size,
        limits=(Limit("review", low=ADULT_ML),),
        wording=(
            "The head's size, {value} ml, is far below that of the adults whom the atlas is made for. It cannot "
            "label an infant or an animal. If this is neither, check the voxel size in the header."
        ),
        remedy="Use it for adults and older children only.",
    ),
    Check(
        name="head_size",
        measure="The intracranial volume in ml",
        value=lambda run: run.scans.head_size,
        limits=(Limit("review", high=2100),),
        wording="The head's size, {value} ml, is implausibly large. Check the voxel size in the header.",
        remedy="Convert the scan again.",
    ),
    Check(
        name="head_shape",
        measure="How far the head's shape is from the usual one, in standard deviations",
        value=lambda run: run.scans.head_oddness,
        limits=(Limit("review", high=3.5),),
        wording=(
            "The head's shape is rare: its {facts.scans.head_axis} is {facts.scans.head_shape:.0%} of what its other "
            "sizes suggest. Unless it really looks so, check the voxel size and slice gap in the header."
        ),
        remedy="Look at the head, and convert the scan again if it is distorted.",
    ),
    Check(
        name="turned",
        measure="Whether the head lies at over 65 degrees to its header's axes",
        value=lambda run: run.turned,
        limits=REVIEW_IF_SO,
        wording=(
            "The head does not lie as the scan's header says, so left and right may be swapped too. Check the sides."
        ),
        remedy="Check the sides against the original.",
    ),
    Check(
        name="thickness",
        measure="The slice thickness in mm",
        value=lambda run: run.scans.thickness,
        limits=(Limit("review", high=4.2),),
        wording="Slices of {value:.1f} mm are too thick for dependable subfield volumes.",
        remedy="Use only the whole hippocampus's volume.",
        unless=("pixel",),
    ),
    Check(
        name="real_thickness",
        measure="The slice thickness that the scan's detail suggests",
        value=lambda run: run.scans.real_thickness,
        limits=(Limit("review", high=BLURRED_MM),),
        wording=(
            "The scan is blurred, or was resampled from slices of about {value:.0f} mm. That is too thick for "
            "dependable subfield volumes."
        ),
        remedy="Use only the whole hippocampus's volume.",
        unless=("pixel", "thickness"),
    ),
    Check(
        name="voxel",
        measure="The volume of a voxel in mm³",
        value=lambda run: run.scans.voxel,
        limits=(Limit("review", high=5),),
        wording="Voxels of {value:.1f} mm³ are too large for dependable subfield volumes.",
        remedy="Use only the whole hippocampus's volume.",
        unless=("pixel", "thickness", "real_thickness"),
    ),
    Check(
        name="thickness",
        measure="The slice thickness in mm",
        value=lambda run: run.scans.thickness,
        limits=(Limit("pass", high=2.6),),
        wording="Slices of {value:.1f} mm are thick: rely on the whole hippocampus more than on its subfields.",
        remedy="Prefer the whole hippocampus's volume.",
        unless=("pixel", "thickness", "real_thickness", "voxel"),
    ),
    Check(
        name="ghosts",
        measure="The signal in the air along one axis, in percent of the head's",
        value=lambda run: run.scans.ghosts,
        limits=(Limit("pass", high=GHOSTS_PERCENT),),
        wording="The scan has ghosts, as from motion, which make its volumes less dependable.",
        remedy="Repeat the scan if you can.",
    ),
    Check(
        name="fluid_inside",
        measure="The share of fluid inside a brain that is unlike the template",
        value=lambda run: run.unlike_by_fluid,
        limits=(Limit("review", high=0.25),),
        wording=(
            "Fluid fills {value:.0%} of the inside of the brain, as with very wide ventricles. The atlas has no such "
            "brain, so check both outlines."
        ),
        remedy="Check both outlines.",
    ),
    Check(
        name="fit",
        measure="The correlation with the template, plus 0.15 if the network is sure of both sides",
        value=lambda run: run.fit_in_doubt,
        limits=(Limit("fail", low=0.25), Limit("review", low=USUAL_FIT)),
        wording=(
            "The scan does not line up with a normal brain. Check that it is an MRI of the head, and its quality."
        ),
        remedy="Step through the alignment, and use landmarks if it is off.",
        unless=("fluid_inside",),
    ),
    Check(
        name="foreign_contrast",
        measure="Whether the atlas and its network lack the scan's contrast",
        value=lambda run: run.foreign_contrast,
        limits=REVIEW_IF_SO,
        wording="The scan looks {facts.contrast}-weighted, unlike every scan in the atlas. Check the outlines.",
        remedy="Check the outlines, or use an atlas of this contrast.",
    ),
    Check(
        name="guessed_side",
        measure="Whether a crop came without its side",
        value=lambda run: run.guessed_side is not None,
        limits=REVIEW_IF_SO,
        wording=(
            "The scan shows one hippocampus, taken from its shape to be the {facts.guessed_side}. Check the side."
        ),
        remedy="Give `--side`.",
    ),
    Check(
        name="excluded",
        measure="Whether a lesion was excluded",
        value=lambda run: run.excluded,
        limits=NOTE_IF_SO,
        wording="A lesion was excluded, so the volumes are of what lies outside it.",
        remedy="Say so in your report.",
    ),
)


def judge(
    run: RunFacts, sides: Sequence[SideFacts], whole_volumes: Mapping[str, float], known: Iterable[Finding] = ()
) -> Quality:
    """Apply all the checks, and give the verdict. `known` are findings about the scan's file.

    `whole_volumes` are those that the user is shown, so that a note quotes the asymmetry of their table.
    """
    run = replace(run, sides_are_sure=all(side.is_sure for side in sides))
    lesions = sum(side.evidence.lost_mm3 > LESION_MM3 for side in sides)
    is_usual = lesions < 2 and (run.fit is None or run.fit >= USUAL_FIT) and (run.scans.head_size or inf) >= ADULT_ML
    sides = [replace(side, rest_is_usual=is_usual) for side in sides]
    quality = Quality.of(_judge_sides(sides, whole_volumes), causes=[*known, *apply_checks(RUN_CHECKS, run)])
    return replace(quality, verdict="fail") if all(side.is_out_of_view for side in sides) else quality


def _judge_sides(sides: Sequence[SideFacts], whole_volumes: Mapping[str, float]) -> Iterator[Finding]:
    for side in sides:
        checks = SIDE_CHECKS if side.evidence.volume_mm3 and not side.is_out_of_view else PRESENCE_CHECKS
        yield from apply_checks(checks, side, side.evidence.places)
    if len(whole_volumes) == 2 and all(side.evidence.volume_mm3 and not side.hippocampus_is_cut for side in sides):
        asymmetry = asymmetry_percent(whole_volumes["left"], whole_volumes["right"])
        yield from apply_checks(BOTH_SIDES_CHECKS, BothSidesFacts(asymmetry))
