"""The catalogue of measures. A new measure is a row of CATALOGUE, and a function that takes it on one side."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ..records.rows import OCCUPANCY, PARTS, THICKNESS, VOLUME
from .one_side import MeasuredSide
from .signal import CONTRASTS

Values = dict[str, float]  # by the name of the structure


@dataclass(frozen=True)
class Quantity:
    """One kind of row in measures.csv. Its error for each kind of scan is in Resources/repeatability.json."""

    name: str  # with its unit
    take: Callable[[MeasuredSide], Values]
    digits: int
    asymmetry: str = ""  # the name of the measure that compares the two sides, if there is one
    norm_scale: str | None = "linear"  # on which healthy values are normally distributed; None if it gets no norms
    grows_with_head: bool = False
    table: str = ""  # the title of the table that shows it; empty if it is only in measures.csv
    step: float = 1  # to which it is rounded there
    row: str = ""  # if only the whole hippocampus's is shown, the title of that row
    is_asymmetry: bool = False


VOLUMES = "Volume, mm³"
_volume = partial(Quantity, digits=1, grows_with_head=True, table=VOLUMES, step=10)

CATALOGUE = (
    _volume(VOLUME, MeasuredSide.volumes, asymmetry="volume_asymmetry_percent"),
    Quantity("icv_corrected_volume_mm3", MeasuredSide.icv_corrected_volumes, 1, norm_scale=None),
    Quantity("percent_of_icv", MeasuredSide.percents_of_icv, 4, norm_scale=None),
    *(
        _volume(
            f"{part}_{VOLUME}",
            partial(MeasuredSide.part_volumes, part=part),
            asymmetry=f"{part}_volume_asymmetry_percent",
            row=part.capitalize(),
        )
        for part in PARTS
    ),
    Quantity(THICKNESS, MeasuredSide.thicknesses, 3, "thickness_asymmetry_percent", table="Thickness, mm", step=0.1),
    Quantity("length_mm", MeasuredSide.length, 1, "length_asymmetry_percent", grows_with_head=True),
    *(
        Quantity(
            f"{contrast.lower()}_signal",
            partial(MeasuredSide.signals, contrast=contrast),
            3,
            f"{contrast.lower()}_signal_asymmetry_percent",
            table=f"{contrast} signal",
            step=0.01,
        )
        for contrast in CONTRASTS
    ),
    Quantity(OCCUPANCY, MeasuredSide.occupancy, 4, norm_scale="logit", table=VOLUMES, step=0.01, row="Occupancy"),
)


def asymmetry_of(quantity: Quantity) -> Quantity:
    """Derive the quantity that compares the two sides: left less right, in percent of their mean."""
    scaled = replace(quantity, digits=2, step=1, norm_scale="linear", grows_with_head=False)
    return replace(scaled, name=quantity.asymmetry, asymmetry="", is_asymmetry=True)


QUANTITIES = {each.name: each for each in (*CATALOGUE, *(asymmetry_of(own) for own in CATALOGUE if own.asymmetry))}
