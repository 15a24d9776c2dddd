"""The checks on the scan and the run as a whole. A test holds docs/verdict.md to them."""

from .check import NOTE_IF_SO, REVIEW_IF_SO, Check, Limit
from .facts import GHOSTS_PERCENT, RunFacts

# A cause stands before what it can bring about, since reasons are shown in this order.
RUN_CHECKS: tuple[Check[RunFacts], ...] = (
    Check(
        name="second_left_out",
        measure="Whether the second scan's folds differ from the first's",
        value=lambda run: run.second_left_out,
        limits=REVIEW_IF_SO,
        wording=("The second scan does not match the first, and was left out. Check that both are of the same person."),
        remedy="Check whose scan it is.",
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
        limits=(Limit("review", low=750),),
        wording=(
            "The head's size, {value} ml, is that of an infant, for whom the atlas is not made. If it is not one,"
            " check the voxel size in the header."
        ),
        remedy="Do not use it for an infant.",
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
        measure="The head's width, length or height, against what the other two suggest",
        value=lambda run: run.scans.head_shape,
        limits=(Limit("review", low=0.84, high=1.19),),
        wording=(
            "The head's shape is implausible: its {facts.scans.head_axis} is {value:.0%} of the usual. Check the "
            "voxel size and slice gap in the header."
        ),
        remedy="Convert the scan again.",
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
        limits=(Limit("review", high=4.4),),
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
        name="fit",
        measure="The correlation with the template",
        value=lambda run: run.fit,
        limits=(Limit("fail", low=0.25), Limit("review", low=0.45)),
        wording=(
            "The scan does not line up with a normal brain. Check that it is an MRI of the head, and its quality."
        ),
        remedy="Step through the alignment, and use landmarks if it is off.",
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
