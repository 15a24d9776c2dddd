"""Which scan of an examination serves for what.

The subfields come from a fine T2, the percentile from a T1, and the signal from a T2 and a FLAIR. Each scan is judged
by what it shows, so volume files are treated like DICOM series. One that is left out is named, with its reason.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError
from ...core.events import Finding, Verdict
from ...core.images.grid import apply_affine
from ...core.scan_kinds import has_fine_voxels
from ...core.threads import map_in_threads
from ...formats.scan_files import ScanFile
from ...results.measures.signal import CONTRASTS
from ..locating.look_alikes import look_alike
from ..locating.second_scan import Preparer
from ..registration.elastix import RegistrationError

LEFT_AXIS = np.linspace([25, 8, -24], [26, 36, -3], 15)  # from the head to the tail, in the template
LEAST_COVERED = 0.75
NOT_COVERING = "it does not cover the hippocampi"
MISMATCHES = {
    "another brain": "it does not line up with the others. Check that it is of the same person",
    "mirrored": "it is the mirror image of the others. Check left and right against the originals",
}


@dataclass(frozen=True, eq=False)
class Examination:
    """The scans of one visit, each in its role."""

    scan: ScanFile  # on whose grid the labels lie
    second: ScanFile | None = None  # which helps to find them
    for_signal: Sequence[ScanFile] = ()
    notes: Sequence[Finding] = ()  # on what was taken and left out

    @property
    def files(self) -> list[ScanFile]:
        return [file for file in (self.scan, self.second, *self.for_signal) if file]

    @property
    def findings(self) -> list[Finding]:
        return [*self.notes, *(finding for file in self.files for finding in file.findings)]


def arranged(files: Sequence[ScanFile], preparer: Preparer) -> Examination:
    """Give each of a visit's scans its role."""
    return Examination(files[0]) if len(files) == 1 else _Arranger(files, preparer).examination()


class _Arranger:
    def __init__(self, files: Sequence[ScanFile], preparer: Preparer) -> None:
        self._files = files
        self._preparer = preparer
        self._left_out: dict[ScanFile, Finding] = {}

    def examination(self) -> Examination:
        refusals = dict(zip(self._files, map_in_threads(self._refusal, self._files), strict=True))
        usable = [file for file, refusal in refusals.items() if refusal is None]
        if not usable:
            return Examination(self._files[0])  # the run says what is wrong with it
        by_merit = sorted(usable, key=self._merit)
        for file in filter(refusals.get, self._files):
            is_beside = not self._covers_by_header(file, by_merit[0])
            self._leave_out(file, NOT_COVERING if is_beside else f"it was refused: {refusals[file]}".rstrip("."))
        whole, *others = self._agreeing(by_merit)

        fine = [file for file in others if self._contrast(file) == "T2" and has_fine_voxels(file.image.grid)]
        scan = min(fine, key=lambda file: file.image.grid.spacing.min(), default=whole)
        second = whole if scan is not whole and self._contrast(whole) == "T1" else None
        for_signal = []
        for contrast in CONTRASTS:
            alike = [file for file in (scan, whole, *others) if self._contrast(file) == contrast]
            for_signal += alike[:1] if scan not in alike else []
        found = Examination(scan, second, for_signal)
        for file in usable:
            if file not in found.files and file not in self._left_out:
                self._leave_out(file, "the others show what it does")
        return replace(found, notes=self._notes(found))

    def _refusal(self, file: ScanFile) -> InputError | None:
        try:
            self._preparer.prepared(file.image)
        except InputError as error:
            return error
        return None

    def _contrast(self, file: ScanFile) -> str:
        prepared = self._preparer.prepared(file.image)
        return look_alike(prepared, file.origin) or prepared.contrast

    def _merit(self, file: ScanFile) -> tuple[float, ...]:
        """The best scan to compare the others with comes first: a whole brain, a T1, and in thin slices."""
        is_whole = self._preparer.prepared(file.image).coverage > 0.7
        return not is_whole, self._contrast(file) != "T1", round(file.image.grid.spacing.max(), 1)

    def _agreeing(self, files: Sequence[ScanFile]) -> list[ScanFile]:
        """Keep the scans that line up with the first, unless the rest agree among themselves and it stands alone."""
        reasons = self._reasons_against(files)
        if len(reasons) > 1 and all(reason in MISMATCHES.values() for reason in reasons.values()):
            among_rest = self._reasons_against(files[1:])
            if not all(among_rest.values()):
                reasons = {files[0]: reasons[files[1]], **among_rest}
        for file, reason in reasons.items():
            if reason:
                self._leave_out(file, reason)
        return [file for file in files if not reasons.get(file)]

    def _reasons_against(self, files: Sequence[ScanFile]) -> dict[ScanFile, str]:
        whole, *others = files
        return dict(zip(others, map_in_threads(lambda file: self._reason_against(file, whole), others), strict=True))

    def _reason_against(self, file: ScanFile, whole: ScanFile) -> str:
        if not self._covers_by_header(file, whole):
            return NOT_COVERING
        try:
            fit = self._preparer.fit(file.image, whole.image)
        except RegistrationError:
            return MISMATCHES["another brain"]
        if fit.mismatch:
            return MISMATCHES[fit.mismatch]
        return "" if self._covers(file, whole, fit.matrix) else NOT_COVERING

    def _covers_by_header(self, file: ScanFile, whole: ScanFile) -> bool:
        """A slab of the orbits cannot be aligned, but the series of one sitting say where they lie."""
        frames = {own.stack.text("FrameOfReferenceUID") if own.stack else "" for own in (file, whole)}
        return len(frames) > 1 or frames == {""} or self._covers(file, whole, np.eye(4))

    def _covers(self, file: ScanFile, whole: ScanFile, onto_whole: np.ndarray) -> bool:
        """Tell whether a scan holds most of the hippocampi, as far as the `whole` one does."""
        from_template = np.linalg.inv(self._preparer.prepared(whole.image).pose.matrix)
        axes = apply_affine(from_template, np.vstack([LEFT_AXIS, LEFT_AXIS * [-1, 1, 1]]))
        held = file.image.grid.contains(apply_affine(np.linalg.inv(onto_whole), axes))
        return bool(held.sum() >= LEAST_COVERED * whole.image.grid.contains(axes).sum())

    def _leave_out(self, file: ScanFile, reason: str) -> None:
        verdict: Verdict = "review" if reason in MISMATCHES.values() else "pass"
        name = self._name(file)
        self._left_out[file] = Finding(verdict, f"{name[0].upper()}{name[1:]} was left out, as {reason}.")

    def _name(self, file: ScanFile) -> str:
        return f"series {file.stack.name}" if file.stack else f"scan {self._files.index(file) + 1}"

    def _notes(self, found: Examination) -> list[Finding]:
        """What the reader said of the whole folder came with its first scan, and holds even if that is left out."""
        first = self._files[0]
        of_folder = first.findings if first.stack and first not in found.files else ()
        numbers = ", ".join(str(file.stack.number) for file in found.files if file.stack)
        taken = [
            Finding("pass", f"Of the examination, these series were taken: {numbers}. --series chooses one alone.")
        ]
        return [*(taken if numbers else ()), *self._left_out.values(), *of_folder]
