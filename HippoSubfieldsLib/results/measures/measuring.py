"""Measuring a result. All is taken from its labels as they now are, so the measures follow any correction."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...core.images.grid import Grid
from ...core.images.image import LabelMap
from ...core.images.label_table import Label, joined
from ...core.images.landmarks import UserPoint
from ...core.sides import SIDES
from ...core.threads import map_in_threads, single_threaded_blas
from ..correcting.reviewing import reviewed
from ..records.rows import BOTH, PARTS, VOLUME, WHOLE, Measure, Measurements, PointPlace, Profile
from ..records.run import RunRecord, as_point
from ..result import SURROUNDINGS_MM, Result
from .catalogue import CATALOGUE, QUANTITIES, MeasuredSide
from .long_axis import left_over_right
from .norms import norms_of
from .volumes import asymmetry_percent, measure_volumes, with_neighbour_volumes

NEAR_MM = 10  # a point that is further from every structure is given to none
RIGHT_PARTS_FROM = 100  # what the right side adds to the values of the parts


def place_points(
    points: Sequence[UserPoint], labels: LabelMap, legend: Sequence[Label], parts: LabelMap | None
) -> list[PointPlace]:
    """Name the structure that each point lies in or nearest to. `parts` lie on the grid of `labels`."""
    by_value = {label.value: label for label in legend}
    voxels = np.argwhere(np.isin(labels.array, list(by_value))) if points else np.empty((0, 3), dtype=int)
    if not len(voxels):
        return []
    placed = []
    for point in points:
        gaps = np.maximum(np.abs(voxels[:, ::-1] - labels.grid.indices(point.position)) - 0.5, 0)
        distances = np.linalg.norm(gaps * labels.grid.spacing, axis=1)
        nearest = tuple(voxels[distances.argmin()])
        label = by_value[labels.array[nearest]]
        part = ("", *PARTS)[parts.array[nearest] % 100] if parts else ""
        x, y, z = as_point(point.position, 2)
        distance = round(float(distances.min()), 2)
        structure = (label.name, label.side, part) if distance <= NEAR_MM else ("", "", "")
        placed.append(PointPlace(point.label, x, y, z, *structure, distance))
    return placed


def measured(result: Result) -> Result:
    """Return the result with its review, its verdict, its volumes and its measures brought up to date."""
    run = reviewed(result)
    near = result.cropped(result.window_around_labels(SURROUNDINGS_MM))
    run = with_neighbour_volumes(replace(run, volumes=measure_volumes(near.labels, run.legend)), near.free_neighbours)
    near = replace(near, run=run)
    painted = {volume.side for volume in run.volumes if run.review.corrected and volume.voxels}
    sides = [MeasuredSide(near, side) for side in SIDES if side in run.sides_in_view or side in painted]
    with single_threaded_blas():
        rows = [row for own in map_in_threads(_rows_of, sides) for row in own]
    profiles = {side.side: side.profile for side in sides if side.profile}
    thickness = {label.value: own for side in sides for label, own in side.ribbons.items()}
    parts = _parts(sides, near.labels.grid) if run.planes else None
    points = place_points(run.points, *joined(near.labels, run.legend, near.neighbours), parts) if run.points else []
    rows += [*_asymmetries(rows), *_most_unequal_place(profiles), *_without_side(run, points)]
    norms = norms_of(result.site_norms)
    run = replace(run, measures=tuple(norms.compare(rows, run)), norms=norms.name)
    return replace(result, run=run, measurements=Measurements(parts, profiles, thickness, tuple(points)))


def _rows_of(side: MeasuredSide) -> list[Measure]:
    return [
        Measure(name, side.side, quantity.name, round(float(value), quantity.digits))
        for quantity in CATALOGUE
        for name, value in quantity.take(side).items()
    ]


def _parts(sides: Sequence[MeasuredSide], grid: Grid) -> LabelMap:
    parts = np.zeros(grid.shape, dtype=np.uint8)
    for side in sides:
        inside = side.parts > 0
        parts[inside] = side.parts[inside] + (RIGHT_PARTS_FROM if side.side == "right" else 0)
    return LabelMap(parts, grid)


def _asymmetries(rows: Sequence[Measure]) -> Iterator[Measure]:
    on_right = {(row.name, row.measure): row.value for row in rows if row.side == "right"}
    for row in rows:
        right = on_right.get((row.name, row.measure))
        asymmetry = QUANTITIES[row.measure].asymmetry
        if row.side == "left" and right is not None and asymmetry:
            yield Measure(row.name, BOTH, asymmetry, round(asymmetry_percent(row.value, right), 2))


def _most_unequal_place(profiles: Mapping[str, Profile]) -> Iterator[Measure]:
    if len(profiles) < 2:
        return
    places, ratios = left_over_right(profiles["left"], profiles["right"])
    if not len(places):
        return
    areas = sum(np.interp(places, profile.places_mm, profile.area_mm2) for profile in profiles.values())
    widest = np.argmax(np.abs(ratios - 1) / (ratios + 1) * np.sqrt(areas))  # a small section is less sure
    yield Measure(WHOLE, BOTH, "most_unequal_area_ratio", round(float(ratios[widest]), 3))
    yield Measure(WHOLE, BOTH, "most_unequal_place_mm", float(places[widest]))


def _without_side(run: RunRecord, points: Sequence[PointPlace]) -> Iterator[Measure]:
    yield from (Measure(volume.name, "", VOLUME, volume.volume_mm3) for volume in run.volumes if not volume.side)
    if run.intracranial_volume_ml:
        yield Measure("Intracranial", "", "volume_ml", run.intracranial_volume_ml)
    for point in points:
        yield Measure(point.label, point.side, f"distance_to_{point.name or 'nearest'}_mm", point.distance_mm)
