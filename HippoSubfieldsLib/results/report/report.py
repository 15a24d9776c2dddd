"""The page of one result: its findings, its verdict, its numbers and its pictures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ...core.images.label_table import COLORS, CORTICES
from ...core.threads import together
from ..measures.catalogue import CATALOGUE, SIGNALS, T1_VOLUMES, VOLUMES
from ..measures.dependability import Repeatability, sensitivity_note
from ..measures.signal import CONTRASTS
from ..records.files import SLICES
from ..records.rows import OCCUPANCY, T1_VOLUME, THICKNESS, VOLUME, WHOLE
from ..records.run import RunRecord, ScanUsed
from ..result import Result
from .charts import age_charts, drawn, profile_chart
from .findings import norms_note, sentences
from .page import (
    THICKNESS_COLORS,
    Banner,
    Block,
    Cell,
    Chart,
    Drawing,
    Figures,
    Page,
    Row,
    Section,
    Table,
    Text,
    rounded,
)
from .pages import write_html, write_page
from .pictures import UNCERTAINTY_COLOR, Pictures, StepLabels, report_colors, solid_drawings
from .shown import Pair, shown_pairs, table_of, withheld_note

FIRST_ROWS = 12  # of volumes, so that the first page fits a sheet of A4
FOR_RESEARCH = ("Fimbria", *CORTICES)
AGE_CHART_SIZE = (350, 140)
RESEARCH = "This is research software. It states findings, and makes no diagnosis."


@dataclass(frozen=True)
class Drawings:
    """The pictures of a page. The panel and the terminal need none."""

    slices: Sequence[Drawing] = ()
    beside: Sequence[Drawing] = ()  # the same planes without outlines, in the FLAIR if there is one
    uncertainty: Sequence[Drawing] = ()
    solids: Sequence[Drawing] = ()
    thickness: Sequence[Drawing] = ()
    steps: Mapping[str, Sequence[Drawing]] = field(default_factory=dict)  # by side
    flat_maps: Sequence[Block] = ()


def write_report(result: Result, folder: Path, steps: Mapping[str, StepLabels]) -> None:
    """Write the report. A scan of a follow-up also leaves two of its slices, for the follow-up's own page."""
    drawings = Drawings()
    if result.labels.array.any():
        pictures = Pictures(result)
        has_thickness = any(pair.quantity.name == THICKNESS for pair in shown_pairs(result))
        slices, solids, of_steps = together(
            pictures.coronal,
            partial(solid_drawings, result, with_thickness=has_thickness),
            partial(pictures.steps, {} if result.run.review.corrected else steps),
        )
        flair = result.scan_in("FLAIR")
        beside = pictures.coronal_in(flair, "FLAIR") if flair else [replace(own, strokes=()) for own in slices]
        drawings = Drawings(slices, beside, pictures.with_uncertainty(slices), solids[0], solids[1], of_steps)
    if result.unfolded is not None and result.run.is_reportable:
        from .flat_maps import flat_blocks  # it is slow to load

        drawings = replace(drawings, flat_maps=list(flat_blocks(result)))
    write_page(result_page(result, drawings), folder)
    if result.run.scanner_scale is not None and drawings.slices:
        write_html(SLICES, folder / SLICES, drawings=drawings.slices[1:3])


def result_page(result: Result, drawings: Drawings | None = None) -> Page:
    """Decide what the page of a measured result says. Its first sheet has what a radiologist reports, and no more."""
    run = result.run
    drawings = drawings or Drawings()
    pairs = shown_pairs(result)
    on_first = _clinical(pairs)
    for_age = list(age_charts(result)) if pairs else []
    profile = list(profile_chart(result)) if pairs else []
    thickness = [
        chart for pair in pairs if pair.quantity.name == THICKNESS for chart in profile_chart(result, pair.name)
    ]
    notes = [norms_note(result), withheld_note(run), sensitivity_note(run)] if pairs else []
    first: list[Block] = [*_correction_note(run), *_slices(run, drawings, rows=len(on_first))]
    measures: list[Block] = [*_tables([pair for pair in pairs if pair not in on_first], run)]
    if pairs:
        first += [
            *_tables(on_first, run),
            Text(" ".join([_how_to_read(run, pairs), *notes[1:]]), is_small=True),
            Figures([drawn(chart, like=for_age, size=AGE_CHART_SIZE) for chart in for_age], columns=2),
            Text(f"{notes[0]} {RESEARCH}", is_small=True),
        ]
        measures.append(Figures([drawn(chart, size=AGE_CHART_SIZE) for chart in profile], columns=2))
    return Page(
        title="Hippocampal subfields" + (f": {run.case_id}" if run.case_id else ""),
        about=list(_about(run, pairs)),
        findings=sentences(run, pairs),
        banner=Banner.of_run(run),
        first=first,
        sections=[
            Section("More measures", [*measures, *_explanations(run, pairs)]),
            *_more(result, drawings, thickness),
        ],
        footer=_footer(run),
        notes=[note for note in notes if note],
        charts=[*for_age, *profile, *thickness],
    )


