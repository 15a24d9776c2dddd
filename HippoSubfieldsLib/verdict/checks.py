"""Every check of the verdict, as data. The code judges by this table, and docs/verdict.md is held to it by a test."""

from math import inf
from typing import NamedTuple

from ..base.findings import Verdict


class Limit(NamedTuple):
    """A measurement outside this range gets the verdict. With "pass" it gets a note."""

    verdict: Verdict
    low: float = -inf
    high: float = inf


class Check(NamedTuple):
    name: str  # of the measurement; where there is none, the check is skipped
    measure: str
    limits: tuple[Limit, ...]  # the gravest first
    wording: str  # its fields are filled in from the measurements
    remedy: str
    unless: tuple[str, ...] = ()  # earlier checks that explain it, and so silence it
    place: str = ""  # which of the evidence's places it points to


GHOSTS_PERCENT = 5
IF_SO = (Limit("review", high=0),)
LOOK = "Look at its {least_sure_in} first."
UNLIKE = "The {side} side looks unlike any hippocampus in the atlas. Check that the labels lie on it."
UNCLEAR = f"The borders of the {{side}} side are unclear, as with motion, noise or poor scan quality. {LOOK}"
CUT = "The edge of the scan cuts the {side} {cut_names} at the {cut_in}, so those volumes are too low."
SIZE = "The {side} side has {volume:.0%} of the volume that the atlas suggests for this head."
SMALLER = "The {smaller} side is the smaller, with an asymmetry of {asymmetry:.0f}%."

