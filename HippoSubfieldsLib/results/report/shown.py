"""The numbers that a page shows, with their usual ranges and errors, and the sentences that sum them up.

What is withheld is decided here. The sentences state findings, and make no diagnosis.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ...core.images.label_table import LEGEND
from ...core.scan_kinds import ScanKind
from ...core.sides import SIDES
from ...formats.terminology import spelt_out
from ..measures.catalogue import CATALOGUE, QUANTITIES, VOLUMES, Quantity
from ..measures.dependability import Repeatability, reason_against_side
from ..measures.norms import OTHER_NETWORK, norms_of, variables_of
from ..measures.signal import CONTRASTS
from ..records.rows import BOTH, VOLUME, WHOLE, Measure
from ..records.run import RunRecord
from ..result import Result
from .page import Cell, Row, Table, rounded

NOTABLE_SIGNAL_PERCENT = 5
RARE_PERCENTILE = 0.5  # of so many values, one or two lie just outside their range by chance
MOST_NAMED = 4


@dataclass(frozen=True)
class Value:
    row: Measure
    step: float
    usual: tuple[float, float] | None
    error: float | None  # between two scans: in percent, or for an asymmetry in points

    @property
    def mark(self) -> str:
        """An arrow, if it lies outside its usual range as both are printed."""
        if self.usual is None:
            return ""
        value, low, high = (round(number / self.step) for number in (self.row.value, *self.usual))
        return "↓" if value < low else "↑" if value > high else ""

    @property
    def cell(self) -> Cell:
        value, *usual = (
            rounded(own, self.step, signed=self.row.side == BOTH) for own in (self.row.value, *(self.usual or ()))
        )
        return Cell(f"{self.mark} {value}".strip(), " to ".join(usual), bool(self.mark))


@dataclass(frozen=True)
class Pair:
    """One measure of one structure, on both sides."""

    name: str
    quantity: Quantity
    left: Value | None
    right: Value | None
    asymmetry: Value | None

    @property
    def values(self) -> list[Value]:
        return [value for value in (self.left, self.right) if value]


def shown_pairs(result: Result) -> list[Pair]:
    """List what may be shown of a measured result: the whole and its parts first, then each structure."""
    run = result.run
    if not run.is_reportable:
        return []
    found = {row.key: row for row in run.measures}
    norms = norms_of(result.site_norms)
    repeatability = Repeatability.of(run)

    def value(name: str, side: str, quantity: Quantity) -> Value | None:
        row = found.get((name, side, quantity.name))
        if row is None or not repeatability.is_shown(name, quantity.name, is_asymmetry=quantity.is_asymmetry):
            return None
        usual = norms.usual_range(row, run)
        error = repeatability.error(name, quantity.name)
        if usual and error and side == BOTH and repeatability.kind != ScanKind.T1:
            middle, reach = sum(usual) / 2, math.hypot((usual[1] - usual[0]) / 2, error / math.sqrt(2))
            usual = middle - reach, middle + reach  # the controls' own scans repeated better
        return Value(row, quantity.step, usual, error)

    pairs = []
    for name in dict.fromkeys([WHOLE, *_structures(run)]):
        for quantity in CATALOGUE:
            if quantity.table and (name == WHOLE or not quantity.row):
                left, right = (value(name, side, quantity) for side in SIDES)
                has_asymmetry = left and right and quantity.asymmetry
                asymmetry = value(name, BOTH, QUANTITIES[quantity.asymmetry]) if has_asymmetry else None
                pairs.append(Pair(name, quantity, left, right, asymmetry))
    return [pair for pair in pairs if pair.values]


def table_of(title: str, pairs: Sequence[Pair], colors: Mapping[str, str]) -> Table:
    rows = []
    for pair in pairs:
        error = pair.values[0].error
        left, right, asymmetry = (value.cell if value else Cell() for value in (pair.left, pair.right, pair.asymmetry))
        cells = (left, right, Cell("" if error is None else f"± {max(error, 1):.0f}"), asymmetry)
        if pair.quantity.row:
            rows.append(Row(pair.quantity.row, pair.quantity.row, cells, "part"))
        elif pair.name == WHOLE:
            rows.append(Row(WHOLE, WHOLE, cells, "total"))
        else:
            rows.append(Row(pair.name, spelt_out(pair.name), cells, color=colors.get(pair.name, "")))
    return Table(title, ("Left", "Right", "Error, %", "Asymmetry, %"), tuple(rows))


def withheld_note(run: RunRecord) -> str:
    """Name the structures whose volumes are not shown, and say why."""
    repeatability = Repeatability.of(run)
    withheld = ", ".join(name for name in _structures(run) if not repeatability.is_shown(name))
    cut = run.neighbours.cut if run.neighbours else ()
    lacking = ", ".join(dict.fromkeys(label.name.lower() for label in LEGEND if label.value in cut))
    notes = []
    if withheld:
        notes.append(f"Not dependable on {run.scan_kind.words}, and so only in measures.csv: {withheld}.")
    if lacking:
        notes.append(f"Not wholly in view, and so without a volume: {lacking}.")
    return " ".join(notes)


def _structures(run: RunRecord) -> list[str]:
    return list(dict.fromkeys(row.name for row in run.measures if row.measure == VOLUME and row.side))


def sentences(run: RunRecord, pairs: Sequence[Pair]) -> list[str]:
    """Sum up the `pairs` that are shown, in sentences that could be pasted into a radiologist's report."""
    found = []
    wholes = {pair.quantity.name: pair for pair in pairs if pair.name == WHOLE}
    if VOLUME in wholes:
        found += [_volumes(wholes[VOLUME]), *_asymmetry(wholes[VOLUME], run), *_signals(wholes), *_rare(pairs)]
    if run.review.decision:
        found.append(run.review.sentence)
    elif not run.is_reportable:
        found.append("The segmentation has failed, so its volumes cannot be reported.")
    elif run.review.corrected:
        found.append("A user has corrected the labels.")
    elif run.quality.verdict != "pass":
        found.append("The labels have yet to be reviewed.")
    return found


