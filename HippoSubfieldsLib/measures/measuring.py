"""Every measure of a result. They are taken from its labels as they now are, so they follow any correction."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.sides import SIDES
from ..base.threads import map_in_threads
from ..images.directions import long_axes
from ..images.image import Image, LabelMap
from ..images.label_table import Label
from ..records.rows import Measure
from . import signal
from .measure import BOTH, PARTS, VOLUME, hippocampal, is_ribbon
from .norms import USUAL_ICV_ML, Norms, norms_or_usual
from .parts import Planes, parts_of
from .points import PointPlace, place_points
from .profile import LongAxis, Profile, area_profile, left_over_right, length_mm, mean_profile
from .thickness import Thickness, measure_thickness, resolves_thickness, shares_of
from .volumes import WHOLE, asymmetry_percent

ICV_POWER = 0.53  # how a hippocampus's volume grows with the head's, in NOMIS
LEAST_MM3 = 200  # of a hippocampus that has a shape to measure


@dataclass(frozen=True, eq=False)
class Labelled:
    """A scan with its labels, and what its run knew."""

    scan: Image
    labels: LabelMap
    legend: Sequence[Label]
    record: Mapping[str, Any]
    second: Image | None = None  # where its own file puts it
    ribbons: Mapping[int, Image] = field(default_factory=dict)  # the probabilities of CA, Sub and EC, by label value
    norms: Mapping[str, Any] | None = None  # a site's own


@dataclass(frozen=True, eq=False)
class Measurements:
    rows: tuple[Measure, ...]
    parts: LabelMap | None  # around the labels; None for a result that has no planes
    profiles: dict[str, Profile]  # by side
    thickness: dict[int, Thickness]  # by label value
    points: tuple[PointPlace, ...]
    norms: Norms


def measure(given: Labelled) -> Measurements:
    record, points = given.record, given.labels.labelled_points()
    labels = given.labels.cropped(given.labels.grid.window_around(points if len(points) else [np.zeros(3)], margin=4))
    parts = LabelMap(np.zeros(labels.grid.shape, dtype=np.uint8), labels.grid) if record.get("planes") else None
    sides = [_OneSide(given, labels, side) for side in SIDES if any(each.side == side for each in given.legend)]
    rows = [row for own in map_in_threads(lambda each: list(each.measures(parts)), sides) for row in own]
    profiles = {each.side: each.profile for each in sides if each.profile}
    rows += [*_comparisons(rows, profiles), *_unsided(labels, given.legend)]
    if icv := record["intracranial_volume_ml"]:
        rows.append(Measure("Intracranial", "", "volume_ml", icv))
    placed = place_points(record.get("points") or (), labels, given.legend, parts)
    rows += [Measure(each.label, each.side, f"distance_to_{each.name}_mm", each.distance_mm) for each in placed]
    norms, thickness = norms_or_usual(given.norms), {key: v for each in sides for key, v in each.thickness.items()}
    compared = norms.compare(rows, {**record, "legend": [(each.value, each.name) for each in given.legend]})
    return Measurements(tuple(compared), parts, profiles, thickness, tuple(placed), norms)


class _OneSide:
    def __init__(self, given: Labelled, labels: LabelMap, side: str) -> None:
        self._given, self._labels, self.side = given, labels, side
        self._legend = [each for each in given.legend if each.side == side]
        renamed = given.record.get("renamed") or {}
        self._atlas_names = {each.value: renamed.get(str(each.value), each.name) for each in self._legend}
        proper = hippocampal(self._atlas_names.values())
        self._whole = [value for value, name in self._atlas_names.items() if name in proper]
        self._structures = {each.name: [each.value] for each in self._legend}
        self._structures |= {WHOLE: self._whole} if self._whole else {}
        self._axes = long_axes(np.array(given.record["axes"]))
        self.profile: Profile | None = None
        self.thickness: dict[int, Thickness] = {}

    def measures(self, parts: LabelMap | None) -> Iterator[Measure]:
        """It also fills in its own voxels of `parts`."""
        labels, icv = self._labels, self._given.record["intracranial_volume_ml"]
        for name, values in self._structures.items():
            volume = np.isin(labels.array, values).sum() * labels.grid.voxel_volume
            yield self._row(name, VOLUME, volume, 1)
            if icv:
                yield self._row(name, "icv_corrected_volume_mm3", volume * (USUAL_ICV_ML / icv) ** ICV_POWER, 1)
                yield self._row(name, "percent_of_icv", volume / icv / 10, 4)
        inside = np.isin(labels.array, self._whole)
        planes = (self._given.record.get("planes") or {}).get(self.side)
        if planes and parts is not None:
            found, present = parts_of(labels.grid.points_where(inside), planes, labels.grid), labels.array[inside]
            parts.array[inside] = found + 100 * (self.side == "right")
            for name, own in self._structures.items():
                counts = np.bincount(found[np.isin(present, own)], minlength=4)[1:]
                for part, count in zip(PARTS, counts, strict=True) if set(own) <= set(self._whole) else ():
                    yield self._row(name, f"{part}_{VOLUME}", count * labels.grid.voxel_volume, 1)
        if inside.sum() * labels.grid.voxel_volume >= LEAST_MM3:
            yield from self._thicknesses()
            yield from self._along_axis(labels.grid.points_where(inside), planes)
            yield from self._signals()

    def _thicknesses(self) -> Iterator[Measure]:
        labels, record = self._labels, self._given.record
        if not resolves_thickness(labels.grid, self._axes, record.get("scan_measures", {}).get("real_thickness", 0)):
            return
        for label in self._legend:
            if is_ribbon(self._atlas_names[label.value]) and (mask := labels.array == label.value).any():
                computed = self._given.ribbons.get(label.value)
                found = measure_thickness(
                    shares_of(LabelMap(mask, labels.grid), computed, corrected=record["corrected"])
                )
                if len(found.points) >= 20:
                    self.thickness[label.value] = found
                    yield self._row(label.name, "thickness_mm", found.millimetres.mean(), 3)

    def _along_axis(self, points: np.ndarray, planes: Planes | None) -> Iterator[Measure]:
        grid, back = self._labels.grid, self._axes[:, 1]
        slice_mm = float(np.linalg.norm(back @ grid.affine[:3, :3]))
        if np.ptp(points @ back) < 4 * slice_mm:
            return
        axis = LongAxis.through(points, back, planes["head"] if planes else None)
        places = axis.places_of(points)
        at, areas = area_profile(places, grid.voxel_volume, slice_mm=slice_mm)
        ribbons = {each.name: found for each in self._legend if (found := self.thickness.get(each.value))}
        sheets = {name: mean_profile(at, axis.places_of(where), mm) for name, (where, mm) in ribbons.items()}
        self.profile = Profile(at, areas, sheets, axis.crossing(planes["tail"]) if planes else None)
        yield self._row(WHOLE, "length_mm", length_mm(places, slice_mm=slice_mm), 1)

    def _signals(self) -> Iterator[Measure]:
        given, scans = self._given, {}
        for scan in sorted(given.record["scans"], key=lambda each: "alignment" not in each):  # the first scan last
            if "alignment" not in scan:
                scans[scan["contrast"]] = given.scan
            elif given.second is not None:
                scans[scan["contrast"]] = given.second.moved(np.array(scan["alignment"]))
        if len(given.record["scans"]) > 1 and "planes" not in given.record:  # release 0.1 did not say which is which
            return
        for contrast in (each for each in signal.CONTRASTS if each in scans):
            for name, ratio in signal.relative_signals(
                scans[contrast], contrast, self._labels, self._structures
            ).items():
                yield self._row(name, f"{contrast.lower()}_signal", ratio, 3)

    def _row(self, name: str, measure: str, value: float, digits: int) -> Measure:
        return Measure(name, self.side, measure, round(float(value), digits))


def _comparisons(rows: Sequence[Measure], profiles: Mapping[str, Profile]) -> Iterator[Measure]:
    right = {(each.name, each.measure): each.value for each in rows if each.side == "right"}
    for each in rows:
        if each.side == "left" and "icv" not in each.measure and (each.name, each.measure) in right:
            gap = asymmetry_percent(each.value, right[each.name, each.measure])
            stem = each.measure.removesuffix("_mm3").removesuffix("_mm")
            yield Measure(each.name, BOTH, f"{stem}_asymmetry_percent", round(gap, 2))
    if len(profiles) == 2 and len((compared := left_over_right(profiles["left"], profiles["right"]))[0]):
        places, ratios = compared
        areas = sum(np.interp(places, each.places_mm, each.area_mm2) for each in profiles.values())
        widest = np.argmax(np.abs(ratios - 1) / (ratios + 1) * np.sqrt(areas))  # a small section is less sure
        yield Measure(WHOLE, BOTH, "most_unequal_area_ratio", round(float(ratios[widest]), 3))
        yield Measure(WHOLE, BOTH, "most_unequal_place_mm", float(places[widest]))


def _unsided(labels: LabelMap, legend: Sequence[Label]) -> Iterator[Measure]:
    for each in legend:
        if not each.side:
            volume = np.sum(labels.array == each.value) * labels.grid.voxel_volume
            yield Measure(each.name, "", VOLUME, round(float(volume), 1))