# fmt: off
CHECKS = (  # a cause stands before what it can bring about, since reasons are shown in this order
    Check("stranger", "Whether the second scan's folds differ from the first's", IF_SO,
          "The second scan does not match the first, and was left out. Check that both are of the same person.",
          "Check whose scan it is."),
    Check("pixel", "The shortest edge of a voxel, in mm", (Limit("review", high=1.7),),
          "Voxels of {pixel:.1f} mm, as in a diffusion or functional scan, are too coarse. Give an anatomical scan.",
          "Use a T1, T2 or FLAIR."),
    Check("head_size", "The intracranial volume in ml", (Limit("review", 750),),
          "The head's size, {head_size} ml, is that of an infant, for whom the atlas is not made. "
          "If it is not one, check the voxel size in the header.", "Do not use it for an infant."),
    Check("head_size", "The intracranial volume in ml", (Limit("review", high=2100),),
          "The head's size, {head_size} ml, is implausibly large. Check the voxel size in the header.",
          "Convert the scan again."),
    Check("head_shape", "The head's width, length or height, against what the other two suggest",
          (Limit("review", 0.84, 1.19),),
          "The head's shape is implausible: its {head_axis} is {head_shape:.0%} of the usual. "
          "Check the voxel size and slice gap in the header.", "Convert the scan again."),
    Check("turned", "Whether the head lies at over 65 degrees to its header's axes", IF_SO,
          "The head does not lie as the scan's header says, so left and right may be swapped too. Check the sides.",
          "Check the sides against the original."),
    Check("thickness", "The slice thickness in mm", (Limit("review", high=4.2),),
          "Slices of {thickness:.1f} mm are too thick for dependable subfield volumes.",
          "Use only the whole hippocampus's volume.", unless=("pixel",)),
    Check("real_thickness", "The slice thickness that the scan's detail suggests", (Limit("review", high=4.4),),
          "The scan is blurred, or was resampled from slices of about {real_thickness:.0f} mm. "
          "That is too thick for dependable subfield volumes.",
          "Use only the whole hippocampus's volume.", unless=("pixel", "thickness")),
    Check("voxel", "The volume of a voxel in mm³", (Limit("review", high=5),),
          "Voxels of {voxel:.1f} mm³ are too large for dependable subfield volumes.",
          "Use only the whole hippocampus's volume.", unless=("pixel", "thickness", "real_thickness")),
    Check("thickness", "The slice thickness in mm", (Limit("pass", high=2.6),),
          "Slices of {thickness:.1f} mm are thick: rely on the whole hippocampus more than on its subfields.",
          "Prefer the whole hippocampus's volume.", unless=("pixel", "thickness", "real_thickness", "voxel")),
    Check("ghosts", "The signal in the air along one axis, in percent of the head's",
          (Limit("pass", high=GHOSTS_PERCENT),),
          "The scan has ghosts, as from motion, which make its volumes less dependable.",
          "Repeat the scan if you can."),
    Check("fit", "The correlation with the template", (Limit("fail", 0.25), Limit("review", 0.45)),
          "The scan does not line up with a normal brain. Check that it is an MRI of the head, and its quality.",
          "Step through the alignment, and use landmarks if it is off."),
    Check("foreign_contrast", "Whether the atlas and its network lack the scan's contrast", IF_SO,
          "The scan looks {contrast}-weighted, unlike every scan in the atlas. Check the outlines.",
          "Check the outlines, or use an atlas of this contrast."),
    Check("guessed_side", "Whether a crop came without its side", IF_SO,
          "The scan shows one hippocampus, taken from its shape to be the {crop_side}. Check the side.",
          "Give `--side`."),
    Check("excluded", "Whether a lesion was excluded", (Limit("pass", high=0),),
          "A lesion was excluded, so the volumes are of what lies outside it.", "Say so in your report."),
    Check("lost_mm3", "What the network takes for a lesion, in mm³", (Limit("review", high=150),),
          "A scar, cavity or mass seems to have taken the place of the {side} {lost_in}. Check the labels there.",
          "Erase what is not hippocampus, or exclude the lesion.", place="lost"),
    Check("missing", "Whether a side has no labels", (Limit("fail", high=0),),
          "No {side} hippocampus was found. Check that the scan includes it, and that it was not removed.",
          "Place a point in the hippocampus, and run again.", place="lost"),
    Check("in_view", "The share of the labels in view, if the hippocampus is cut",
          (Limit("fail", 0.7), Limit("review", 1)), CUT, "Do not use those volumes.", place="cut"),
    Check("cortex_cut", "Whether the entorhinal cortex alone is cut", (Limit("pass", high=0),), CUT,
          "Do not use that volume."),
    Check("pattern", "The correlation with the atlas in the worst 12 mm of the length", (Limit("review", 0.3),),
          "The {side} {pattern_in} lacks the pattern of a hippocampus, as with a lesion or an artefact. Check it.",
          "Erase what is not hippocampus, or exclude the lesion.", unless=("lost_mm3", "in_view"), place="pattern"),
    Check("similarity_alone", "The correlation with the best atlas subject, if the network does not agree at 0.7",
          (Limit("fail", 0.3),), UNLIKE, "If the labels lie elsewhere, place a point in the hippocampus.",
          unless=("lost_mm3",)),
    Check("similarity", "The same correlation, plus 0.2 if the network agrees at 0.8", (Limit("review", 0.5),),
          UNLIKE, "The same.", unless=("similarity_alone", "lost_mm3", "pattern")),
    Check("expected_dice", "The Dice that the result can be expected to have", (Limit("review", 0.8),),
          UNCLEAR, "Check the part that it names, and the scan's quality.", unless=("lost_mm3",), place="doubt"),
    Check("ghosted_dice", "The same, in a scan with ghosts, where it is less sure", (Limit("review", 0.83),),
          UNCLEAR, "The same.", unless=("lost_mm3", "expected_dice"), place="doubt"),
    Check("doubt", "With other atlases: the doubtful voxels, as a share of the volume", (Limit("review", high=0.38),),
          UNCLEAR, "The same.", place="doubt"),
    Check("agreement", "The mean Dice of the atlas's subjects with the result", (Limit("review", 0.62),),
          f"The atlas's subjects disagree about the {{side}} outline. {LOOK}", "Check the part that it names.",
          unless=("lost_mm3", "expected_dice", "ghosted_dice"), place="doubt"),
    Check("network_agreement", "The Dice of the network with the atlas", (Limit("fail", 0.5), Limit("review", 0.7)),
          f"The network and the atlas disagree about the {{side}} outline. {LOOK}", "Check the part that it names.",
          unless=("lost_mm3",), place="doubt"),
    Check("fluid", "The share of the labels that looks like fluid",
          (Limit("fail", high=0.3), Limit("review", high=0.12)),
          "{fluid:.0%} of the {side} labels look like fluid or lack signal. Check the {fluid_in}.",
          "Erase what is not tissue.", place="fluid"),
    Check("unsettled", "Whether the contours were still moving", IF_SO,
          f"The {{side}} contours did not settle. {LOOK}", "Check the part that it names.", place="doubt"),
    Check("cut_by_voi", "Whether the labels touch the box", IF_SO,
          "The {side} labels reach the edge of their VOI. Enlarge it and run again.", "Enlarge the box."),
    Check("volume", "The volume, against the usual one", (Limit("review", 0.35, 1.5),),
          f"{SIZE} That is implausible. Check its outline.", "Check the outline.", unless=("lost_mm3",)),
    Check("volume", "The volume, against the usual one", (Limit("pass", 0.75),),
          f"{SIZE} If the outline is right, this may be atrophy.", "Check the outline before you report it.",
          unless=("volume", "in_view", "lost_mm3")),
    Check("uprightness", "The height of CA and DG over their width, in the body", (Limit("pass", high=0.82),),
          "The {side} body is round or upright, as in incomplete inversion. "
          "That is a common normal variant, which can make the volume smaller.", "Compare the two sides' shapes.",
          unless=("lost_mm3", "in_view")),
    Check("asymmetry", "The asymmetry in percent", (Limit("review", high=85),),
          f"{SMALLER} That is more than sclerosis usually brings about. Check both outlines.", "Check both outlines."),
    Check("asymmetry", "The asymmetry in percent", (Limit("pass", high=18),),
          f"{SMALLER} If the outlines are right, this may be atrophy.", "Check both outlines before you report it.",
          unless=("asymmetry",)),
)
# fmt: on
