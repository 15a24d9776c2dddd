"""The numbers that a page shows, with their usual ranges and errors. What is withheld is decided here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...core.images.label_table import LEGEND
from ...core.scan_kinds import ScanKind
from ...core.sides import SIDES
from ...formats.terminology import spelt_out
from ..measures.catalogue import CATALOGUE, QUANTITIES, SIGNALS, Quantity, is_dependable
from ..measures.dependability import Repeatability
from ..measures.norms import norms_of
from ..records.rows import BOTH, VOLUME, WHOLE, Measure
from ..records.run import RunRecord
from ..result import Result
from .page import Cell, Row, Table, rounded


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
    on_t1 = run.on_t1

    def value(name: str, side: str, quantity: Quantity) -> Value | None:
        row = found.get((name, side, quantity.name))
        source = on_t1 if quantity.on_t1 else run
        measure = quantity.on_t1 or quantity.name
        repeatability = Repeatability.of(source)
        if row is None or not (source.is_reportable and is_dependable(run, name, quantity.name)):
            return None
        usual = norms.usual_range(row, run)
        error = repeatability.error(name, measure)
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
            rows.append(Row(pair.quantity.row, pair.quantity.row, cells, "" if title == SIGNALS else "part"))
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
