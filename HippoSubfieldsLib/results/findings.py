"""What the measures say, in sentences and as a table, for the report and the panel. They state, and do not diagnose."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..measures.names import BOTH, PARTS, VOLUME, WHOLE
from ..measures.norms import OTHER_NETWORK, variables_of
from ..records.rows import Measure
from .content import Content

NOTABLE_AREA = 1.25
NOTABLE_SIGNAL_PERCENT = 5
RARE_Z = 1.96
SIGNALS = {"t2_signal": "T2", "flair_signal": "FLAIR"}


class Column(NamedTuple):
    title: str
    measure: str
    form: str
    compared: bool = False  # whether its asymmetry is shown


COLUMNS = (
    Column("Volume, mm³", VOLUME, "{:.0f}", True),
    Column("Corrected for ICV, mm³", "icv_corrected_volume_mm3", "{:.0f}"),
    Column("Thickness, mm", "thickness_mm", "{:.2f}"),
    *(Column(f"{name} signal", measure, "{:.2f}", True) for measure, name in SIGNALS.items()),
)


def sentences(content: Content) -> list[str]:
    found = {row.key: row for row in content.measured.rows}
    return [*_against_norms(found), *_between_sides(found)]


def norms_note(content: Content) -> str:
    norms = content.measured.norms
    objection = norms.objection(content.record)
    if objection:
        return f"There is no percentile, as {objection}."
    sized = "" if "icv" in variables_of(content.record) else " The head's size is unknown, so they allow less for it."
    other = f" {OTHER_NETWORK}" if norms.are_of_another_network(content.record) else ""
    return f"The norms are {norms.name}. {norms.caveat}{sized}{other}"


def table(rows: Sequence[Measure]) -> tuple[list[Column], list[tuple[str, list[list[Measure | None]]]]]:
    """The columns that have values; and for each structure and part, its left, right and asymmetry in each."""
    found = {row.key: row for row in rows}
    names = dict.fromkeys(row.name for row in rows if row.measure == VOLUME and row.side)
    columns = [column for column in COLUMNS if any(row.measure == column.measure for row in rows)]

    def cells(name: str, prefix: str) -> list[list[Measure | None]]:
        return [
            [found.get((name, side, prefix + column.measure)) for side in ("left", "right")]
            + [found.get((name, BOTH, f"{prefix}{column.measure.split('_mm')[0]}_asymmetry_percent"))]
            for column in columns
        ]

    parts = [(part.capitalize(), cells(WHOLE, f"{part}_")) for part in PARTS]
    return columns, [*((name, cells(name, "")) for name in names), *(part for part in parts if any(part[1][0]))]


def percentile_words(percentile: float) -> str:
    if not 1 <= percentile <= 99:
        return "below the 1st percentile" if percentile < 1 else "above the 99th percentile"
    number = round(percentile)
    return (
        f"at the {number}{'th' if 10 < number < 14 else {1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10, 'th')} percentile"
    )


def _against_norms(found: Mapping[Any, Measure]) -> Iterator[str]:
    for side in ("left", "right"):
        whole = found.get((WHOLE, side, VOLUME))
        if whole and whole.percentile is not None:
            yield f"The {side} hippocampus lies {percentile_words(whole.percentile)} (z = {whole.z:+.1f})."
    rare = [
        f"{row.side} {row.name} ({row.z:+.1f})"
        for row in found.values()
        if row.measure == VOLUME and row.name != WHOLE and abs(row.z or 0) > RARE_Z
    ]
    if rare:
        yield f"These volumes lie outside the middle 95% of the controls, with their z: {', '.join(rare[:8])}."


def _between_sides(found: Mapping[Any, Measure]) -> Iterator[str]:
    ratio = found.get((WHOLE, BOTH, "most_unequal_area_ratio"))
    if ratio:
        place = found[WHOLE, BOTH, "most_unequal_place_mm"].value
        if not 1 / NOTABLE_AREA < ratio.value < NOTABLE_AREA:
            smaller, other = ("left", "right") if ratio.value < 1 else ("right", "left")
            share = min(ratio.value, 1 / max(ratio.value, 1e-3))
            where = "behind" if place > 0 else "in front of"
            yield (
                f"The sides differ most {abs(place):.0f} mm {where} the uncal apex, "
                f"where the {smaller} cross-section is {share:.0%} of the {other}."
            )
    for measure, name in SIGNALS.items():
        gap = found.get((WHOLE, BOTH, f"{measure}_asymmetry_percent"))
        if gap and abs(gap.value) >= NOTABLE_SIGNAL_PERCENT:
            yield f"The {name} signal is {abs(gap.value):.0f}% higher on the {'left' if gap.value > 0 else 'right'}."