def _clinical(pairs: Sequence[Pair]) -> list[Pair]:
    """Choose the rows of the first sheet. What an examination's T1 gives there, its T2 does not give again."""
    on_t1 = {(pair.name, pair.quantity.on_t1) for pair in pairs if pair.quantity.on_t1} - {(WHOLE, VOLUME)}
    volumes = [
        pair
        for pair in pairs
        if (pair.quantity.on_t1 or pair.quantity.name) in (VOLUME, OCCUPANCY)
        and pair.name not in FOR_RESEARCH
        and (pair.name, pair.quantity.name) not in on_t1
    ]
    return [*volumes[:FIRST_ROWS], *(pair for pair in pairs if pair.quantity.table == SIGNALS)]


def scan_words(used: ScanUsed) -> str:
    contrast = f"{used.contrast}-like" if used.weighting == used.contrast else used.weighting
    series = "" if used.series is None else f"series {used.series}, "
    return f"{series}{contrast}, {' × '.join(f'{edge:.1f}' for edge in used.spacing_mm)} mm"  # noqa: RUF001


def segmented_words(run: RunRecord) -> str:
    day = f"on {run.segmented_on} " if run.segmented_on else ""
    return f"Segmented {day}by HippoSubfields {run.versions.get('hipposubfields', '')}"


def _about(run: RunRecord, pairs: Sequence[Pair]) -> Iterator[str]:
    if run.person.age is not None:
        yield f"Age {run.person.age:g}" + {"F": ", female", "M": ", male"}.get(run.person.sex or "", "")
    if run.scanned_on:
        yield f"Scanned on {run.scanned_on}"
    yield from _sources(run, pairs)
    if run.intracranial_volume_ml:
        yield f"Intracranial volume {rounded(run.intracranial_volume_ml, 10)} ml"
    yield segmented_words(run)


def _sources(run: RunRecord, pairs: Sequence[Pair]) -> Iterator[str]:
    """Say which numbers come from each scan."""
    shown = {pair.quantity.name for pair in pairs}
    for number, used in enumerate(run.all_scans):
        gives = (
            ["subfields"] if number == 0 else ["percentiles"] if used.contrast == "T1" and T1_VOLUME in shown else []
        )
        if (signal := f"{used.weighting.lower()}_signal") in shown:
            gives.append("signal")
            shown.remove(signal)
        yield f"{' and '.join(gives).capitalize()} from {scan_words(used)}" if gives else f"With {scan_words(used)}"


def _correction_note(run: RunRecord) -> Iterator[Text]:
    if run.review.corrected:
        text = "These labels were corrected by a user. "
        if size := run.corrections:
            text += (
                f"They painted {size.painted_mm3:,.0f} mm³, "
                f"and Refine carried that over to another {size.carried_mm3:,.0f} mm³. "
            )
        yield Text(
            (
                f"{text}The measures and outlines are of the corrected labels, "
                "and the uncertainty is of the automatic ones."
            ),
            is_small=True,
        )


def _slices(run: RunRecord, drawings: Drawings, *, rows: int) -> Iterator[Block]:
    """Show the head, the body and the tail. They are printed smaller, the more else the sheet has to hold."""
    if not drawings.slices:
        return
    lines = 2 * (len(run.quality.reasons) + len(run.quality.notes) + run.review.corrected) + max(rows - 8, 0)
    pairs = [own for pair in zip(drawings.slices[1:], drawings.beside[1:], strict=True) for own in pair]
    columns = 2 if _columns(drawings.slices) == 2 else 6
    yield Figures(pairs, columns, printed_width=max(1 - 0.03 * lines, 0.6) if columns == 2 else 1)
    borders = "The inner borders were inferred, not seen: this scan is too coarse to show the dark band."
    if run.inner_borders == "seen":
        borders = "This scan is fine enough to show the dark band between CA and DG."
    yield Text(f"Coronal slices across the long axis. {borders}", is_small=True)


def _columns(slices: Sequence[Drawing]) -> int:
    width, height = slices[0].size
    return 4 if width < 2 * height else 2


