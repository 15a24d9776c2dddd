"""When a volume is too unsure to be compared with norms. Each reason completes "There is no percentile, as"."""

from ..records.run import RunRecord

THICKEST_MM = 4.4
COARSEST_PIXEL_MM = 1.7
HEAD_ML = (750, 2100)
ODDEST_HEAD = 3.5
LEAST_EXPECTED_DICE, LEAST_AGREEMENT, LEAST_PATTERN = 0.78, 0.7, 0.3
MOST_LOST_MM3 = 150


def reason_against_scan(record: RunRecord) -> str:
    """Empty if there is none."""
    scan = record.scan_measures
    if scan is None:
        return ""
    if scan.in_template_space:
        return "the scan was scaled into a template's space"
    if scan.real_thickness > THICKEST_MM or scan.pixel > COARSEST_PIXEL_MM:
        return "the scan is too coarse"
    smallest, largest = HEAD_ML
    if not smallest <= (scan.head_size or smallest) <= largest or (scan.head_oddness or 0) > ODDEST_HEAD:
        return "the head's size or shape is in doubt"
    return ""


def reason_against_side(record: RunRecord, side: str) -> str:
    """Empty if there is none. Labels that a user has checked count, whatever the program thought of its own."""
    evidence = record.sides[side]
    if record.accepted or evidence.expected_dice is None:
        return ""
    if evidence.lost_mm3 > MOST_LOST_MM3:
        return "part of it was not recognised"
    is_unclear = evidence.expected_dice < LEAST_EXPECTED_DICE or (evidence.network_agreement or 1) < LEAST_AGREEMENT
    is_t1 = all(used.contrast == "T1" for used in record.scans)
    return "it cannot be seen well enough" if is_unclear or (is_t1 and evidence.pattern < LEAST_PATTERN) else ""