def norms_note(result: Result) -> str:
    """Say which norms the percentiles come from, or why there are none."""
    run = result.run
    norms = norms_of(result.site_norms)
    objection = norms.objection(run)
    if objection:
        return f"There is no percentile, as {objection}."
    reasons = {side: reason_against_side(run, side) for side in run.sides}
    notes = [f"The {side} side has no percentile, as {reason}." for side, reason in reasons.items() if reason]
    notes.append(f"The norms are {norms.name}. {norms.caveat}")
    if "icv" not in variables_of(run):
        notes.append("The head's size is unknown, so they allow less for it.")
    if norms.are_of_another_network(run):
        notes.append(OTHER_NETWORK)
    return " ".join(notes)


def percentile_words(percentile: float) -> str:
    if not 1 <= percentile <= 99:
        return "below the 1st percentile" if percentile < 1 else "above the 99th percentile"
    number = round(percentile)
    ending = "th" if 10 < number < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"at the {number}{ending} percentile"


def _volumes(whole: Pair) -> str:
    def words(row: Measure) -> str:
        standing = "" if row.percentile is None else f" ({percentile_words(row.percentile)})"
        return f"{rounded(row.value / 1000, 0.01)} ml on the {row.side}{standing}"

    return f"The hippocampus measures {' and '.join(words(value.row) for value in whole.values)}."


def _asymmetry(whole: Pair, run: RunRecord) -> Iterator[str]:
    if whole.asymmetry is None:
        return
    if run.is_cut(WHOLE, BOTH):
        yield "The scan does not show all of it, so the sides cannot be compared."
        return
    small, large = sorted((value.row for value in whole.values), key=lambda row: row.value)
    percent = round(100 * (1 - small.value / large.value)) if large.value else 0
    size = f"The {small.side} is {percent}% smaller" if percent else "The sides are equal"
    standing = f", which is {'outside' if whole.asymmetry.mark else 'within'} the usual range"
    yield f"{size}{standing if whole.asymmetry.usual else ''}."


def _signals(wholes: Mapping[str, Pair]) -> Iterator[str]:
    for contrast in CONTRASTS:
        pair = wholes.get(f"{contrast.lower()}_signal")
        gap = pair and pair.asymmetry
        if pair and gap and abs(gap.row.value) >= max(NOTABLE_SIGNAL_PERCENT, gap.error or 0):
            low, high = sorted((value.row for value in pair.values), key=lambda row: row.value)
            yield f"The {contrast} signal is {high.value / low.value - 1:.0%} higher on the {high.side}."


def _rare(pairs: Sequence[Pair]) -> Iterator[str]:
    small = []
    for pair in pairs:
        title = pair.quantity.row or spelt_out(pair.name)
        if pair.quantity.table == VOLUMES and title != WHOLE:
            title = title[0].lower() + title[1:] if title[1:2].islower() else title
            rare = [value.row for value in pair.values if value.mark and value.row.percentile is not None]
            small += [f"{row.side} {title}" for row in rare if (row.percentile or 0) < RARE_PERCENTILE]
    if small:
        more = ", and others" if len(small) > MOST_NAMED else ""
        yield f"Well below the usual range: {', '.join(small[:MOST_NAMED])}{more}."
