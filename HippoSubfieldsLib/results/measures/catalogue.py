"""The measures of one side: volumes, parts, thickness, length and signal."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core.images.directions import long_axes
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import Label
from ...core.images.neighbours import beside
from ..records.rows import PARTS, THICKNESS, VOLUME, WHOLE, Measure
from ..records.run import Planes, RunRecord
from . import signal
from .norms import USUAL_ICV_ML, Norms
from .parts import parts_of
from .profile import LongAxis, Profile, area_profile, length_mm, mean_profile
from .thickness import Thickness, measure_thickness, resolves_thickness, ribbon_probabilities

ICV_POWER = 0.53  # how a hippocampus's volume grows with the head's, in NOMIS
LEAST_MM3 = 200  # of a hippocampus that has a shape to measure
LEAST_THICKNESS_POINTS = 20
LEAST_SLICES = 4  # along a hippocampus that has a profile

Structures = Mapping[str, Sequence[int]]  # the label values of each name


@dataclass(frozen=True, eq=False)
class Labelled:
    """A scan with its labels, and what its run knew."""

    scan: Image
    labels: LabelMap
    record: RunRecord
    second: Image | None = None  # where its own file puts it
    ribbons: Mapping[int, Image] = field(default_factory=dict)  # the probabilities of CA, Sub and EC, by label value
    norms: Norms | None = None  # a site's own
    neighbours: LabelMap | None = None  # on the labels' grid. Where the two overlap, the labels count

    @cached_property
    def free_neighbours(self) -> LabelMap | None:
        """Without what the labels have taken."""
        return self.neighbours and beside(self.neighbours, self.labels)


@dataclass(frozen=True, eq=False)
class SideMeasures:
    rows: list[Measure]
    parts: np.ndarray  # on the labels' grid: 1 for head, 2 for body, 3 for tail
    profile: Profile | None = None
    thickness: dict[int, Thickness] = field(default_factory=dict)  # by label value


def measure_side(result: Labelled, labels: LabelMap, side: str) -> SideMeasures:
    """`labels` are the result's, cropped."""
    record = result.record
    legend = [label for label in record.legend if label.side == side]
    hippocampal = {label.name: [label.value] for label in legend if label.role.in_hippocampus}
    whole = [value for (value,) in hippocampal.values()]
    structures = {label.name: [label.value] for label in legend}
    if whole:
        structures[WHOLE] = hippocampal[WHOLE] = whole
    inside = np.isin(labels.array, whole)
    points = labels.grid.points_where(inside)

    rows = list(_volumes(labels, structures, side, record.intracranial_volume_ml))
    parts = np.zeros(labels.grid.shape, dtype=np.uint8)
    planes = (record.planes or {}).get(side)
    if planes:
        parts[inside] = parts_of(points, planes, labels.grid)
        rows += _part_volumes(labels, parts, hippocampal, side)
    if len(points) * labels.grid.voxel_volume < LEAST_MM3:
        return SideMeasures(rows, parts)

    thickness = _thicknesses(result, labels, legend)
    by_name = {label.name: thickness[label.value] for label in legend if label.value in thickness}
    rows += [_row(name, side, THICKNESS, own.millimetres.mean(), 3) for name, own in by_name.items()]
    profile = None
    back = long_axes(np.array(record.axes))[:, 1]
    slice_mm = float(np.linalg.norm(back @ labels.grid.affine[:3, :3]))
    if np.ptp(points @ back) >= LEAST_SLICES * slice_mm:
        profile, length = _along_axis(points, back, planes, by_name, labels.grid.voxel_volume, slice_mm)
        rows.append(_row(WHOLE, side, "length_mm", length, 1))
    for contrast, scan in _scans_with_signal(result).items():
        signals = signal.relative_signals(scan, contrast, labels, structures)
        rows += [_row(name, side, f"{contrast.lower()}_signal", ratio, 3) for name, ratio in signals.items()]
    return SideMeasures(rows, parts, profile, thickness)


def _volumes(labels: LabelMap, structures: Structures, side: str, icv_ml: float | None) -> Iterator[Measure]:
    for name, values in structures.items():
        yield from volume_rows(name, side, np.isin(labels.array, values).sum() * labels.grid.voxel_volume, icv_ml)


def volume_rows(name: str, side: str, volume: float, icv_ml: float | None) -> Iterator[Measure]:
    yield _row(name, side, VOLUME, volume, 1)
    if icv_ml:
        yield _row(name, side, "icv_corrected_volume_mm3", volume * (USUAL_ICV_ML / icv_ml) ** ICV_POWER, 1)
        yield _row(name, side, "percent_of_icv", volume / icv_ml / 10, 4)


def _part_volumes(labels: LabelMap, parts: np.ndarray, structures: Structures, side: str) -> Iterator[Measure]:
    for name, values in structures.items():
        counts = np.bincount(parts[np.isin(labels.array, values)], minlength=4)[1:]
        for part, count in zip(PARTS, counts, strict=True):
            yield _row(name, side, f"{part}_{VOLUME}", count * labels.grid.voxel_volume, 1)


def _thicknesses(result: Labelled, labels: LabelMap, legend: Sequence[Label]) -> dict[int, Thickness]:
    record = result.record
    real_slice_mm = record.scan_measures.real_thickness if record.scan_measures else 0
    if not resolves_thickness(labels.grid, long_axes(np.array(record.axes)), real_slice_mm):
        return {}
    found = {}
    for label in legend:
        mask = LabelMap(labels.array == label.value, labels.grid)
        if label.role.is_ribbon and mask.array.any():
            ribbon = ribbon_probabilities(mask, result.ribbons.get(label.value), corrected=record.corrected)
            thickness = measure_thickness(ribbon)
            if len(thickness.points) >= LEAST_THICKNESS_POINTS:
                found[label.value] = thickness
    return found


def _along_axis(
    points: np.ndarray,
    back: np.ndarray,
    planes: Planes | None,
    thickness: Mapping[str, Thickness],
    voxel_mm3: float,
    slice_mm: float,
) -> tuple[Profile, float]:
    """The profile of a hippocampus of `points`, and its length."""
    axis = LongAxis.through(points, back, planes.head if planes else None)
    places = axis.places_of(points)
    millimetres, areas = area_profile(places, voxel_mm3, slice_mm=slice_mm)
    thickness_profiles = {
        name: mean_profile(millimetres, axis.places_of(own.points), own.millimetres) for name, own in thickness.items()
    }
    profile = Profile(millimetres, areas, thickness_profiles, axis.crossing(planes.tail) if planes else None)
    return profile, length_mm(places, slice_mm=slice_mm)


def _scans_with_signal(result: Labelled) -> dict[str, Image]:
    """By contrast. Of two scans with the same one, the first counts."""
    record = result.record
    if len(record.scans) > 1 and record.planes is None:  # release 0.1 did not say which is which
        return {}
    weighted = [used for used in record.scans if not used.t1_map]
    scans: dict[str, Image] = {}
    if result.second is not None:
        scans |= {used.contrast: result.second.moved(np.array(used.alignment)) for used in weighted if used.is_second}
    scans |= {used.contrast: result.scan for used in weighted if not used.is_second}
    return {contrast: scans[contrast] for contrast in signal.CONTRASTS if contrast in scans}


def _row(name: str, side: str, measure: str, value: float, digits: int) -> Measure:
    return Measure(name, side, measure, round(float(value), digits))
