"""The page of a follow-up: its dates, its trend, each scan's slices, and the table of changes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from ...core.images.label_table import AMYGDALA, HORN
from ...core.sides import SIDES
from ...formats.terminology import spelt_out
from ...results.measures.norms import norms_of
from ...results.records.files import REPORT
from ...results.records.rows import WHOLE
from ...results.records.run import RunRecord
from ...results.report.charts import GREY, drawn
from ...results.report.page import (
    SIDE_COLORS,
    Banner,
    Block,
    Cell,
    Chart,
    Drawing,
    Figures,
    Line,
    Page,
    Row,
    Section,
    Stroke,
    Table,
    Text,
    rounded,
)
from ...results.report.pictures import coronal_drawing
from ...results.report.report import scan_words, segmented_words
from ...results.result import NormsFile
from .ageing import Ageing
from .change import ALL_STRUCTURES, LEAST_YEARS, STARTER_WHOLE, Change, Comparison, is_change_shown

CHART_SIZE = (350, 115)
ON_FIRST_SHEET = ("EC", AMYGDALA, HORN)  # beside the whole hippocampus
METHOD = (
    "The scans were segmented as one, halfway between them, and each was then fitted to that. Percentages are of "
    "the mean of the two volumes. The error is about how far these two scans can differ with no true change, and a "
    "change beyond it is marked. It rests on few people's rescans."
)


def follow_up_page(
    comparison: Comparison,
    runs: Sequence[RunRecord],
    slices: Sequence[Sequence[Drawing]] = (),
    site_norms: NormsFile | None = None,
) -> Page:
    """Decide what the page of a follow-up says. `slices` are each scan's, and the terminal needs none."""
    names = list(dict.fromkeys(change.name for change in comparison.changes))
    whole = next((name for name in (STARTER_WHOLE, WHOLE, ALL_STRUCTURES, *names) if name in names), None)
    shown = [change for change in comparison.changes if is_change_shown(change.name, runs)]
    shown.sort(key=lambda change: (change.name != whole, names.index(change.name)))
    wholes = [change for change in shown if change.name == whole]
    ageing = Ageing(runs, comparison.years, norms_of(site_norms))
    for_age = list(ageing.charts()) if shown else []
    trends = list(_trends(wholes, ageing))
    withheld = ", ".join(name for name in names if not is_change_shown(name, runs))
    notes = [f"Not dependable on these scans, and so only in change.csv: {withheld}."] if shown and withheld else []
    first: list[Block] = []
    more: list[Block] = []
    if shown:
        last = [change for change in shown if change.scan == len(runs)]
        clinical = [change for change in last if change.name in (whole, *ON_FIRST_SHEET)]
        first += [
            *(Figures([drawn(own, like=row, size=CHART_SIZE) for own in row], columns=2) for row in (for_age, trends)),
            Text(ageing.caption(has_curves=bool(for_age)), is_small=True),
            _table(clinical, whole, ageing),
            *([_table(_latest(wholes), whole, ageing, start=len(runs) - 1)] if len(runs) > 2 else []),
            *ageing.visits_table(),
        ]
        earlier = [[change for change in shown if change.scan == number] for number in range(2, len(runs))]
        rest = [[change for change in last if change not in clinical], *earlier]
        more += [*(_table(own, whole, ageing) for own in rest if own), Text(" ".join([METHOD, *notes]), is_small=True)]
    for number, (run, drawings) in enumerate(zip(runs, slices, strict=False), start=1):
        heading = ", ".join(filter(None, (f"Scan {number}", run.scanned_on, scan_words(run.scans[0]))))
        blocks = first if number in (1, len(runs)) else more
        blocks += [Text(heading, link=f"scan-{number}/{REPORT}"), Figures(drawings, columns=2, printed_width=0.7)]
    is_automatic_verdict = not any(run.automatic_quality for run in runs)
    return Page(
        title="Hippocampal subfields over time" + (f": {runs[0].case_id}" if runs[0].case_id else ""),
        about=list(_about(runs)),
        findings=[*_changes(wholes, ageing, len(runs)), *_reviews(comparison, runs, has_changes=bool(wholes))],
        banner=Banner.of(comparison.quality, before_correction=comparison.corrected and is_automatic_verdict),
        first=first,
        sections=[Section("More changes", more)] if more else [],
        notes=notes,
        charts=[*trends, *for_age],
    )


def read_slices(path: Path) -> list[Drawing]:
    """Read back the slices that a scan has left for this page. Release 0.1 left none."""
    drawings = []
    with suppress(OSError, ElementTree.ParseError, LookupError, ValueError):
        for group in ElementTree.parse(path).getroot():
            image = group.findall("{*}image")[0].attrib
            strokes = [Stroke(own.attrib["d"], own.attrib["stroke"]) for own in group.findall("{*}path")]
            caption = group.findall(".//{*}text")[-1].text or ""
            if image["href"].startswith("data:image/jpeg;base64,"):
                size = (float(image["width"]), float(image["height"]))
                drawings.append(coronal_drawing(size, caption, image["href"], strokes))
    return drawings


