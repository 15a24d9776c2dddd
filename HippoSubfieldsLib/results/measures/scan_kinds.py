"""The kinds of scan for which it was measured what a number is worth."""

from ..records.run import RunRecord

FINE_MM = 0.65
THICK_FROM_MM = 2.0
KINDS = {"fine-t2": "a fine T2", "t1": "a T1 of about 1 mm", "thick": "thick slices"}


def kind_of_scan(record: RunRecord) -> str:
    """A finer T1, and a T2 or FLAIR of 1 mm, have not been measured. They get the figures of a usual T1."""
    has_fine_t2 = any(used.contrast == "T2" and sorted(used.spacing_mm)[1] <= FINE_MM for used in record.scans)
    if has_fine_t2 and record.inner_borders == "seen":
        return "fine-t2"
    was_resampled = record.scan_measures is not None and record.scan_measures.real_thickness > 4.4
    is_thick = min(max(used.spacing_mm) for used in record.scans) >= THICK_FROM_MM
    return "thick" if is_thick or (was_resampled and len(record.scans) == 1) else "t1"
