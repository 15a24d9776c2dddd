"""The numbers that the report and the panel show: those that repeat, each with its usual range and its error."""

import math
from dataclasses import dataclass

from ...core.images.neighbours import HORN
from ...formats.terminology import spelt_out
from ..content import Content
from ..measures.dependability import Repeatability
from ..records.rows import BOTH, OCCUPANCY, PARTS, THICKNESS, VOLUME, WHOLE, Measure, asymmetry_of

SIGNALS = {"t2_signal": "T2", "flair_signal": "FLAIR"}
VOLUMES = "Volume, mm³"
# The measure of each table, and the step to which its values are rounded.
TABLES = {
    VOLUMES: (VOLUME, 10),
    "Thickness, mm": (THICKNESS, 0.1),
    **{f"{name} signal": (measure, 0.01) for measure, name in SIGNALS.items()},
}


@dataclass(frozen=True)
class Cell:
    row: Measure
    step: float
    usual: tuple[float, float] | None
    error: float | None  # between two scans: in percent, or for an asymmetry in points

    @property
    def shown(self) -> float:
        return self.step * round(self.row.value / self.step)

    @property
    def text(self) -> str:
        return self._rounded(self.row.value)

    @property
    def usual_text(self) -> str:
        return " to ".join(map(self._rounded, self.usual or ()))

    @property
    def mark(self) -> str:
        """An arrow, if it lies outside its usual range."""
        low, high = self.usual or (-math.inf, math.inf)
        return "↓" if self.row.value < low else "↑" if self.row.value > high else ""

    def _rounded(self, value: float) -> str:
        digits = max(-math.floor(math.log10(self.step)), 0)
        rounded = self.step * round(value / self.step)
        return f"{rounded:{'+' if self.row.side == BOTH and rounded else ''}.{digits}f}".replace("-", "\N{MINUS SIGN}")


@dataclass(frozen=True)
class Line:
    """One row of a table."""

    name: str  # of the structure or part
    title: str  # in full
    left: Cell | None
    right: Cell | None
    asymmetry: Cell | None

    @property
    def error(self) -> float | None:
        return next((cell.error for cell in (self.left, self.right) if cell), None)


def shown_tables(content: Content) -> dict[str, list[Line]]:
    """By title. In each, the whole hippocampus and its parts come first."""
    record = content.measured_record
    measured = content.measured
    found = {row.key: row for row in measured.rows}
    repeatability = Repeatability.of(record)

    def cell(name: str, side: str, measure: str, step: float) -> Cell | None:
        row = found.get((name, side, measure))
        if row is None or not repeatability.is_shown(name, measure, is_asymmetry=side == BOTH):
            return None
        usual = measured.norms.usual_range(row, record)
        error = repeatability.error(name, measure)
        if usual and side == BOTH and repeatability.kind != "t1" and error:
            middle, reach = sum(usual) / 2, math.hypot((usual[1] - usual[0]) / 2, error / math.sqrt(2))
            usual = middle - reach, middle + reach  # the controls' own scans repeated better
        return Cell(row, step, usual, error)

    def line(name: str, measure: str, step: float, part: str = "") -> Line:
        left, right = (cell(name, side, measure, step) for side in ("left", "right"))
        asymmetry = cell(name, BOTH, asymmetry_of(measure), 1) if left and right else None
        return Line(part or name, part or spelt_out(name), left, right, asymmetry)

    names = dict.fromkeys([WHOLE, *(row.name for row in measured.rows if row.measure == VOLUME and row.side)])
    tables = {}
    for title, (measure, step) in TABLES.items():
        lines = [line(name, measure, step) for name in names]
        if measure == VOLUME:
            lines[1:1] = [line(WHOLE, f"{part}_{VOLUME}", step, part.capitalize()) for part in PARTS]
            after = [own.name for own in lines].index(HORN) + 1 if HORN in names else len(lines)
            lines.insert(after, line(WHOLE, OCCUPANCY, 0.01, "Occupancy"))
        tables[title] = [own for own in lines if own.left or own.right]
    return {title: lines for title, lines in tables.items() if lines}


def withheld(content: Content) -> list[str]:
    """The structures whose volumes are not shown."""
    repeatability = Repeatability.of(content.record)
    names = dict.fromkeys(row.name for row in content.measured.rows if row.measure == VOLUME and row.side)
    return [name for name in names if not repeatability.is_shown(name)]
