"""The numbers behind the age chart and the profiles. The report and the panel each draw them in their own way."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..content import Content
from ..measures.dependability import Repeatability
from ..measures.measuring import Measurements
from ..measures.norms import variables_of
from ..records.rows import THICKNESS, VOLUME, WHOLE
from ..records.run import RunRecord

SIDE_COLORS = {"left": "#0072b2", "right": "#d55e00"}
PERCENTILES = (1, 5, 50, 95, 99)
GREY = "#777777"


class Line(NamedTuple):
    name: str
    color: str
    x: Sequence[float]
    y: Sequence[float]
    dashed: bool = False


class Chart(NamedTuple):
    title: str
    across: str
    up: str
    lines: Sequence[Line]  # one of a single point is a mark
    marks: Sequence[tuple[float, str]] = ()  # upright lines, with what begins at each
    from_zero: bool = True


def age_charts(measured: Measurements, record: RunRecord) -> Iterator[Chart]:
    """The percentiles of people with this head's size, for each side that has one."""
    for row in measured.rows:
        if (row.name, row.measure) == (WHOLE, VOLUME) and row.z is not None and measured.norms.ages:
            model = measured.norms.model_for(WHOLE, row.side, VOLUME, variables_of(record))
            ages = measured.norms.ages
            assert model is not None
            years = np.linspace(*ages, 24).tolist()
            people = [variables_of(replace(record, person=replace(record.person, age=age))) for age in years]
            lines = [
                Line(
                    str(n),
                    GREY,
                    years,
                    [model.value_at(special.ndtri(n / 100), variables) for variables in people],
                    n != 50,
                )
                for n in PERCENTILES
            ]
            own = Line("", SIDE_COLORS[row.side], [record.person.age or 0], [row.value])
            yield Chart(f"{row.side.capitalize()} volume for age", "Age, years", "mm³", [*lines, own], from_zero=False)


def area_chart(measured: Measurements) -> Chart | None:
    lines = [
        Line(side, SIDE_COLORS[side], profile.places_mm.tolist(), profile.area_mm2.tolist(), side == "right")
        for side, profile in measured.profiles.items()
    ]
    return Chart("Cross-section", _across(measured), "mm²", lines, _marks(measured)) if lines else None


def shown_thickness_charts(content: Content) -> Iterator[Chart]:
    measured = content.measured
    repeatability = Repeatability.of(content.record)
    names = dict.fromkeys(name for profile in measured.profiles.values() for name in profile.thickness_mm)
    for name in (name for name in names if repeatability.is_shown(name, THICKNESS)):
        lines = [
            Line(side, SIDE_COLORS[side], profile.places_mm[known].tolist(), values[known].tolist(), side == "right")
            for side, profile in measured.profiles.items()
            if (values := profile.thickness_mm.get(name)) is not None and (known := np.isfinite(values)).sum() > 1
        ]
        if lines:
            yield Chart(f"Thickness of {name}", _across(measured), "mm", lines, _marks(measured))


def ticks(low: float, high: float) -> list[float]:
    """Round numbers that span the range."""
    rough = max(high - low, 1e-6) / 6
    step = next(size for size in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough)) if size >= rough)
    return (step * np.arange(np.floor(low / step), np.floor(high / step - 1e-9) + 2)).round(6).tolist()


def drawn(chart: Chart, width: int, height: int, *, like: Sequence[Chart] = ()) -> dict[str, Any]:
    """In the pixels of an SVG. It shares its axes with the charts `like`."""
    lines = [line for shown in (chart, *like) for line in shown.lines]
    xs = [value for line in lines for value in line.x]
    ys = [value for line in lines for value in line.y]
    left = 34
    right = width - 14
    top = 18
    bottom = height - 28
    up = ticks(0 if chart.from_zero else min(ys), max(ys))

    def x(value: float) -> float:
        return round(float(np.interp(value, (min(xs), max(xs)), (left, right))), 1)

    def y(value: float) -> float:
        return round(float(np.interp(value, (up[0], up[-1]), (bottom, top))), 1)

    return {
        **{"chart": chart, "width": width, "height": height, "frame": (left, right, top, bottom)},
        "across": [(x(tick), f"{tick:g}") for tick in ticks(min(xs), max(xs)) if min(xs) <= tick <= max(xs)],
        "up": [(y(tick), f"{tick:g}") for tick in up],
        "lines": [(line, [(x(a), y(b)) for a, b in zip(line.x, line.y, strict=True)]) for line in chart.lines],
        "marks": [(x(place), name) for place, name in chart.marks if min(xs) < place < max(xs)],
    }


def _across(measured: Measurements) -> str:
    return "mm behind the front" if measured.parts is None else "mm behind the uncal apex"


def _marks(measured: Measurements) -> list[tuple[float, str]]:
    """Where the tails begin, each by itself if they differ visibly."""
    tails = {side: profile.tail_mm for side, profile in measured.profiles.items() if profile.tail_mm is not None}
    if not tails:
        return []
    if np.ptp(list(tails.values())) < 1.5:
        return [(0.0, "body"), (float(np.mean(list(tails.values()))), "tail")]
    first, last = sorted(tails, key=lambda side: tails[side])
    has_room = tails[last] - tails[first] > 4
    names = (first[0].upper(), f"{last[0].upper()} tail") if has_room else ("", "tails")
    return [(0.0, "body"), *zip((tails[first], tails[last]), names, strict=True)]
