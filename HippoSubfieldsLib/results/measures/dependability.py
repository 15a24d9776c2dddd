"""What the numbers of a result are worth: their errors, which are withheld, and when norms do not apply.

The figures are measured by `benchmarks.repeatability` and `benchmarks.slope`, for each network and kind of scan.
The panel applies these rules too, so this file needs only numpy.
"""

import json
import math
from dataclasses import dataclass
from functools import cache
from typing import Any

from ...core.folders import resource_path
from ...core.images.label_table import COLORS
from ...core.scan_kinds import BLURRED_MM, ScanKind
from ..records.rows import VOLUME, WHOLE
from ..records.run import RunRecord

REPEATABILITY_FILE = "repeatability.json"
SENSITIVITY_FILE = "sensitivity.json"
# A number that repeats less well than this is withheld. An asymmetry has the errors of two sides.
MOST_PERCENT, MOST_POINTS = 15, 22
USUAL_WHOLE_MM3 = 4000

COARSEST_PIXEL_MM = 1.7
HEAD_ML = (750, 2100)
ODDEST_HEAD = 3.5
LEAST_EXPECTED_DICE, LEAST_AGREEMENT, LEAST_PATTERN = 0.78, 0.7, 0.3
MOST_LOST_MM3 = 150


@dataclass(frozen=True)
class Repeatability:
    """The limits within which 19 of 20 rescans agree, for one result.

    An atlas or method that was never measured claims no error. It borrows the limits of the present starter to
    decide what to withhold, since it is unlikely to repeat better.
    """

    kind: ScanKind
    limits: dict[str, float]  # by `key_of`: in percent of the value, or for an asymmetry in points
    is_measured: bool = True
    subfields: frozenset[str] = frozenset()  # the structures that make up the hippocampus

    @staticmethod
    def of(record: RunRecord, kind: ScanKind | None = None) -> "Repeatability":
        kind = kind or record.scan_kind
        by_network = measured_figures(REPEATABILITY_FILE)
        limits = by_network.get(record.network_id) or next(iter(by_network.values()))
        return Repeatability(kind, limits[kind], record.network_id in by_network, record.subfields)

    def error(self, name: str, measure: str = VOLUME) -> float | None:
        """Return the limit to print beside a number, or None if it was not measured."""
        return self.limits.get(key_of(name, measure)) if self.is_measured else None

    def volume_error(self, name: str, volume_mm3: float) -> float:
        """Return the limit of a volume. That of an unknown structure is the whole's, widened for its small size."""
        by_size = self.limits[key_of(WHOLE, VOLUME)] * math.sqrt(USUAL_WHOLE_MM3 / max(volume_mm3, 1))
        return self.limits.get(key_of(name, VOLUME), by_size)

    def is_shown(self, name: str, measure: str = VOLUME, *, is_asymmetry: bool = False) -> bool:
        name = WHOLE if self.subfields == {name} else name
        limit = self.limits.get(key_of(name, measure))
        if self.kind == ScanKind.THICK and name != WHOLE and (name not in COLORS or limit is None):
            return False  # in thick slices, subfields and EC repeat only because they follow the usual proportions
        return limit is None or limit <= (MOST_POINTS if is_asymmetry else MOST_PERCENT)


def key_of(name: str, measure: str) -> str:
    return f"{name}: {measure}"


@cache
def measured_figures(file: str) -> dict[str | None, Any]:
    """Read a benchmark's figures, by network and then by kind of scan. The present starter's come first."""
    return json.loads(resource_path(file).read_text(encoding="utf-8"))


def sensitivity_note(record: RunRecord) -> str:
    """Say how much of a loss in one subfield is found. An atlas that has no subfields gets no note."""
    if len(record.subfields) < 2:
        return ""
    figures = measured_figures(SENSITIVITY_FILE).get(record.network_id, {}).get(record.scan_kind)
    if figures is None:
        return "It has not been measured how much of a loss in one subfield this atlas and method find."
    slopes = figures["slopes"].values()
    return (
        f"A loss in one subfield reads too small: on {record.scan_kind.words}, {min(slopes):.0%} to "
        f"{max(slopes):.0%} of it is found, and a subfield beside it may seem to lose up to "
        f"{figures['charged']:.0%} as much."
    )


def reason_against_scan(record: RunRecord) -> str:
    """Complete "There is no percentile, as", or return nothing if the scan's volumes can be compared with norms."""
    scan = record.scan_measures
    if scan is None:
        return ""
    if scan.in_template_space:
        return "the scan was scaled into a template's space"
    if scan.real_thickness > BLURRED_MM or scan.pixel > COARSEST_PIXEL_MM:
        return "the scan is too coarse"
    smallest, largest = HEAD_ML
    if not smallest <= (scan.head_size or smallest) <= largest or (scan.head_oddness or 0) > ODDEST_HEAD:
        return "the head's size or shape is in doubt"
    return ""


def reason_against_side(record: RunRecord, side: str) -> str:
    """Do the same for one side. Labels that a user has accepted count, whatever the program thought of its own."""
    evidence = record.sides[side]
    if record.review.decision == "accepted" or evidence.expected_dice is None:
        return ""
    if evidence.lost_mm3 > MOST_LOST_MM3:
        return "part of it was not recognised"
    is_unclear = evidence.expected_dice < LEAST_EXPECTED_DICE or (evidence.network_agreement or 1) < LEAST_AGREEMENT
    is_t1 = all(used.contrast == "T1" for used in record.scans)
    return "it cannot be seen well enough" if is_unclear or (is_t1 and evidence.pattern < LEAST_PATTERN) else ""
