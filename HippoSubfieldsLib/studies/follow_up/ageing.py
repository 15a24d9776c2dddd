"""A person's visits beside what is usual for their age."""

from collections.abc import Iterator, Sequence

from ...core.sides import SIDES
from ...results.measures.dependability import Repeatability
from ...results.measures.norms import Norms, variables_of
from ...results.measures.volumes import asymmetry_percent
from ...results.records.rows import OCCUPANCY, VOLUME, WHOLE, Measure
from ...results.records.run import RunRecord
from ...results.report.charts import percentile_lines
from ...results.report.page import SIDE_COLORS, Cell, Chart, Line, Row, Table
from ...results.report.shown import Value

YEARS_AROUND = 4  # the visits, on the percentile curves


class Ageing:
    """The norms compare different people of each age, so the change that they suggest is only a guide."""

    def __init__(self, runs: Sequence[RunRecord], years: Sequence[float] | None, norms: Norms) -> None:
        self._runs = runs
        self._norms = norms
        ages = [run.person.age for run in runs if run.person.age is not None]
        if years and runs[0].person.age is not None:  # a header gives whole years, and the dates tell more
            ages = [runs[0].person.age + own for own in years]
        self._ages = ages if len(ages) == len(runs) else []

    def yearly_percent(self, name: str, side: str, start: int = 1, end: int | None = None) -> float | None:
        """Give the usual change of a structure's volume in a year, between the ages at two scans."""
        covered = self._norms.ages
        if not (self._ages and covered and covered[0] <= self._ages[0] and self._ages[-1] <= covered[1]):
            return None
        if not self._runs[0].protocol.startswith(self._norms.protocol):
            return None
        middle = (self._ages[start - 1] + self._ages[(end or len(self._ages)) - 1]) / 2
        people = [variables_of(self._runs[0], age=middle + step) for step in (0.5, -0.5)]
        model = self._norms.model_for(name, side, VOLUME, people[0])
        return asymmetry_percent(*(model.value_at(0, variables) for variables in people)) if model else None

    def charts(self) -> Iterator[Chart]:
        """Put the visits on the percentile curves, for each side that has a percentile at all of them."""
        for side in SIDES:
            rows = [row for run in self._runs if (row := _whole(run, side, VOLUME)) and row.z is not None]
            if len(rows) == len(self._ages) > 0 and (covered := self._norms.ages):
                span = max(self._ages[0] - YEARS_AROUND, covered[0]), min(self._ages[-1] + YEARS_AROUND, covered[1])
                course = Line("", SIDE_COLORS[side], self._ages, [row.value for row in rows])
                lines = [*percentile_lines(self._norms, self._runs[0], side, span), *course.with_marks()]
                yield Chart(f"{side.capitalize()} volume for age", "Age, years", "mm³", lines, from_zero=False)

    def caption(self, *, has_curves: bool) -> str:
        text = "With no true change, the line from scan 1 would stay between the dashed ones."
        if self.yearly_percent(WHOLE, next(iter(self._runs[0].sides))) is not None:
            text += " What is usual for the age comes from different people of each age, and is only a guide."
        if not has_curves:
            reasons = (self._norms.objection(run) for run in self._runs)
            text += f" There are no percentile curves, as {next(filter(None, reasons), 'a side has no percentile')}."
        return text

    def visits_table(self) -> Iterator[Table]:
        """Give each visit's percentiles and occupancies, where it has any."""
        rows = []
        for number, run in enumerate(self._runs, start=1):
            wholes = [_whole(run, side, VOLUME) for side in SIDES]
            cells = (*map(_percentile, wholes), *(self._occupancy(run, side) for side in SIDES))
            age = f"age {self._ages[number - 1]:.0f}" if self._ages else ""
            title = ", ".join(filter(None, (f"Scan {number}", run.scanned_on, age)))
            rows.append(Row(f"Scan {number}", title, cells))
        if any(cell.text for row in rows for cell in row.cells):
            columns = tuple(f"{side.capitalize()} {what}" for what in ("percentile", "occupancy") for side in SIDES)
            yield Table("Visits", columns, tuple(rows))

    def _occupancy(self, run: RunRecord, side: str) -> Cell:
        row = _whole(run, side, OCCUPANCY)
        if row is None or not Repeatability.of(run).is_shown(WHOLE, OCCUPANCY):
            return Cell()
        return Value(row, 0.01, self._norms.usual_range(row, run), None).cell


def _whole(run: RunRecord, side: str, measure: str) -> Measure | None:
    return next((row for row in run.measures if row.key == (WHOLE, side, measure)), None)


def _percentile(row: Measure | None) -> Cell:
    if row is None or row.percentile is None:
        return Cell()
    return Cell("< 1" if row.percentile < 1 else "> 99" if row.percentile > 99 else f"{row.percentile:.0f}")
