"""A result and its measures, as the panel takes them."""

from dataclasses import asdict, replace

import numpy as np

from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.images.transform import Affine, BSpline, Transform
from ...results.content import Content
from ...results.measures.dependability import sensitivity_note
from ...results.records.rows import WHOLE
from ...results.records.run_file import record_content
from ...results.report.charts import age_charts, area_chart, shown_thickness_charts
from ...results.report.findings import norms_note, sentences, withheld_note
from ...results.report.shown import VOLUMES, Cell, Line, shown_tables
from ...segmentation.labelling.uncertainty import uncertain_places_in
from ...segmentation.pipeline.segmentation import Segmentation
from .messages import Message


def result_message(result: Segmentation | Content) -> Message:
    assert result.uncertainty is not None
    record = result.record if isinstance(result, Content) else result.run
    flagged = [np.array(place) for place in record.quality.places]
    others = [
        place
        for place in uncertain_places_in(result.uncertainty)
        if all(np.linalg.norm(place - other) > 5 for other in flagged)
    ]
    return {
        "labels": result.labels,
        "uncertainty": result.uncertainty,
        "record": record_content(replace(record, measures=())),
        "uncertain_places": flagged + others,
        "ribbons": result.ribbons,
        "to_template": result.to_template and _as_lists(result.to_template),
        "neighbours": result.neighbours,
        "excluded": _excluded(result),
        **(_corrections(result) if isinstance(result, Content) else {}),
    }


def _corrections(stored: Content) -> Message:
    grid = stored.labels.grid
    corrections = stored.corrections
    return {
        "automatic": corrections and LabelMap(corrections.automatic, grid),
        "painted": corrections and LabelMap(corrections.painted, grid),
    }


def _excluded(result: Segmentation | Content) -> LabelMap | None:
    mask = result.excluded if isinstance(result, Content) else result.excluded and result.excluded.array
    return None if mask is None else LabelMap(np.asarray(mask).view(np.uint8), result.labels.grid)


def measures_message(content: Content) -> Message:
    measured = content.measured
    tables = shown_tables(content)
    notes = [norms_note(content), withheld_note(content), sensitivity_note(content.record)]
    charts = [*age_charts(measured, content.record), area_chart(measured), *shown_thickness_charts(content)]
    return {
        "rows": [asdict(row) for row in measured.rows],
        "findings": [" ".join(sentences(content, tables)), *filter(None, notes)],
        "tables": {
            title: [[line.name, *map(_text, (line.left, line.right, line.asymmetry))] for line in lines]
            for title, lines in _for_panel(tables, content).items()
        },
        "points": [asdict(point) for point in measured.points],
        "charts": [chart._asdict() for chart in charts if chart],
        "thickness": measured.thickness,
    }


def _for_panel(tables: dict[str, list[Line]], content: Content) -> dict[str, list[Line]]:
    """The panel has the structures' volumes in view already, so they come last, for their usual ranges."""
    live = {WHOLE, *(label.name for label in content.record.legend)}
    volumes = tables.get(VOLUMES, [])
    ordered = {
        "Parts and neighbours, mm³": [line for line in volumes if line.name not in live],
        **{title: lines for title, lines in tables.items() if title != VOLUMES},
        "Usual volumes, mm³": [line for line in volumes if line.name in live],
    }
    return {title: lines for title, lines in ordered.items() if lines}


def transform_from(parts: list[Message]) -> Transform:
    def part(entry: Message) -> Affine | BSpline:
        if "vectors" not in entry:
            return Affine(np.array(entry["matrix"]))
        vectors = np.array(entry["vectors"], dtype=np.float32)
        return BSpline(Image(vectors, Grid(vectors.shape[2::-1], np.array(entry["matrix"]))))

    return Transform(tuple(map(part, parts)))


def _as_lists(transform: Transform) -> list[Message]:
    """For the scene to keep as text."""
    return [
        {"matrix": part.matrix.tolist()}
        if isinstance(part, Affine)
        else {
            "matrix": part.vectors.grid.affine.tolist(),
            "vectors": part.vectors.array.astype(float).round(3).tolist(),
        }
        for part in transform.parts
    ]


def _text(cell: Cell | None) -> str:
    if cell is None:
        return ""
    return f"{cell.text}{cell.mark}" + (f" ({cell.usual_text})" if cell.usual else "")
