"""report.html: one scan's verdict, volumes and pictures, on a page that needs no other file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..formats.terminology import rgb
from ..images.directions import long_axes
from ..images.image import Image, LabelMap
from ..images.label_table import PALETTE
from ..images.sampling import sample
from ..measures.names import WHOLE
from ..measures.sensitivity import sensitivity_note
from .charts import age_charts, area_chart, drawn, thickness_charts
from .colors import THICKNESS_COLORS
from .content import Content
from .findings import SIGNALS, norms_note, sentences, table
from .pages import data_url, write_page
from .slices import Plane, outline
from .solid import Solid

SLICES = 6
CORONAL_MM = (44, 40)
SAGITTAL_MM = (66, 54)
UNCERTAINTY_COLOR = "#ff5fd2"
FIRST_ROWS = 11  # of the table, so that the first page fits a sheet of A4
CHART_SIZE = (235, 170)


def write_report(content: Content, path: Path) -> None:
    """Its colours are always the palette's, as an imported atlas's own need not suit colour-blind readers."""
    names = list(dict.fromkeys(label.name for label in content.record.legend))
    colors = {name: PALETTE[number % len(PALETTE)] for number, name in enumerate(names)}
    points = content.labels.labelled_points()
    measured = content.measured
    record = content.measured_record
    sides = []
    solids = []
    painted = []
    if len(points):
        labels = content.labels.cropped(content.labels.grid.window_around(points, margin=3))
        sides = [found for side in record.sides if (found := _side_pictures(content, labels, side, colors))]
        left, back, up = long_axes(np.array(record.axes)).T
        for title, view in {"From above": (-left, back, -up), "From below": (left, back, up)}.items():
            solid = Solid(labels, np.array(view).T)
            solids.append(
                (title, data_url(solid.in_colors({label.value: colors[label.name] for label in content.record.legend})))
            )
            painted += [(title, data_url(solid.in_thickness(measured.thickness)))] if measured.thickness else []
    columns, rows = table(measured.rows)
    last = [row for row in rows if row[0] == WHOLE or row[0] not in colors]
    structures = [row for row in rows if row not in last]
    shown = FIRST_ROWS - len(last)
    first_charts = [*age_charts(measured, record), *filter(None, [area_chart(measured)])]
    write_page(
        "report.html",
        path,
        record=record,
        person=record.person,
        protocol=record.protocol,
        findings=sentences(content),
        norms_note=norms_note(content),
        sensitivity_note=sensitivity_note(record),
        columns=columns,
        rows=structures[:shown] + last,
        more_rows=structures[shown:],
        whole=WHOLE,
        unsided=[volume for volume in content.measured_record.volumes if not volume.side],
        has_signal=any(column.measure in SIGNALS for column in columns),
        points=measured.points,
        first_charts=[drawn(chart, *CHART_SIZE) for chart in first_charts],
        thickness_charts=[drawn(chart, *CHART_SIZE) for chart in thickness_charts(measured)],
        thickness_key=THICKNESS_COLORS.items(),
        colors=colors,
        sides=sides,
        solids=solids,
        painted=painted,
        doubt_color=UNCERTAINTY_COLOR,
    )


def _side_pictures(content: Content, labels: LabelMap, side: str, colors: Mapping[str, str]) -> dict | None:
    shown = [label for label in content.record.legend if label.side in (side, "")]
    points = labels.grid.points_where(np.isin(labels.array, [label.value for label in shown if label.side]))
    if not len(points):
        return None
    axes = long_axes(np.array(content.record.axes))
    left, back, up = axes.T
    centre = _middle(points, axes)
    names = {label.name for label in shown if label.role.in_hippocampus}
    proper = labels.grid.points_where(np.isin(labels.array, [label.value for label in shown if label.name in names]))
    front, end = np.percentile((proper if len(proper) else points) @ back, [0.5, 99.5])
    places = front + (end - front) * np.linspace(0.1, 0.9, SLICES)
    foremost = np.percentile(points @ back, 15)
    if foremost < front:  # the entorhinal cortex gets the first slice
        places = np.array([foremost, *(front + (end - front) * np.linspace(0.14, 0.88, SLICES - 1))])
    near = content.scan.cropped(window := content.scan.grid.window_around(points, margin=22))
    near = Image(np.nan_to_num(near.array.astype(np.float32), posinf=0, neginf=0), near.grid)
    uncertainty = content.uncertainty and content.uncertainty.cropped(window)
    uncertainty = uncertainty and Image(uncertainty.array.astype(np.float32), uncertainty.grid)
    planes = [Plane(centre + (place - centre @ back) * back, left, up, CORONAL_MM) for place in places]
    greys = [_seen(near, plane.points()) for plane in planes]
    dark, bright = np.nanpercentile(greys, [1, 99.5])
    masks = [
        (colors[label.name], Image((labels.array == label.value).astype(np.float32), labels.grid)) for label in shown
    ]

    def picture(grey: np.ndarray) -> str:
        return data_url(np.nan_to_num((grey - dark) / max(bright - dark, 1e-30)))

    slices = []
    for plane, grey, place in zip(planes, greys, places, strict=True):
        at = plane.points()
        outlines = [(color, outline(sample(mask, at, outside=0), level=0.55)) for color, mask in masks]
        slices.append(
            {
                "picture": picture(grey),
                "outlines": outlines,
                "doubt": _uncertainty_overlay(uncertainty, at),
                "mm": place - front,
            }
        )
    _, level, upright = np.array(content.record.axes).T
    middle = _middle(points, np.array(content.record.axes))
    sagittal = Plane(middle + (np.median(points @ left) - middle @ left) * left, level, upright, SAGITTAL_MM)
    at = sagittal.points()
    final = sum(sample(mask, at, outside=0) for _, mask in masks)
    return {
        "name": side,
        "size": planes[0].size,
        "slices": slices,
        "sagittal": {
            "size": sagittal.size,
            "picture": picture(_seen(near, at)),
            "final": outline(np.asarray(final)),
        },
        "steps": [
            (caption, outline(share(side, sagittal.points(2)), every=2)) for caption, share in content.steps.items()
        ],
    }


def _seen(scan: Image, points: np.ndarray) -> np.ndarray:
    return np.where(scan.grid.contains(points), sample(scan, points), np.nan)


def _middle(points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return axes @ np.percentile(points @ axes, [0.5, 99.5], axis=0).mean(axis=0)


def _uncertainty_overlay(uncertainty: Image | None, points: np.ndarray) -> str | None:
    if uncertainty is None:
        return None
    opacity = np.clip((sample(uncertainty, points[::2, ::2], outside=0) - 55) / 60, 0, 1)
    return data_url(np.dstack([np.broadcast_to(rgb(UNCERTAINTY_COLOR), (*opacity.shape, 3)), opacity]), "png")
