"""The catalogue of measures. A new measure is a row of CATALOGUE, and a method of `MeasuredSide` that takes it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...core.images.grid import long_axes
from ...core.images.image import LabelMap
from ...core.images.label_table import CORTICES, HORN, LEGEND, ROLLED_UP, Label
from ...core.images.similarity import dice
from ..records.rows import OCCUPANCY, PARTS, T1_VOLUME, THICKNESS, VOLUME, WHOLE, Profile, Thickness
from ..records.run import RunRecord
from ..result import Result
from .dependability import Repeatability
from .long_axis import LongAxis, area_profile, length_mm, mean_profile, parts_of
from .signal import CONTRASTS, Signals, relative_signals
from .thickness import measure_thickness, probabilities_of, shows_thickness

USUAL_ICV_ML = 1500.0
ICV_POWER = 0.53  # how a hippocampus's volume grows with the head's, in NOMIS
LEAST_MM3 = 200  # of a hippocampus that has a shape to measure
LEAST_THICKNESS_POINTS = 20
LEAST_T1_AGREEMENT = 0.65  # the Dice of the whole hippocampus on an examination's T1 with that on its T2
LEAST_SLICES = 4  # along a hippocampus that has a profile
PROPER = "\0CA and DG"  # a name that no structure can have
Values = dict[str, float]  # by the name of the structure


class MeasuredSide:
    """One side of a result whose record has the present volumes."""

    def __init__(self, result: Result, side: str) -> None:
        self.side = side
        self._result = result
        self._run = result.run
        self._labels = result.labels
        self._legend = [label for label in result.legend if label.side == side]
        self._structures = {label.name: [label.value] for label in self._legend}
        self._hippocampal = {label.name: [label.value] for label in self._legend if label.role.in_hippocampus}
        whole = [value for (value,) in self._hippocampal.values()]
        if whole:
            self._structures[WHOLE] = self._hippocampal[WHOLE] = whole
        self._inside = np.isin(self._labels.array, whole)
        self._points = self._labels.grid.points_where(self._inside)
        self._planes = (self._run.planes or {}).get(side)
        self._has_shape = len(self._points) * self._labels.grid.voxel_volume >= LEAST_MM3

    def volumes(self) -> dict[str, float]:
        """Count the volumes. The neighbours' come last, unless a user has given a segment the same name."""
        voxels = {volume.index: volume.voxels for volume in self._run.volumes}
        voxel_mm3 = self._labels.grid.voxel_volume
        found = {name: sum(map(voxels.__getitem__, values)) * voxel_mm3 for name, values in self._structures.items()}
        for volume in self._run.neighbours.volumes if self._run.neighbours else ():
            if volume.side == self.side:
                found.setdefault(volume.name, volume.volume_mm3)
        return found

    def icv_corrected_volumes(self) -> dict[str, float]:
        icv_ml = self._run.intracranial_volume_ml
        return self._scaled_volumes((USUAL_ICV_ML / icv_ml) ** ICV_POWER) if icv_ml else {}

    def percents_of_icv(self) -> dict[str, float]:
        icv_ml = self._run.intracranial_volume_ml
        return self._scaled_volumes(0.1 / icv_ml) if icv_ml else {}

    def part_volumes(self, part: str) -> dict[str, float]:
        if self._planes is None:
            return {}
        values = self._labels.array[self.parts == PARTS.index(part) + 1]
        voxel_mm3 = self._labels.grid.voxel_volume
        return {name: np.isin(values, own).sum() * voxel_mm3 for name, own in self._hippocampal.items()}

    def thicknesses(self) -> dict[str, float]:
        return {label.name: thickness.millimetres.mean() for label, thickness in self.ribbons.items()}

    def length(self) -> dict[str, float]:
        return {WHOLE: length_mm(self._places, slice_mm=self._slice_mm)} if self._axis else {}

    def signals(self, contrast: str) -> dict[str, float]:
        return {name: value for name, value in self._signals[contrast].to_white.items() if name != PROPER}

    def signals_to_cortex(self, contrast: str) -> dict[str, float]:
        """The whole's is that of CA and DG, where a sclerosis lies. The darker Sub and fimbria would hide it."""
        found = dict(self._signals[contrast].to_cortex)
        proper = found.pop(PROPER, None)
        return found if proper is None else found | {WHOLE: proper}

    def occupancy(self) -> dict[str, float]:
        return {} if self._run.is_cut(WHOLE, self.side) else _occupancy(self.volumes())

    def t1_volumes(self) -> dict[str, float]:
        """Give the volumes on an examination's T1, with each voxel that a user has corrected as they left it.

        There are none if the T1's own labels lie elsewhere, since nobody looks at those.
        """
        reading = self._run.t1
        of_t1 = self._result.t1_labels
        if reading is None or of_t1 is None or WHOLE not in self._structures:
            return {}
        if not dice(np.isin(of_t1.array, self._structures[WHOLE]), self._inside) >= LEAST_T1_AGREEMENT:
            return {}
        corrections = self._result.corrections
        corrected = corrections.changed | corrections.painted if corrections else np.zeros_like(self._inside)
        automatic = {volume.index: volume.volume_mm3 for volume in reading.volumes}
        found = {}
        for name, values in self._structures.items():
            if name == WHOLE or name not in self._hippocampal:
                now, before = (np.isin(own.array[corrected], values).sum() for own in (self._labels, of_t1))
                gain = (now - before) * self._labels.grid.voxel_volume
                found[name] = max(sum(automatic.get(value, 0) for value in values) + gain, 0)
        neighbours = reading.neighbours.volumes if reading.neighbours else ()
        return {volume.name: volume.volume_mm3 for volume in neighbours if volume.side == self.side} | found

    def t1_occupancy(self) -> dict[str, float]:
        return {} if self._run.on_t1.is_cut(WHOLE, self.side) else _occupancy(self.t1_volumes())

    @cached_property
    def _signals(self) -> dict[str, Signals]:
        """The cortex is that on the collateral sulcus. EC is left out, as its own signal varies widely."""
        neighbours = self._result.free_neighbours
        values = [label.value for label in LEGEND if label.side == self.side and label.name in CORTICES]
        cortex = neighbours and LabelMap(np.isin(neighbours.array, values).view(np.uint8), neighbours.grid)
        proper = [label.value for label in self._legend if label.name.startswith(ROLLED_UP)]
        structures = self._structures | {PROPER: proper}
        found = dict.fromkeys(CONTRASTS, Signals())
        for contrast in CONTRASTS:
            if self._has_shape and (scan := self._result.scan_in(contrast)):
                found[contrast] = relative_signals(scan, contrast, self._labels, structures, cortex)
        return found

    @cached_property
    def parts(self) -> np.ndarray:
        """The parts, on the labels' grid: 1 for head, 2 for body and 3 for tail."""
        parts = np.zeros(self._labels.grid.shape, dtype=np.uint8)
        if self._planes:
            parts[self._inside] = parts_of(self._points, self._planes, self._labels.grid)
        return parts

    @cached_property
    def ribbons(self) -> Mapping[Label, Thickness]:
        """The thickness all over each ribbon, if the scan resolves it."""
        if not (self._has_shape and shows_thickness(self._result)):
            return {}
        found = {}
        for label in self._legend:
            if label.role.is_ribbon and (probabilities := probabilities_of(self._result, label)):
                thickness = measure_thickness(probabilities)
                if len(thickness.points) >= LEAST_THICKNESS_POINTS:
                    found[label] = thickness
        return found

    @cached_property
    def profile(self) -> Profile | None:
        axis = self._axis
        if axis is None:
            return None
        millimetres, areas = area_profile(self._places, self._labels.grid.voxel_volume, slice_mm=self._slice_mm)
        thickness = {
            label.name: mean_profile(millimetres, axis.places_of(own.points), own.millimetres)
            for label, own in self.ribbons.items()
        }
        return Profile(millimetres, areas, thickness, axis.crossing(self._planes.tail) if self._planes else None)

    def _scaled_volumes(self, factor: float) -> dict[str, float]:
        return {name: factor * volume for name, volume in self.volumes().items()}

    @cached_property
    def _back(self) -> np.ndarray:
        return long_axes(np.array(self._run.axes))[:, 1]

    @property
    def _slice_mm(self) -> float:
        return float(np.linalg.norm(self._back @ self._labels.grid.affine[:3, :3]))

    @cached_property
    def _axis(self) -> LongAxis | None:
        if not self._has_shape or np.ptp(self._points @ self._back) < LEAST_SLICES * self._slice_mm:
            return None
        return LongAxis.through(self._points, self._back, self._planes.head if self._planes else None)

    @cached_property
    def _places(self) -> np.ndarray:
        assert self._axis is not None
        return self._axis.places_of(self._points)


