"""What the record says of each scan, and aligning those that only give their signal."""

from dataclasses import replace

from ...core.errors import InputError
from ...core.images.image import Image
from ...core.images.similarity import signature_of
from ...core.origin import Origin
from ...results.records.run import ScanUsed, as_matrix, as_point
from ..locating.look_alikes import PROTON_DENSITY, T1_MAP, look_alike
from ..locating.preparation import PreparedScan
from ..registration.elastix import RegistrationError
from .examination import MISMATCHES
from .scan import Pipeline


def signal_scans(pipeline: Pipeline) -> tuple[dict[Image, ScanUsed], list[str]]:
    """Align the scans that only give their signal with the labels. One that does not fit is left out."""
    preparer = pipeline.preparer
    leading = pipeline.second if pipeline.prepared.is_second and pipeline.second else pipeline.scan
    used = {}
    reasons = []
    for scan in pipeline.for_signal:
        try:
            fit = preparer.fit(scan, leading)
            reason = MISMATCHES[fit.mismatch] if fit.mismatch else ""
        except (InputError, RegistrationError):
            reason = MISMATCHES["another brain"]
        if reason:
            reasons.append(f"A scan for the signal was left out, as {reason}.")
        else:
            placed = replace(
                preparer.prepared(scan), is_second=True, placement=pipeline.prepared.placement @ fit.matrix
            )
            used[scan] = scan_used(placed, scan, pipeline.origins[scan])
    return used, reasons


def scan_used(scan: PreparedScan, given: Image, origin: Origin) -> ScanUsed:
    really = look_alike(scan, origin)
    return ScanUsed(
        size=scan.scan.grid.size,
        spacing_mm=as_point(scan.scan.grid.spacing, 4),
        contrast=scan.contrast,
        skull=scan.skull,
        template_correlation=round(scan.correlation, 3),
        signature=signature_of(given.array),
        series=origin.series,
        t1_map=really == T1_MAP or None,
        proton_density=really == PROTON_DENSITY or None,
        alignment=as_matrix(scan.placement) if scan.is_second else None,
    )
