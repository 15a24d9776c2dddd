"""The places of a result that are worth a look, in words, and the slices on which to correct it."""

from typing import NamedTuple

import numpy as np

from ...core.images.directions import long_axes
from ...results.records.run import RunRecord
from .run import Run

# By the name that the verdict's evidence has for a place.
WHY = {
    "lost": "part of it was not recognised",
    "cut": "the scan ends here",
    "pattern": "it looks unlike a hippocampus",
    "fluid": "the labels look like fluid",
    "doubt": "the border is unclear",
}
SLICE_PLACES = (0.12, 0.52, 0.93)  # along a structure


class Place(NamedTuple):
    point: np.ndarray  # in the engine's frame
    side: str
    words: str


def uncertain_place(run: Run, number: int) -> Place:
    """From 0. The last is followed by the first."""
    places = run["uncertain_places"]
    number %= len(places)
    point = np.array(places[number])
    record = run.record
    centres = {side: np.array(view["centre"]) for side, view in list(run["steps"].values())[-1].items()}
    side = min(centres, key=lambda side: float(np.linalg.norm(centres[side] - point)))
    is_flagged = number < len(record.quality.places)
    kinds = [kind for kind, own in record.sides[side].places.items() if np.allclose(own, point, atol=0.2)]
    why = WHY[kinds[0]] if is_flagged and kinds else "the program is unsure of its labels"
    return Place(
        point, side, f"Place {number + 1} of {len(places)}, in the {side} {_part(record, side, point)}: {why}."
    )


def slices_to_correct(run: Run, points: np.ndarray) -> list[np.ndarray]:
    """Points in a few slices from front to back of the structure at `points`, enough for Refine to fill the rest."""
    along = points @ long_axes(np.array(run.record.axes))[:, 1]
    places = np.interp(SLICE_PLACES, (0, 1), np.percentile(along, [1, 99]))
    return [points[np.argsort(np.abs(along - place))[: len(points) // 30 + 1]].mean(axis=0) for place in places]


def _part(record: RunRecord, side: str, point: np.ndarray) -> str:
    planes = (record.planes or {}).get(side)
    if planes is None:
        return "hippocampus"
    if (point - planes.head.point) @ planes.head.normal < 0:
        return "head"
    return "body" if (point - planes.tail.point) @ planes.tail.normal < 0 else "tail"
