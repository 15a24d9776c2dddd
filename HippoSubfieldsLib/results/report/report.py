"""The page of one result: its findings, its verdict, its numbers and its pictures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ...core.images.label_table import COLORS, CORTICES
from ...core.threads import together
from ..measures.catalogue import CATALOGUE, VOLUMES
from ..measures.dependability import Repeatability, sensitivity_note
from ..measures.signal import CONTRASTS
from ..records.files import SLICES
from ..records.rows import OCCUPANCY, THICKNESS
from ..records.run import RunRecord, ScanUsed
from ..result import Result
from .charts import age_charts, drawn, profile_chart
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
from .shown import Pair, norms_note, sentences, shown_pairs, table_of, withheld_note

FIRST_ROWS = 12  # of the table, so that the first page fits a sheet of A4
RESEARCH = "This is research software. It states findings, and makes no diagnosis."


@dataclass(frozen=True)
class Drawings:
    """The pictures of a page. The panel and the terminal need none."""

    slices: Sequence[Drawing] = ()
    uncertainty: Sequence[Drawing] = ()
    solids: Sequence[Drawing] = ()
    thickness: Sequence[Drawing] = ()
    steps: Mapping[str, Sequence[Drawing]] = field(default_factory=dict)  # by side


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
        drawings = Drawings(slices, pictures.with_uncertainty(slices), solids[0], solids[1], of_steps)
    write_page(result_page(result, drawings), folder)
    if result.run.scanner_scale is not None and drawings.slices:
        write_html(SLICES, folder / SLICES, drawings=drawings.slices[1:3])


def result_page(result: Result, drawings: Drawings | None = None) -> Page:
    """Decide what the page of a measured result says."""
    run = result.run
    drawings = drawings or Drawings()
    pairs = shown_pairs(result)
    on_first = [pair for pair in pairs if pair.quantity.table == VOLUMES and pair.name not in CORTICES][:FIRST_ROWS]
    for_age = list(age_charts(result)) if pairs else []
    profile = list(profile_chart(result)) if pairs else []
    thickness = [
        chart for pair in pairs if pair.quantity.name == THICKNESS for chart in profile_chart(result, pair.name)
    ]
    notes = [norms_note(result), withheld_note(run), sensitivity_note(run)] if pairs else []
    first: list[Block] = [*_correction_note(run), *_slices(run, drawings.slices)]
    if pairs:
        first += [
            *_tables(on_first, run),
            Text(f"{_how_to_read(run, pairs)} {withheld_note(run)}", is_small=True),
            Figures([*(drawn(chart, like=for_age) for chart in for_age), *map(drawn, profile)], columns=3),
            Text(f"{norms_note(result)} {RESEARCH}", is_small=True),
        ]
    measures: list[Block] = [
        *_explanations(run, pairs),
        *_tables([pair for pair in pairs if pair not in on_first], run),
    ]
    return Page(
        title="Hippocampal subfields" + (f": {run.case_id}" if run.case_id else ""),
        about=list(_about(run)),
        findings=sentences(run, pairs),
        banner=Banner.of_run(run),
        first=first,
        sections=[Section("How to read the measures", measures), *_more(result, drawings, thickness)],
        footer=_footer(run),
        notes=[note for note in notes if note],
        charts=[*for_age, *profile, *thickness],
    )


def scan_words(used: ScanUsed) -> str:
    contrast = "T1 map" if used.t1_map else f"{used.contrast}-like"
    return f"{contrast}, {' × '.join(f'{edge:.1f}' for edge in used.spacing_mm)} mm"  # noqa: RUF001


def segmented_words(run: RunRecord) -> str:
    day = f"on {run.segmented_on} " if run.segmented_on else ""
    return f"Segmented {day}by HippoSubfields {run.versions.get('hipposubfields', '')}"


def _about(run: RunRecord) -> Iterator[str]:
    if run.person.age is not None:
        yield f"Age {run.person.age:g}" + {"F": ", female", "M": ", male"}.get(run.person.sex or "", "")
    if run.scanned_on:
        yield f"Scanned on {run.scanned_on}"
    for used in sorted(run.scans, key=lambda used: used.is_second):
        yield ("With " if used.is_second else "") + scan_words(used)
    if run.intracranial_volume_ml:
        yield f"Intracranial volume {rounded(run.intracranial_volume_ml, 10)} ml"
    yield segmented_words(run)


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


def _slices(run: RunRecord, slices: Sequence[Drawing]) -> Iterator[Block]:
    if not slices:
        return
    remarks = len(run.quality.reasons) + len(run.quality.notes) + run.review.corrected
    pairs = [drawing for outlined in slices for drawing in (replace(outlined, strokes=()), outlined)]
    yield Figures(pairs, _columns(slices), printed_width=max(0.82 - 0.06 * remarks, 0.4))
    borders = "The inner borders were inferred, not seen: this scan is too coarse to show the dark band."
    if run.inner_borders == "seen":
        borders = "This scan is fine enough to show the dark band between CA and DG."
    yield Text(
        f"Coronal slices from head to tail, across the long axis. {borders} {sensitivity_note(run)}", is_small=True
    )


def _columns(slices: Sequence[Drawing]) -> int:
    width, height = slices[0].size
    return 4 if width < 2 * height else 2


def _tables(pairs: Sequence[Pair], run: RunRecord) -> Iterator[Table]:
    for title in dict.fromkeys(quantity.table for quantity in CATALOGUE):
        own = [pair for pair in pairs if pair.quantity.table == title]
        if own:
            yield table_of(title, own, report_colors(run))


def _how_to_read(run: RunRecord, pairs: Sequence[Pair]) -> str:
    text = "An arrow marks a value outside the usual range, which holds 19 of 20 healthy people. "
    if Repeatability.of(run).is_measured:
        text += "The error is how far two scans of one person may differ. "
    else:
        text += "How well these numbers repeat has not been measured for this atlas and method. "
    text += "Asymmetry is left less right, over their mean."
    if any(pair.quantity.name == OCCUPANCY for pair in pairs):
        text += (
            " Occupancy is the hippocampus's share of itself and its horn; their "
            "usual ranges are known only for young adults."
        )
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
            "Signal is the median away from fluid, over that of the white matter within 10 mm of the same "
            "hippocampus. It depends on the sequence, so compare the two sides."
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