def _about(runs: Sequence[RunRecord]) -> Iterator[str]:
    if runs[0].person.age is not None:
        yield f"Age {runs[0].person.age:g} at the first scan"
    if runs[0].scanned_on and runs[-1].scanned_on:
        yield f"From {runs[0].scanned_on} to {runs[-1].scanned_on}"
    yield segmented_words(runs[0])


def _is_beyond_error(change: Change) -> bool:
    return round(abs(change.change_percent) / 0.1) > round(change.repeatability_percent / 0.1)


def _percent(value: float) -> str:
    return rounded(value, 0.1, signed=True)


def _latest(wholes: Sequence[Change]) -> list[Change]:
    """Work out each side's change over the latest interval."""
    by_side = [[change for change in wholes if change.side == side] for side in SIDES]
    return [own[-1].since(own[-2]) for own in by_side if own]


def _changes(wholes: Sequence[Change], ageing: Ageing, count: int) -> Iterator[str]:
    for change in wholes:
        if change.scan == count:
            before, after = (
                rounded(mm3 / 1000, 0.01) for mm3 in (change.volume_mm3 - change.change_mm3, change.volume_mm3)
            )
            size = f"{_percent(change.change_percent)}% of their mean"
            if change.change_percent_per_year is not None:
                usual = ageing.yearly_percent(WHOLE, change.side)
                beside = "" if usual is None else f", against {_percent(usual)}% for the age"
                size += f" ({_percent(change.change_percent_per_year)}% a year{beside})"
            standing = "beyond" if _is_beyond_error(change) else "within"
            yield (
                f"The {change.side} hippocampus has changed from {before} to {after} ml, by {size}, "
                f"which is {standing} the error of ±{rounded(change.repeatability_percent, 0.1)}%."
            )
    if wholes and count > 2:
        sizes = (
            f"{_percent(own.change_percent)}% on the {own.side} ({'beyond' if _is_beyond_error(own) else 'within'} it)"
            for own in _latest(wholes)
        )
        yield f"Since scan {count - 1}, the change is {' and '.join(sizes)}."


def _reviews(comparison: Comparison, runs: Sequence[RunRecord], *, has_changes: bool) -> Iterator[str]:
    for number, run in enumerate(runs, start=1):
        if run.review.decision:
            yield f"Scan {number}: {run.review.sentence}"
    if comparison.quality.verdict == "fail" and not has_changes:
        yield "The comparison has failed, so no change can be reported."
    elif any(run.quality.verdict == "review" and run.review.state == "automatic" for run in runs):
        yield "The comparison has yet to be reviewed."
    if comparison.corrected:
        yield "Labels were corrected by a user, and the changes follow them."


def _table(changes: Sequence[Change], whole: str | None, ageing: Ageing, start: int = 1) -> Table:
    """Make the table of the changes from scan `start` to one later scan."""
    rows = []
    for change in changes:
        yearly = ""
        if change.change_percent_per_year is not None:
            yearly = f"{_percent(change.change_percent_per_year)} ± {change.repeatability_percent_per_year:.1f}"
        name = WHOLE if change.name == STARTER_WHOLE else change.name
        usual = ageing.yearly_percent(name, change.side, start, change.scan) if yearly else None
        cells = (
            Cell(change.side),
            Cell(rounded(change.volume_mm3 - change.change_mm3, 10)),
            Cell(rounded(change.volume_mm3, 10)),
            Cell(_percent(change.change_percent), is_rare=_is_beyond_error(change)),
            Cell(f"± {rounded(change.repeatability_percent, 0.1)}"),
            Cell(yearly),
            Cell("" if usual is None else _percent(usual)),
        )
        rows.append(Row(name, spelt_out(name), cells, "total" if change.name == whole else ""))
    number, years = changes[0].scan, changes[0].years
    title = f"To scan {number}" if start == 1 else f"From scan {start} to {number}"
    if years:
        title += f", {years:.1f} years later" if years >= LEAST_YEARS else f", {365.25 * years:.0f} days later"
    sizes = (f"Scan {start}, mm³", f"Scan {number}, mm³")
    return Table(title, ("Side", *sizes, "Change, %", "Error, %", "A year, %", "For the age"), tuple(rows))


def _trends(wholes: Sequence[Change], ageing: Ageing) -> Iterator[Chart]:
    """Chart each side, with the band in which it would lie if nothing had changed, and what is usual for the age."""
    for side in dict.fromkeys(change.side for change in wholes):
        own = [change for change in wholes if change.side == side]
        is_dated = bool(own[-1].years)
        times = [change.years or 0.0 if is_dated else change.scan for change in own]
        percents = [change.change_percent for change in own]
        errors = [change.repeatability_percent for change in (own[1], *own[1:])]
        band = [Line("", GREY, times, [sign * error for error in errors], dashed=True) for sign in (-1, 1)]
        lines = [*band, *Line("", SIDE_COLORS[side], times, percents).with_marks()]
        if is_dated and (usual := ageing.yearly_percent(WHOLE, side)) is not None:
            lines.append(Line("usual for the age", GREY, times, [usual * time for time in times]))
        across = "Years from scan 1" if is_dated else "Scan"
        yield Chart(f"{side.capitalize()} hippocampus", across, "% from scan 1", lines, from_zero=False)
