"""The age chart and the profiles, and how any chart becomes a drawing."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from ..measures.norms import Norms, norms_of, variables_of
from ..records.rows import T1_VOLUME, VOLUME, WHOLE
from ..records.run import RunRecord
from ..result import Result
from .page import SIDE_COLORS, Chart, Drawing, Lettering, Line, Stroke

PERCENTILES = (1, 5, 50, 95, 99)
GREY = "#777777"


def age_charts(result: Result) -> Iterator[Chart]:
    """Yield the percentiles of people with this head's size, for each side that has a percentile."""
    run = result.run
    norms = norms_of(result.site_norms)
    measure = T1_VOLUME if norms.objection(run) else VOLUME
    for row in run.measures:
        if (row.name, row.measure) == (WHOLE, measure) and row.z is not None and norms.ages:
            mark = Line("", SIDE_COLORS[row.side], [run.person.age or 0], [row.value])
            lines = [*percentile_lines(norms, run, row.side, norms.ages), mark]
            yield Chart(f"{row.side.capitalize()} volume for age", "Age, years", "mm³", lines, from_zero=False)


def percentile_lines(norms: Norms, run: RunRecord, side: str, ages: Sequence[float]) -> list[Line]:
    """Draw the percentiles of one side's whole volume between two ages, for a result that has a percentile."""
    model = norms.model_for(WHOLE, side, VOLUME, variables_of(run))
    assert model is not None
    years = np.linspace(ages[0], ages[1], 24).tolist()
    people = [variables_of(run, age=age) for age in years]
    lines = []
    for percentile in PERCENTILES:
        volumes = [model.value_at(special.ndtri(percentile / 100), variables) for variables in people]
        lines.append(
            Line(str(percentile) if 1 < percentile < 99 else "", GREY, years, volumes, dashed=percentile != 50)
        )
    return lines


def profile_chart(result: Result, ribbon: str = "") -> Iterator[Chart]:
    """Yield the chart of the cross-section along the hippocampus, or of one ribbon's thickness, if there is one."""
    lines = []
    for side, profile in result.profiles.items():
        values = profile.thickness_mm.get(ribbon, np.empty(0)) if ribbon else profile.area_mm2
        known = np.isfinite(values)
        if known.sum() > 1:
            places = profile.places_mm[known].tolist()
            lines.append(Line(side, SIDE_COLORS[side], places, values[known].tolist(), dashed=side == "right"))
    if lines:
        title, unit = (f"Thickness of {ribbon}", "mm") if ribbon else ("Cross-section", "mm²")
        across = "mm behind the uncal apex" if result.run.planes else "mm behind the front"
        yield Chart(title, across, unit, lines, _part_marks(result))


def _part_marks(result: Result) -> list[tuple[float, str]]:
    """Mark where the body and the tails begin. The tails get a mark each if they differ visibly."""
    tails = {side: profile.tail_mm for side, profile in result.profiles.items() if profile.tail_mm is not None}
    if not tails:
        return []
    if np.ptp(list(tails.values())) < 1.5:
        return [(0.0, "body"), (float(np.mean(list(tails.values()))), "tail")]
    first, last = sorted(tails, key=lambda side: tails[side])
    has_room = tails[last] - tails[first] > 4
    names = (first[0].upper(), f"{last[0].upper()} tail") if has_room else ("", "tails")
    return [(0.0, "body"), *zip((tails[first], tails[last]), names, strict=True)]


def ticks(low: float, high: float) -> list[float]:
    """Find round numbers that span a range."""
    rough = max(high - low, 1e-6) / 6
    step = next(size for size in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough)) if size >= rough)
    return (step * np.arange(np.floor(low / step), np.floor(high / step - 1e-9) + 2)).round(6).tolist()


def drawn(chart: Chart, *, like: Sequence[Chart] = (), size: tuple[int, int] = (235, 135)) -> Drawing:
    """Draw a chart, on axes that it shares with the charts `like`."""
    lines = [line for shown in (chart, *like) for line in shown.lines]
    first, last = min(min(line.x) for line in lines), max(max(line.x) for line in lines)
    up = ticks(0 if chart.from_zero else min(min(line.y) for line in lines), max(max(line.y) for line in lines))
    left, right, top, bottom = 34, size[0] - 14, 18, size[1] - 28

    def x(value: float) -> float:
        return round(float(np.interp(value, (first, last), (left, right))), 1)

    def y(value: float) -> float:
        return round(float(np.interp(value, (up[0], up[-1]), (bottom, top))), 1)

    strokes = [Stroke(f"M{left},{y(tick)} {right},{y(tick)}", "#e4e4e4") for tick in up]
    lettering = [
        Lettering(0, 10, f"{chart.title}, {chart.up}", is_bold=True),
        Lettering((left + right) / 2, bottom + 25, chart.across, "middle"),
        *(Lettering(left - 3, y(tick) + 3, f"{tick:g}", "end") for tick in up),
    ]
    for tick in ticks(first, last):
        if first <= tick <= last:
            strokes.append(Stroke(f"M{x(tick)},{bottom} {x(tick)},{bottom + 3}", "#999999"))
            lettering.append(Lettering(x(tick), bottom + 13, f"{tick:g}", "middle"))
    for place, name in chart.marks:
        if first < place < last:
            strokes.append(Stroke(f"M{x(place)},{top} {x(place)},{bottom}", "#999999"))
            lettering.append(Lettering(x(place) + 3, bottom - 4, name))
    for number, line in enumerate(chart.lines, start=1):
        points = [f"{x(a)},{y(b)}" for a, b in zip(line.x, line.y, strict=True)]
        if len(points) == 1:
            strokes.append(Stroke(f"M{points[0]} {points[0]}", line.color, width=8))
            continue
        strokes.append(Stroke(f"M{' '.join(points)}", line.color, 1.2, line.dashed))
        if line.name.isdigit():
            lettering.append(Lettering(right + 2, y(line.y[-1]) + 3, line.name, size=8))
        elif line.name:
            lettering.append(Lettering(right - 30 * (len(chart.lines) - number), 10, line.name, "end", line.color))
    return Drawing(size, chart.title, strokes=strokes, lettering=lettering)
