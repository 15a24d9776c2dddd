"""report.html: one scan's verdict, volumes and pictures, on a page that needs no other file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..base.protocols import protocol_of
from ..formats.terminology import rgb
from ..images.directions import long_axes
from ..images.image import Image, LabelMap
from ..images.label_table import PALETTE, Label
from ..measures.volumes import StructureVolume, in_total, side_by_side, with_totals
from .pages import data_url, write_page
from .slices import Plane, outline, values_at
from .solid import draw_solids

SLICES = 6
CORONAL_MM, SAGITTAL_MM = (44, 44), (66, 54)
DOUBT_COLOR = "#ff5fd2"

# For a side and points (..., 3), the share of each that a step had labelled.
StepLabels = Callable[[Any, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class ReportContent:
    scan: Image
    labels: LabelMap
    legend: Sequence[Label]
    volumes: Sequence[StructureVolume]
    record: Mapping[str, Any]
    uncertainty: Image | None = None
    steps: Mapping[str, StepLabels] = field(default_factory=dict)  # by caption


def write_report(content: ReportContent, path: Path) -> None:
    """Its colours are always the palette's, as an imported atlas's own need not suit colour-blind readers."""
    names = list(dict.fromkeys(label.name for label in content.legend))
    colors = {name: PALETTE[number % len(PALETTE)] for number, name in enumerate(names)}
    points, axes = content.labels.labelled_points(), np.array(content.record["axes"])
    sides, solids = [], []
    if len(points):
        labels = content.labels.cropped(content.labels.grid.window_around(points, margin=3))
        sides = [found for side in content.record["sides"] if (found := _side_pictures(content, labels, side, colors))]
        left, back, up = long_axes(axes).T
        by_value = {label.value: colors[label.name] for label in content.legend}
        views = {"From above": (-left, back, -up), "From below": (left, back, up)}
        solids = [
            (title, data_url(draw_solids(labels, by_value, np.array(view).T), "png")) for title, view in views.items()
        ]
    rows = side_by_side(with_totals(content.volumes, renamed=content.record.get("renamed")))
    write_page(
        "report.html",
        path,
        record=content.record,
        protocol=protocol_of({**content.record, "legend": [astuple(label) for label in content.legend]}),
        rows=rows,
        colors=colors,
        sides=sides,
        solids=solids,
        doubt_color=DOUBT_COLOR,
    )


def _side_pictures(content: ReportContent, labels: LabelMap, side: str, colors: Mapping[str, str]) -> dict | None:
    shown = [label for label in content.legend if label.side in (side, "")]
    points = labels.grid.points_where(np.isin(labels.array, [label.value for label in shown if label.side]))
    if not len(points):
        return None
    axes = long_axes(np.array(content.record["axes"]))
    (left, back, up), centre, names = (
        axes.T,
        _middle(points, axes),
        in_total({label.name for label in shown if label.side}),
    )
    proper = labels.grid.points_where(np.isin(labels.array, [label.value for label in shown if label.name in names]))
    front, end = np.percentile((proper if len(proper) else points) @ back, [0.5, 99.5])
    places = front + (end - front) * np.linspace(0.1, 0.9, SLICES)
    if (foremost := np.percentile(points @ back, 15)) < front:  # the entorhinal cortex gets the first slice
        places = np.array([foremost, *(front + (end - front) * np.linspace(0.14, 0.88, SLICES - 1))])
    near = content.scan.cropped(content.scan.grid.window_around([centre], margin=50))
    near = Image(np.nan_to_num(near.array.astype(np.float32), posinf=0, neginf=0), near.grid)
    planes = [Plane(centre + (place - centre @ back) * back, left, up, CORONAL_MM) for place in places]
    greys = [values_at(near, plane.points(), outside=np.nan) for plane in planes]
    dark, bright = np.nanpercentile(greys, [1, 99.5])
    masks = [
        (colors[label.name], LabelMap((labels.array == label.value).view(np.uint8), labels.grid)) for label in shown
    ]

    def picture(grey: np.ndarray) -> str:
        return data_url(np.nan_to_num((grey - dark) / max(bright - dark, 1e-30)))

    slices = []
    for plane, grey, place in zip(planes, greys, places, strict=True):
        at = plane.points()
        outlines = [(color, outline(values_at(mask, at), level=0.55)) for color, mask in masks]
        slices.append(
            {
                "picture": picture(grey),
                "outlines": outlines,
                "doubt": _doubt(content.uncertainty, at),
                "mm": place - front,
            }
        )
    _, level, upright = np.array(content.record["axes"]).T
    middle = _middle(points, np.array(content.record["axes"]))
    sagittal = Plane(middle + (np.median(points @ left) - middle @ left) * left, level, upright, SAGITTAL_MM)
    at = sagittal.points()
    final = sum(values_at(mask, at) for _, mask in masks)
    return {
        "name": side,
        "size": planes[0].size,
        "slices": slices,
        "sagittal": {
            "size": sagittal.size,
            "picture": picture(values_at(near, at, outside=np.nan)),
            "final": outline(np.asarray(final)),
        },
        "steps": [(caption, outline(share(side, at))) for caption, share in content.steps.items()],
    }


def _middle(points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return axes @ np.percentile(points @ axes, [0.5, 99.5], axis=0).mean(axis=0)


def _doubt(uncertainty: Image | None, points: np.ndarray) -> str | None:
    if uncertainty is None:
        return None
    opacity = np.clip((values_at(uncertainty, points[::2, ::2]) - 55) / 60, 0, 1)
    return data_url(np.dstack([np.broadcast_to(rgb(DOUBT_COLOR), (*opacity.shape, 3)), opacity]), "png")