def _occupancy(volumes: Values) -> Values:
    return {WHOLE: volumes[WHOLE] / (volumes[WHOLE] + volumes[HORN])} if volumes.get(WHOLE) and HORN in volumes else {}


@dataclass(frozen=True)
class Quantity:
    """One kind of row in measures.csv. Its error for each kind of scan is in Resources/repeatability.json."""

    name: str  # with its unit
    take: Callable[[MeasuredSide], Values]
    digits: int
    meaning: str  # for the dictionary of a cohort's tables
    asymmetry: str = ""  # the name of the measure that compares the two sides, if there is one
    norm_scale: str | None = "linear"  # on which healthy values are normally distributed; None if it gets no norms
    grows_with_head: bool = False
    table: str = ""  # the title of the table that shows it; empty if it is only in measures.csv
    step: float = 1  # to which it is rounded there
    row: str = ""  # if only the whole hippocampus's is shown, the title of that row
    is_asymmetry: bool = False
    holds_in_any_scan: bool = False  # whether its norms do, whatever the contrast and voxels of the labelled scan
    on_t1: str = ""  # if it is taken on an examination's T1: the measure whose norms and errors it has


VOLUMES = "Volume, mm³"
T1_VOLUMES = "Volume on the T1, mm³"
SIGNALS = "Signal over the cortex's"
_volume = partial(Quantity, digits=1, grows_with_head=True, table=VOLUMES, step=10)
_on_t1 = partial(Quantity, norm_scale=None, table=T1_VOLUMES)

