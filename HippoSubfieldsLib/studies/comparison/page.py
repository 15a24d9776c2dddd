"""The page of a comparison."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...formats.terminology import spelt_out
from ...results.measures.catalogue import meaning_of
from ...results.records.rows import BOTH, VOLUME, WHOLE
from ...results.report.charts import ticks
from ...results.report.flat_maps import HALF_BAND, difference_scale, flat_drawing
from ...results.report.page import (
    Banner,
    Block,
    Cell,
    Drawing,
    Figures,
    Lettering,
    Page,
    Row,
    Section,
    Stroke,
    Table,
    Text,
    rounded,
)
from ...results.unfolding.sheet import SUBFIELDS, flat_mesh
from ..cohort.methods import listed
from .design import Design
from .differences import SIGNIFICANT, Difference, Tested
from .maps import SMOOTHING_MM, ComparedMaps

COLORS = ("#777777", "#d55e00")  # of the reference and of the other group
PLOT_SIZE = (170, 135)
MOST_NAMED = 5
COLUMNS = ("Difference", "95% interval", "Effect size", "p", "q", "People")


def comparison_page(
    design: Design, tested: Sequence[Tested], maps: ComparedMaps, warnings: Sequence[str], methods: str
) -> Page:
    reference, other = design.names
    shown = [own for own in tested if not own.row.caveat]
    by_measure = defaultdict(list)
    for own in sorted(shown, key=lambda own: (own.row.measure != VOLUME, own.row.name != WHOLE)):
        by_measure[own.row.measure].append(own)
    adjusted = f"Adjusted for {listed(design.covariates)}" if design.covariates else "Not adjusted"
    remarks = tuple(text[0].upper() + text[1:] for text in (*design.people.remarks, *maps.remarks))
    headline = "Read these warnings first." if warnings else "The checks of the comparison found nothing against it."
    how_to_read = (
        f"Each difference is {other} less {reference}. A row is marked where q, the rate of false discoveries over all "
        f"{len(tested)} measures, is under {SIGNIFICANT}. A plot has a dot for each person, after adjustment, and a "
        "bar at each group's mean."
    )
    if len(shown) < len(tested):
        how_to_read += f" {len(tested) - len(shown)} measures are only in comparison.csv, as they are not dependable."
    return Page(
        title=f"Hippocampal subfields: {other} against {reference}",
        about=[f"{design.in_group.sum()} against {(~design.in_group).sum()} people", adjusted],
        findings=[*_findings([own.row for own in shown], other), *_map_findings(maps, other)],
        banner=Banner("review" if warnings else "pass", headline, (), (*warnings, *remarks)),
        first=[_groups(design), Text(how_to_read, key=tuple(zip(COLORS, design.names, strict=True)))],
        sections=[
            *([Section("Thickness, unfolded", list(_maps(maps)))] if maps.sides else []),
            *(Section(measure, list(_measure(measure, own))) for measure, own in by_measure.items()),
            Section("Methods", [Text(line, is_small=True) for line in methods.splitlines() if line]),
        ],
    )


def _findings(rows: Sequence[Difference], other: str) -> Iterator[str]:
    found = sorted((row for row in rows if row.q < SIGNIFICANT), key=lambda row: row.p)
    if not found:
        yield "No measure differs between the groups, once the number of tests is allowed for."
        return
    clearest: dict[str, Difference] = {}  # of each structure, since its volume and corrected volumes say the same
    for row in found:
        clearest.setdefault(_title(row), row)
    named = [
        f"{title} {row.measure} ({'higher' if row.difference > 0 else 'lower'} in {other})"
        for title, row in list(clearest.items())[:MOST_NAMED]
    ]
    yield f"The groups differ in {len(found)} of {len(rows)} measures, most clearly in {listed(named)}."


def _map_findings(maps: ComparedMaps, other: str) -> Iterator[str]:
    for side, own in maps.sides.items():
        for word, where in (("thinner", own.t < 0), ("thicker", own.t > 0)):
            numbers = flat_mesh().subfields[where & (own.p < SIGNIFICANT)]
            if len(numbers):
                names = listed(SUBFIELDS[number - 1] for number in np.unique(numbers))
                yield f"On the {side}, the ribbon is {word} in {other} at {len(numbers)} vertices, of {names}."
    if maps.sides and not any((own.p < SIGNIFICANT).any() for own in maps.sides.values()):
        yield "No place in the maps differs."


def _groups(design: Design) -> Table:
    def spread(values: Sequence[float | None]) -> Cell:
        known = [value for value in values if value is not None]
        return Cell(f"{np.mean(known):.0f} ± {np.std(known, ddof=1):.0f}" if len(known) > 1 else "")

    rows = []
    for number, name in enumerate(design.names):
        cases = [case for case, own in zip(design.people.cases, design.in_group, strict=True) if own == number]
        sexes = [case.sex for case in cases if case.sex]
        cells = (
            Cell(str(len(cases))),
            spread([case.age for case in cases]),
            Cell(f"{sexes.count('F')} of {len(sexes)}" if sexes else ""),
            spread([case.icv_ml for case in cases]),
        )
        rows.append(Row(name, name, cells, color=COLORS[number]))
    return Table("Group", ("People", "Age, years", "Female", "Intracranial volume, ml"), tuple(rows))


def _maps(maps: ComparedMaps) -> Iterator[Block]:
    limit = max(math.ceil(10 * max(np.abs(own.difference).max() for own in maps.sides.values())) / 10, 0.2)
    drawings = []
    for side, own in maps.sides.items():
        marked = own.p < SIGNIFICANT
        drawings += [
            flat_drawing(f"{side.capitalize()}: difference", own.difference, difference_scale(limit, "mm"), marked),
            flat_drawing(f"{side.capitalize()}: t", own.t, difference_scale(6, "t"), marked),
        ]
    yield Figures(drawings, columns=4)
    yield Text(
        f"The maps of {maps.people} people, smoothed by {SMOOTHING_MM} mm. A thick line runs around what is "
        f"significant at {SIGNIFICANT}, corrected over all vertices of both sides. {HALF_BAND}",
        is_small=True,
    )


def _measure(measure: str, tested: Sequence[Tested]) -> Iterator[Block]:
    unit = tested[0].row.unit
    by_name = defaultdict(list)
    for own in tested:
        by_name[own.row.name].append(own)
    yield Text(meaning_of(measure), is_small=True)
    rows = tuple(_row(own.row) for group in by_name.values() for own in group)
    yield Table(f"In {unit}" if unit else "As a ratio", COLUMNS, rows)
    yield Figures([_plot(name, own) for name, own in by_name.items()], columns=5)


def _title(row: Difference) -> str:
    return row.name if row.side in ("", BOTH) else f"{row.side} {row.name}"


def _row(row: Difference) -> Row:
    step = 10 ** math.floor(math.log10((row.high - row.low) / 10))
    difference, low, high = (rounded(own, step, signed=True) for own in (row.difference, row.low, row.high))
    p, q = ("< 0.0001" if own < 1e-4 else f"{own:.2g}" for own in (row.p, row.q))
    cells = (
        Cell(difference),
        Cell(f"{low} to {high}"),
        Cell(rounded(row.effect_size, 0.01, signed=True)),
        Cell(p),
        Cell(q, is_rare=row.q < SIGNIFICANT),
        Cell(str(row.n_reference + row.n_group)),
    )
    title = spelt_out(row.name) + ("" if row.side in ("", BOTH) else f", {row.side}")
    return Row(title, title, cells)


def _plot(name: str, sides: Sequence[Tested]) -> Drawing:
    """Draw a strip of dots for each group on each side."""
    width, height = PLOT_SIZE
    left, right, top, bottom = 34, width - 4, 18, height - 18
    up = ticks(min(own.adjusted.min() for own in sides), max(own.adjusted.max() for own in sides))
    heights = np.linspace(bottom, top, len(up)).round(1).tolist()
    strokes = [Stroke(f"M{left},{y} {right},{y}", "#e4e4e4") for y in heights]
    lettering = [Lettering(0, 10, name[:30], is_bold=True)]
    lettering += [Lettering(left - 3, y + 3, f"{tick:g}", "end", size=8) for tick, y in zip(up, heights, strict=True)]
    pitch = (right - left) / len(sides)
    for number, own in enumerate(sides):
        middle = left + (number + 0.5) * pitch
        lettering.append(Lettering(middle, bottom + 13, own.row.side.replace(BOTH, ""), "middle"))
        for is_other, color in enumerate(COLORS):
            ys = np.interp(own.adjusted[own.in_group == is_other], up, heights)
            centre = middle + (30 * is_other - 15)
            xs = centre + np.linspace(-10, 10, len(ys))
            dots = "".join(f"M{x:.1f},{y:.1f} {x:.1f},{y:.1f}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))
            strokes.append(Stroke(dots, color, 3.5 if len(own.adjusted) < 100 else 1.5))
            strokes.append(Stroke(f"M{centre - 13},{ys.mean():.1f} {centre + 13},{ys.mean():.1f}", "#000000", 1.2))
    return Drawing(PLOT_SIZE, f"{name}: each person's {sides[0].row.measure}", strokes=strokes, lettering=lettering)
