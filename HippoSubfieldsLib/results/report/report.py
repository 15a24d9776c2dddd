"""report.html: one scan's verdict, volumes and pictures, on a page that needs no other file."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ...core.images.directions import long_axes
from ...core.images.image import LabelMap
from ...core.images.neighbours import CORTICES
from ...core.threads import together
from ..content import Content
from ..measures.dependability import Repeatability, sensitivity_note
from ..records.rows import WHOLE
from .charts import age_charts, area_chart, drawn, shown_thickness_charts
from .colors import THICKNESS_COLORS
from .findings import norms_note, sentences, withheld_note
from .pages import data_url, write_page
from .pictures import UNCERTAINTY_COLOR, Pictures, report_colors
from .shown import VOLUMES, shown_tables
from .solid import Solid

SLICES = "slices.svg"

FIRST_ROWS = 12  # of the table, so that the first page fits a sheet of A4
CHART_SIZE = (235, 135)


def write_report(content: Content, path: Path) -> None:
    """A scan of a follow-up also leaves its slices beside it, for the follow-up's own page."""
    record = content.measured_record
    measured = content.measured
    colors = report_colors(record)
    tables = shown_tables(content)
    volumes = tables.get(VOLUMES, [])
    first_lines = [line for line in volumes if line.name not in CORTICES][:FIRST_ROWS]
    for_age = list(age_charts(measured, record))
    profile = area_chart(measured)
    thickness = [drawn(chart, *CHART_SIZE) for chart in shown_thickness_charts(content)]
    slices, steps, solids, painted = [], [], [], []
    if content.labels.array.any():
        pictures = Pictures(content)
        draw_solids = partial(_solids, content, pictures.labels, colors, with_thickness=bool(thickness))
        slices, (solids, painted), steps = together(pictures.coronal, draw_solids, pictures.steps)
    write_page(
        "report.html",
        path,
        record=record,
        findings=sentences(content, tables),
        norms_note=norms_note(content),
        withheld_note=withheld_note(content),
        sensitivity_note=sensitivity_note(record),
        has_errors=Repeatability.of(record).is_measured,
        volumes=first_lines,
        more_tables={**tables, VOLUMES: [line for line in volumes if line not in first_lines]},
        whole=WHOLE,
        unsided=[volume for volume in record.volumes if not volume.side],
        points=measured.points,
        first_charts=[drawn(chart, *CHART_SIZE, like=for_age) for chart in for_age]
        + ([drawn(profile, *CHART_SIZE)] if profile else []),
        thickness_charts=thickness,
        thickness_key=THICKNESS_COLORS.items(),
        colors=colors,
        slices=slices,
        steps=steps,
        solids=solids,
        painted=painted,
        uncertainty_color=UNCERTAINTY_COLOR,
    )
    if record.scanner_scale is not None and slices:
        write_page("slices.svg", path.with_name(SLICES), slices=slices[1:3])


def _solids(
    content: Content, labels: LabelMap, colors: Mapping[str, str], *, with_thickness: bool
) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """From above and from below: in the structures' colours, and painted with their thickness."""
    left, back, up = long_axes(np.array(content.record.axes)).T
    by_value = {label.value: colors[label.name] for label in content.record.legend}
    solids = []
    painted = []
    for title, view in {"From above": (-left, back, -up), "From below": (left, back, up)}.items():
        solid = Solid(labels, np.array(view).T)
        solids.append((title, data_url(solid.in_colors(by_value))))
        if with_thickness:
            painted.append((title, data_url(solid.in_thickness(content.measured.thickness))))
    return solids, painted
