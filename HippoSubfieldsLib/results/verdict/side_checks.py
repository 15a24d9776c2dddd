"""The checks on the labels of each side, and of both. A test holds docs/verdict.md to them."""

from .check import LESION_MM3, NOTE_IF_SO, REVIEW_IF_SO, UNCOVERED_MM3, BothSidesFacts, Check, Limit, SideFacts

# These alone can be made of a side that has no labels.
PRESENCE_CHECKS: tuple[Check[SideFacts], ...] = (
    Check(
        name="out_of_view",
        measure="Whether nine tenths of a side lie outside the scan, or where it is blank",
        value=lambda side: side.is_out_of_view,
        limits=REVIEW_IF_SO,
        wording="The scan ends, or is blank, where the {facts.side} hippocampus would lie. That side has no measures.",
        remedy="Give `--side` for the other.",
    ),
    Check(
        name="lesion",
        measure="What the network takes for a lesion, in mm³, if the rest of the brain is as usual",
        value=lambda side: side.lesion_mm3,
        limits=(Limit("review", high=LESION_MM3),),
        wording=(
            "A scar, cavity or mass seems to have taken the place of the {facts.side} {facts.evidence.lost_in}. "
            "Check the labels there."
        ),
        remedy="Erase what is not hippocampus, or exclude the lesion.",
        unless=("out_of_view",),
        place="lost",
    ),
    Check(
        name="lesion",
        measure="The same, if the other side or the whole brain is unusual too",
        value=lambda side: side.evidence.lost_mm3,
        limits=(Limit("review", high=LESION_MM3),),
        wording=(
            "Part of the {facts.side} {facts.evidence.lost_in} was not recognised as hippocampus, and has no labels. "
            "Check it."
        ),
        remedy="Paint what is missing.",
        unless=("out_of_view", "lesion"),
        place="lost",
    ),
    Check(
        name="missing",
        measure="Whether a side has no labels",
        value=lambda side: side.evidence.volume_mm3 == 0,
        limits=(Limit("fail", high=0),),
        wording=(
            "No {facts.side} hippocampus was found. Check that the scan includes it, and that it was not removed."
        ),
        remedy="Place a point in the hippocampus, and run again.",
        unless=("out_of_view",),
        place="lost",
    ),
)
# A cause stands before what it can bring about, since reasons are shown in this order.
SIDE_CHECKS: tuple[Check[SideFacts], ...] = (
    *PRESENCE_CHECKS,
    Check(
        name="in_view",
        measure="The share of the labels in view, if the hippocampus is cut",
        value=lambda side: side.share_in_view,
        limits=(Limit("fail", low=0.7), Limit("review", low=1)),
        wording=(
            "The edge of the scan cuts the {facts.side} {facts.cut_names} at the {facts.evidence.cut_in}, so "
            "those volumes are too low."
        ),
        remedy="Do not use those volumes.",
        place="cut",
    ),
    Check(
        name="masked",
        measure="What lies just under a brain mask, and should lie under EC, in mm³",
        value=lambda side: side.evidence.uncovered_mm3,
        limits=(Limit("review", high=UNCOVERED_MM3),),
        wording="The brain mask cuts the {facts.side} EC, so its volume is too low. Give the scan with its skull.",
        remedy="Give the scan with its skull, or with a wider mask.",
        unless=("in_view", "lesion"),
    ),
    Check(
        name="neighbour_cut",
        measure="Whether a neighbour alone is cut, such as EC",
        value=lambda side: side.only_neighbour_is_cut,
        limits=NOTE_IF_SO,
        wording=(
            "The edge of the scan cuts the {facts.side} {facts.cut_names} at the {facts.evidence.cut_in}, so "
            "those volumes are too low."
        ),
        remedy="Do not use that volume.",
        unless=("masked",),
    ),
    Check(
        name="pattern",
        measure="The correlation with the atlas in the worst 12 mm of the length, unless the network is sure",
        value=lambda side: side.pattern,
        limits=(Limit("review", low=0.3),),
        wording=(
            "The {facts.side} {facts.evidence.pattern_in} lacks the pattern of a hippocampus in this scan. Check it."
        ),
        remedy="Erase what is not hippocampus, or exclude the lesion.",
        unless=("lesion", "in_view"),
        place="pattern",
    ),
    Check(
        name="similarity_alone",
        measure="The correlation with the best atlas subject, if the network does not agree at 0.7",
        value=lambda side: side.similarity_without_network,
        limits=(Limit("fail", low=0.3),),
        wording=("The {facts.side} side looks unlike any hippocampus in the atlas. Check that the labels lie on it."),
        remedy="If the labels lie elsewhere, place a point in the hippocampus.",
        unless=("lesion",),
    ),
    Check(
        name="similarity",
        measure="The same correlation, plus 0.2 if the network agrees at 0.8, unless it is sure",
        value=lambda side: side.similarity_with_network,
        limits=(Limit("review", low=0.5),),
        wording=("The {facts.side} side looks unlike any hippocampus in the atlas. Check that the labels lie on it."),
        remedy="The same.",
        unless=("similarity_alone", "lesion", "pattern"),
    ),
    Check(
        name="expected_dice",
        measure="The Dice that the result can be expected to have",
        value=lambda side: side.evidence.expected_dice,
        limits=(Limit("review", low=0.8),),
        wording=(
            "The borders of the {facts.side} side are unclear. Check the scan's quality, as for motion or noise, "
            "and look at its {facts.evidence.least_sure_in} first."
        ),
        remedy="Check the part that it names, and the scan's quality.",
        unless=("lesion",),
        place="doubt",
    ),
    Check(
        name="ghosted_dice",
        measure="The same, in a scan with ghosts, where it is less sure",
        value=lambda side: side.ghosted_dice,
        limits=(Limit("review", low=0.83),),
        wording=(
            "The borders of the {facts.side} side are unclear. Check the scan's quality, as for motion or noise, "
            "and look at its {facts.evidence.least_sure_in} first."
        ),
        remedy="The same.",
        unless=("lesion", "expected_dice"),
        place="doubt",
    ),
    Check(
        name="outline_uncertainty",
        measure="With other atlases: the doubtful voxels, as a share of the volume",
        value=lambda side: side.outline_uncertainty,
        limits=(Limit("review", high=0.38),),
        wording=(
            "The borders of the {facts.side} side are unclear. Check the scan's quality, as for motion or noise, "
            "and look at its {facts.evidence.least_sure_in} first."
        ),
        remedy="The same.",
        place="doubt",
    ),
    Check(
        name="agreement",
        measure="The mean Dice of the atlas's subjects with the result",
        value=lambda side: side.evidence.agreement,
        limits=(Limit("review", low=0.62),),
        wording=(
            "The atlas's subjects disagree about the {facts.side} outline. Look at its "
            "{facts.evidence.least_sure_in} first."
        ),
        remedy="Check the part that it names.",
        unless=("lesion", "expected_dice", "ghosted_dice"),
        place="doubt",
    ),
    Check(
        name="network_agreement",
        measure="The Dice of the network with the atlas",
        value=lambda side: side.evidence.network_agreement,
        limits=(Limit("fail", low=0.5), Limit("review", low=0.7)),
        wording=(
            "The network and the atlas disagree about the {facts.side} outline. Look at its "
            "{facts.evidence.least_sure_in} first."
        ),
        remedy="Check the part that it names.",
        unless=("lesion",),
        place="doubt",
    ),
    Check(
        name="fluid",
        measure="The share of the labels that looks like fluid",
        value=lambda side: side.evidence.fluid,
        limits=(Limit("fail", high=0.3), Limit("review", high=0.12)),
        wording=(
            "{value:.0%} of the {facts.side} labels look like fluid or lack signal. Check the "
            "{facts.evidence.fluid_in}."
        ),
        remedy="Erase what is not tissue.",
        place="fluid",
    ),
    Check(
        name="unsettled",
        measure="Whether the contours were still moving",
        value=lambda side: not side.evidence.converged,
        limits=REVIEW_IF_SO,
        wording="The {facts.side} contours did not settle. Look at its {facts.evidence.least_sure_in} first.",
        remedy="Check the part that it names.",
        place="doubt",
    ),
    Check(
        name="cut_by_voi",
        measure="Whether the labels touch the box",
        value=lambda side: side.evidence.cut_by_voi,
        limits=REVIEW_IF_SO,
        wording="The {facts.side} labels reach the edge of their VOI. Enlarge it and run again.",
        remedy="Enlarge the box.",
    ),
    Check(
        name="volume",
        measure="The volume, against the usual one",
        value=lambda side: side.relative_volume,
        limits=(Limit("review", low=0.35, high=1.5),),
        wording=(
            "The {facts.side} side has {value:.0%} of the volume that the atlas suggests for this head. That is "
            "implausible. Check its outline."
        ),
        remedy="Check the outline.",
        unless=("lesion",),
    ),
    Check(
        name="volume",
        measure="The volume, against the usual one",
        value=lambda side: side.relative_volume,
        limits=(Limit("pass", low=0.7),),
        wording=(
            "The {facts.side} side has {value:.0%} of the volume that the atlas suggests for this head, "
            "{facts.compared_with}. If the outline is right, this may be atrophy."
        ),
        remedy="Check the outline before you report it.",
        unless=("volume", "in_view", "lesion"),
    ),
    Check(
        name="uprightness",
        measure="The height of CA and DG over their width, in the body",
        value=lambda side: side.evidence.uprightness,
        limits=(Limit("pass", high=0.87),),
        wording=(
            "The {facts.side} body is round or upright, as in incomplete inversion. That is a common normal "
            "variant, which can make the volume smaller."
        ),
        remedy="Compare the two sides' shapes.",
        unless=("lesion", "in_view"),
    ),
)
BOTH_SIDES_CHECKS: tuple[Check[BothSidesFacts], ...] = (
    Check(
        name="asymmetry",
        measure="The asymmetry in percent",
        value=lambda sides: abs(sides.asymmetry_percent),
        limits=(Limit("review", high=85),),
        wording=(
            "The {facts.smaller} side is the smaller, with an asymmetry of {value:.0f}%. That is more than "
            "sclerosis usually brings about. Check both outlines."
        ),
        remedy="Check both outlines.",
    ),
    Check(
        name="asymmetry",
        measure="The asymmetry in percent",
        value=lambda sides: abs(sides.asymmetry_percent),
        limits=(Limit("pass", high=18),),
        wording=(
            "The {facts.smaller} side is the smaller, with an asymmetry of {value:.0f}%. If the outlines are "
            "right, this may be atrophy."
        ),
        remedy="Check both outlines before you report it.",
        unless=("asymmetry",),
    ),
)
