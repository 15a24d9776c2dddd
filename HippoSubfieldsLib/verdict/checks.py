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


IF_SO = (Limit("review", high=0),)
LOOK = "Look at its {least_sure_in} first."
UNLIKE = "The {side} side looks unlike any hippocampus in the atlas. Check that the labels lie on it."
SIZE = "The {side} side has {volume:.0%} of the volume that the atlas suggests for this head."
SMALLER = "The {smaller} side is the smaller, with an asymmetry of {asymmetry:.0f}%."

# fmt: off
CHECKS = (
    Check("fit", "The correlation with the template", (Limit("fail", 0.25), Limit("review", 0.5)),
          "The scan does not line up with a normal brain. Check that it is a T1 or T2 MRI of the head.",
          "Step through the alignment, and use landmarks if it is off."),
    Check("turned", "Whether the head lies at over 65 degrees to its header's axes", IF_SO,
          "The head does not lie as the scan's header says, so left and right may be swapped too. Check the sides.",
          "Check the sides against the original."),
    Check("foreign_contrast", "Whether the atlas lacks the scan's contrast", IF_SO,
          "The scan looks {contrast}-weighted, unlike every scan in the atlas. Check the outlines.",
          "Check the outlines, or use an atlas of this contrast."),
    Check("guessed_side", "Whether a crop came without its side", IF_SO,
          "The scan shows one hippocampus, taken from its shape to be the {crop_side}. Check the side.",
          "Give `--side`."),
    Check("thickness", "The slice thickness in mm", (Limit("review", high=3),),
          "Slices of {thickness:.1f} mm are too thick for dependable subfield volumes.",
          "Use only the whole hippocampus's volume."),
    Check("missing", "Whether a side has no labels", (Limit("fail", high=0),),
          "No {side} hippocampus was found. Check that the scan includes it.",
          "Place a point in the hippocampus, and run again."),
    Check("similarity_alone", "The correlation with the best atlas subject, if the network does not agree at 0.7",
          (Limit("fail", 0.3),), UNLIKE, "If the labels lie elsewhere, place a point in the hippocampus."),
    Check("similarity", "The same correlation, plus 0.2 if the network agrees at 0.8", (Limit("review", 0.5),),
          UNLIKE, "The same.", unless=("similarity_alone",)),
    Check("agreement", "The mean Dice of the atlas's subjects with the result", (Limit("review", 0.62),),
          f"The atlas's subjects disagree about the {{side}} outline. {LOOK}", "Check the part that it names."),
    Check("network_agreement", "The Dice of the network with the atlas", (Limit("fail", 0.5), Limit("review", 0.7)),
          f"The network and the atlas disagree about the {{side}} outline. {LOOK}", "Check the part that it names."),
    Check("doubt", "The doubtful voxels, as a share of the volume", (Limit("review", high=0.38),),
          f"The borders of the {{side}} side are unclear, as with noise, motion or a lesion. {LOOK}",
          "Check the part that it names, and the scan's quality."),
    Check("fluid", "The share of the labels that looks like fluid",
          (Limit("fail", high=0.3), Limit("review", high=0.12)),
          "{fluid:.0%} of the {side} labels look like fluid or lack signal. Check the {fluid_in}.",
          "Erase what is not tissue."),
    Check("unsettled", "Whether the contours were still moving", IF_SO,
          f"The {{side}} contours did not settle. {LOOK}", "Check the part that it names."),
    Check("in_view", "The share of the labels in view, if a structure is cut", (Limit("fail", 0.7), Limit("review", 1)),
          "The edge of the scan cuts the {side} {cut_names} at the {cut_in}, so those volumes are too low.",
          "Do not use those volumes."),
    Check("cut_by_voi", "Whether the labels touch the box", IF_SO,
          "The {side} labels reach the edge of their VOI. Enlarge it and run again.", "Enlarge the box."),
    Check("volume", "The volume, against the usual one", (Limit("review", 0.4, 1.6),),
          f"{SIZE} That is implausible. Check its outline.", "Check the outline."),
    Check("volume", "The volume, against the usual one", (Limit("pass", 0.7),),
          f"{SIZE} If the outline is right, this may be atrophy.", "Check the outline before you report it.",
          unless=("volume", "in_view")),
    Check("asymmetry", "The asymmetry in percent", (Limit("review", high=55),),
          f"{SMALLER} Even disease seldom does that. Check both outlines.", "Check both outlines."),
    Check("asymmetry", "The asymmetry in percent", (Limit("pass", high=18),),
          f"{SMALLER} If the outlines are right, this may be atrophy.", "Check both outlines before you report it.",
          unless=("asymmetry",)),
)
# fmt: on