CATALOGUE = (
    _volume(VOLUME, MeasuredSide.volumes, meaning="The volume.", asymmetry="volume_asymmetry_percent"),
    Quantity(
        "icv_corrected_volume_mm3",
        MeasuredSide.icv_corrected_volumes,
        1,
        f"The volume times ({USUAL_ICV_ML:.0f} ml over the intracranial volume) to the power of {ICV_POWER}.",
        norm_scale=None,
    ),
    Quantity(
        "percent_of_icv", MeasuredSide.percents_of_icv, 4, "The share of the intracranial volume.", norm_scale=None
    ),
    *(
        _volume(
            f"{part}_{VOLUME}",
            partial(MeasuredSide.part_volumes, part=part),
            meaning=f"The volume within the {part}.",
            asymmetry=f"{part}_volume_asymmetry_percent",
            row=part.capitalize(),
        )
        for part in PARTS
    ),
    Quantity(
        THICKNESS,
        MeasuredSide.thicknesses,
        3,
        "The mean of the shortest way through the ribbon.",
        "thickness_asymmetry_percent",
        table="Thickness, mm",
        step=0.1,
    ),
    Quantity(
        "length_mm",
        MeasuredSide.length,
        1,
        "The length of the curved long axis.",
        "length_asymmetry_percent",
        grows_with_head=True,
    ),
    *(
        Quantity(
            f"{contrast.lower()}_signal",
            partial(MeasuredSide.signals, contrast=contrast),
            3,
            f"The median {contrast} signal, over that of the white matter within 10 mm.",
            f"{contrast.lower()}_signal_asymmetry_percent",
            table=f"{contrast} signal over white matter's",
            step=0.01,
        )
        for contrast in CONTRASTS
    ),
    Quantity(
        OCCUPANCY,
        MeasuredSide.occupancy,
        4,
        "The hippocampus's share of itself and its temporal horn.",
        norm_scale="logit",
        table=VOLUMES,
        step=0.01,
        row="Occupancy",
    ),
    *(
        Quantity(
            f"{contrast.lower()}_signal_to_cortex",
            partial(MeasuredSide.signals_to_cortex, contrast=contrast),
            3,
            f"The median {contrast} signal, over that of the perirhinal and parahippocampal cortex.",
            f"{contrast.lower()}_signal_to_cortex_asymmetry_percent",
            table=SIGNALS,
            step=0.01,
            row=f"Hippocampus on {contrast}",
            holds_in_any_scan=True,
        )
        for contrast in CONTRASTS
    ),
    _on_t1(
        T1_VOLUME,
        MeasuredSide.t1_volumes,
        1,
        "The volume on an examination's T1.",
        "t1_volume_asymmetry_percent",
        step=10,
        on_t1=VOLUME,
    ),
    _on_t1(
        "t1_occupancy",
        MeasuredSide.t1_occupancy,
        4,
        "The occupancy on an examination's T1.",
        step=0.01,
        row="Occupancy",
        on_t1=OCCUPANCY,
    ),
)
# The rows that belong to no single structure and side, and so are taken in measuring.py.
OTHER_MEANINGS = {
    "most_unequal_area_ratio": "The left cross-section over the right, where the two differ most.",
    "most_unequal_place_mm": "Where the cross-sections differ most, behind the end of the head.",
    "volume_ml": "The intracranial volume.",
}


def asymmetry_of(quantity: Quantity) -> Quantity:
    """Derive the quantity that compares the two sides: left less right, in percent of their mean."""
    on_t1 = next((own.asymmetry for own in CATALOGUE if own.name == quantity.on_t1), "")
    scaled = replace(quantity, digits=2, step=1, norm_scale=None if on_t1 else "linear", grows_with_head=False)
    meaning = f"Left less right of {quantity.name}, in percent of their mean."
    return replace(scaled, name=quantity.asymmetry, meaning=meaning, asymmetry="", is_asymmetry=True, on_t1=on_t1)


QUANTITIES = {each.name: each for each in (*CATALOGUE, *(asymmetry_of(own) for own in CATALOGUE if own.asymmetry))}


def meaning_of(measure: str) -> str:
    if measure in QUANTITIES:
        return QUANTITIES[measure].meaning
    return OTHER_MEANINGS.get(measure, "The distance from a user's point to the structure.")


def unit_of(measure: str) -> str:
    """Read a measure's unit from its name. A ratio has none."""
    return "%" if "percent" in measure else {"mm3": "mm³", "mm": "mm", "ml": "ml"}.get(measure.rpartition("_")[2], "")


def is_dependable(run: RunRecord, name: str, measure: str) -> bool:
    """Tell whether a number repeats well enough on this result's kind of scan to be shown."""
    quantity = QUANTITIES.get(measure)
    if quantity is None:
        return True
    source = run.on_t1 if quantity.on_t1 else run
    return Repeatability.of(source).is_shown(name, quantity.on_t1 or measure, is_asymmetry=quantity.is_asymmetry)
