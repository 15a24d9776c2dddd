"""Every measure of a result. They are taken from its labels as they now are, so they follow any correction."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.images.image import LabelMap
from ...core.images.neighbours import HORN, joined
from ...core.images.resampling import resample_labels
from ...core.sides import SIDES
from ...core.threads import map_in_threads
from ..records.rows import BOTH, OCCUPANCY, VOLUME, WHOLE, Measure, asymmetry_of
from .catalogue import Labelled, measure_side, volume_rows
from .norms import Norms, is_cut, norms_or_usual
from .points import PointPlace, place_points
from .profile import Profile, left_over_right
from .thickness import Thickness
from .volumes import asymmetry_percent, measure_volumes, with_neighbour_volumes

MARGIN_MM = 4
RIGHT_PARTS_FROM = 100  # what the right side adds to the values of the parts


@dataclass(frozen=True, eq=False)
class Measurements:
    rows: tuple[Measure, ...]
    parts: LabelMap | None  # around the labels; None for a result that has no planes
    profiles: dict[str, Profile]  # by side
    thickness: dict[int, Thickness]  # by label value
    points: tuple[PointPlace, ...]
    norms: Norms


def measure(result: Labelled) -> Measurements:
    record = result.record
    labels = _around_labels(result.labels)
    painted = {label.side for label in record.legend if record.corrected and (labels.array == label.value).any()}
    present = [side for side in SIDES if side in record.sides_in_view or side in painted]
    sides = dict(zip(present, map_in_threads(lambda side: measure_side(result, labels, side), present), strict=True))

    parts = None
    if record.planes:
        parts = LabelMap(np.zeros(labels.grid.shape, dtype=np.uint8), labels.grid)
        for side, measured in sides.items():
            own = measured.parts > 0
            parts.array[own] = measured.parts[own] + RIGHT_PARTS_FROM * (side == "right")
    profiles: dict[str, Profile] = {side: measured.profile for side, measured in sides.items() if measured.profile}
    thickness = {value: own for measured in sides.values() for value, own in measured.thickness.items()}
    points = _placed(result, parts)

    rows = [row for measured in sides.values() for row in measured.rows]
    rows += [*_asymmetries(rows), *_most_unequal_place(profiles)]
    unsided = measure_volumes(labels, [label for label in record.legend if not label.side])
    rows += [Measure(volume.name, "", VOLUME, volume.volume_mm3) for volume in unsided]
    if record.intracranial_volume_ml:
        rows.append(Measure("Intracranial", "", "volume_ml", record.intracranial_volume_ml))
    rows += [
        Measure(point.label, point.side, f"distance_to_{point.name or 'nearest'}_mm", point.distance_mm)
        for point in points
    ]
    rows += _of_neighbours(result, rows)
    norms = norms_or_usual(result.norms)
    return Measurements(tuple(norms.compare(rows, record)), parts, profiles, thickness, tuple(points), norms)


def _placed(result: Labelled, parts: LabelMap | None) -> list[PointPlace]:
    if not result.record.points:
        return []
    labels, legend = joined(result.labels, result.record.legend, result.neighbours)
    labels = _around_labels(labels)
    return place_points(result.record.points, labels, legend, parts and resample_labels(parts, labels.grid))


def _of_neighbours(result: Labelled, own_rows: Sequence[Measure]) -> list[Measure]:
    """Their volumes and asymmetries, and each hippocampus's occupancy."""
    record = with_neighbour_volumes(result.record, result.free_neighbours)
    if result.neighbours is None or record.neighbours is None:
        return []
    taken = {row.name for row in own_rows}  # a user may have given a segment of their own the same name
    volumes = [volume for volume in record.neighbours.volumes if volume.name not in taken]
    icv_ml = record.intracranial_volume_ml
    rows = [row for volume in volumes for row in volume_rows(volume.name, volume.side, volume.volume_mm3, icv_ml)]
    rows += list(_asymmetries(rows))
    wholes = {row.side: row for row in own_rows if (row.name, row.measure) == (WHOLE, VOLUME)}
    for horn in (volume for volume in volumes if volume.name == HORN):
        whole = wholes.get(horn.side)
        if whole and whole.value and not is_cut(whole, record):
            rows.append(Measure(WHOLE, horn.side, OCCUPANCY, round(whole.value / (whole.value + horn.volume_mm3), 4)))
    return rows


def _around_labels(labels: LabelMap) -> LabelMap:
    points = labels.labelled_points()
    return labels.cropped(labels.grid.window_around(points if len(points) else [np.zeros(3)], margin=MARGIN_MM))


def _asymmetries(rows: Sequence[Measure]) -> Iterator[Measure]:
    on_right = {(row.name, row.measure): row.value for row in rows if row.side == "right"}
    for row in rows:
        right = on_right.get((row.name, row.measure))
        if row.side == "left" and right is not None and "icv" not in row.measure:
            yield Measure(row.name, BOTH, asymmetry_of(row.measure), round(asymmetry_percent(row.value, right), 2))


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