def _tables(pairs: Sequence[Pair], run: RunRecord) -> Iterator[Table]:
    for title in dict.fromkeys([VOLUMES, T1_VOLUMES, *(quantity.table for quantity in CATALOGUE)]):
        own = [pair for pair in pairs if pair.quantity.table == title]
        if own:
            yield table_of(title, own, report_colors(run))


def _how_to_read(run: RunRecord, pairs: Sequence[Pair]) -> str:
    has_ranges = any(value and value.usual for pair in pairs for value in (*pair.values, pair.asymmetry))
    text = "An arrow marks a value outside the usual range, which holds 19 of 20 people. " if has_ranges else ""
    if Repeatability.of(run).is_measured:
        text += "The error is how far two scans of one person may differ. "
    else:
        text += "How well these numbers repeat has not been measured for this atlas and method. "
    text += "Asymmetry is left less right, over their mean."
    if any(pair.quantity.name == OCCUPANCY for pair in pairs):
        text += " Occupancy is the hippocampus's share of itself and its horn."
    return text


def _explanations(run: RunRecord, pairs: Sequence[Pair]) -> Iterator[Text]:
    shown = {pair.quantity.name for pair in pairs}
    text = [
        "The head ends at the apex of the uncus, and the tail is about the last quarter of what lies behind it.",
        "The age charts show the 1st, 5th, 50th, 95th and 99th percentiles.",
        "Cross-sections are taken along the curved long axis.",
    ]
    if not run.intracranial_volume_ml:
        text.append("The intracranial volume cannot be estimated, as the scan does not show the whole brain.")
    elif not run.scans[0].skull:
        text.append("This scan has no skull, so the intracranial volume is inferred from the brain, and is less sure.")
    if THICKNESS in shown:
        text.append("Thickness is the shortest way through a structure.")
    else:
        text.append("No thickness is given, as it needs voxels of about 1 mm or less across the hippocampus.")
    if any(f"{contrast.lower()}_signal" in shown for contrast in CONTRASTS):
        text.append(
            "Signal is the median away from fluid, over that of the perirhinal and parahippocampal cortex on that "
            "side, or of the white matter within 10 mm. Where it has no usual range, it depends on the sequence, "
            "so compare the two sides."
        )
    yield Text(" ".join(text))
    if run.neighbours:
        caveat = (
            "The perirhinal and parahippocampal cortex are model-labelled, "
            "and have not been compared with an expert's outline."
        )
        yield Text(caveat, key=tuple((COLORS[name], name) for name in CORTICES))
    for volume in run.volumes:
        if not volume.side:
            yield Text(f"{volume.name} has no side, and a volume of {volume.volume_mm3:.0f} mm³.")


def _more(result: Result, drawings: Drawings, thickness: Sequence[Chart]) -> Iterator[Section]:
    if result.points:
        rows = []
        for point in result.points:
            place = f"{point.side} {point.name or 'None is near'}{point.part and f', {point.part}'}".strip()
            rows.append(Row(point.label, point.label, (Cell(place), Cell(f"{point.distance_mm:.1f}"))))
        yield Section("Points", [Table("Point", ("In, or nearest to", "Distance, mm"), tuple(rows))])
    if drawings.flat_maps:
        yield Section("Unfolded", drawings.flat_maps)
    if drawings.uncertainty:
        key = ((UNCERTAINTY_COLOR, "Uncertainty"),)
        note = Text("A thin line along a border is usual; a patch is worth a look.", is_small=True, key=key)
        yield Section(
            "Where the labels are uncertain", [Figures(drawings.uncertainty, _columns(drawings.slices)), note]
        )
    if drawings.solids:
        yield Section("In three dimensions", [Figures(drawings.solids, 2)])
    if drawings.thickness:
        scale = Text("", is_small=True, key=tuple((color, f"{mm} mm") for mm, color in THICKNESS_COLORS.items()))
        yield Section("Thickness", [Figures(drawings.thickness, 2), scale, Figures(list(map(drawn, thickness)), 3)])
    for side, steps in drawings.steps.items():
        note = Text(
            "Sagittal, with the front on the left. Orange is the step's outline, and dashed white the final one.", True
        )
        yield Section(f"The steps on the {side}", [Figures(steps, 5), note])


def _footer(run: RunRecord) -> list[str]:
    options = run.options
    prior = "with" if run.atlas.network else "without"
    network = f" and the network {run.network_id}" if run.network_id else ""
    return [
        (
            f"Method: {options.preset} preset, {options.fusion} fusion, "
            f"contours: {options.contour}; {prior} a learned prior."
        ),
        f"Atlas: {run.atlas.name}, with the protocol {run.protocol}{network}. {' '.join(run.atlas.credits)}",
        f"Versions: {', '.join(f'{name} {number}' for name, number in run.versions.items())}.",
    ]
