"""Which structures an atlas has, and the values that stand for them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..base.sides import SIDES, Side

MAX_STRUCTURES = 40
# Okabe and Ito's palette, then Tol's: both stay distinct for colour-blind readers.
PALETTE = (
    *("#d55e00", "#56b4e9", "#f0e442", "#009e73", "#cc79a7", "#e69f00", "#0072b2"),
    *("#882255", "#44aa99", "#999933", "#aa4499", "#ddcc77", "#332288", "#117733"),
)


@dataclass(frozen=True)
class Structure:
    name: str
    color: str
    values: dict[Side, int]  # in results
    sources: dict[Side, tuple[int, ...]]  # in the label maps that the atlas was built from


@dataclass(frozen=True)
class Label:
    """One structure on one side."""

    value: int
    name: str
    side: str  # empty for a segment that the user added
    color: str


@dataclass(frozen=True)
class LabelTable:
    """Inside the engine a structure is its position here, from 1, on either side."""

    structures: tuple[Structure, ...]

    @property
    def count(self) -> int:
        """The number of labels, background included."""
        return len(self.structures) + 1

    def labels(self, sides: Iterable[Side] = SIDES) -> list[Label]:
        return [Label(each.values[side], each.name, side, each.color) for side in sides for each in self.structures]

    def values(self, side: Side) -> np.ndarray:
        """The result value of each position."""
        dtype = np.min_scalar_type(max(label.value for label in self.labels()))
        return np.array([0, *(each.values[side] for each in self.structures)], dtype=dtype)

    def positions(self, source: np.ndarray, side: Side) -> np.ndarray:
        """A source label array as positions, with all that is not listed for `side` as background."""
        positions = np.zeros(source.shape, dtype=np.uint8)
        for position, structure in enumerate(self.structures, start=1):
            for value in structure.sources[side]:
                positions[source == value] = position
        return positions

    @property
    def shares_values(self) -> bool:
        """Whether some source value stands for both sides, which only its place can then tell apart."""
        left, right = ({value for each in self.structures for value in each.sources[side]} for side in SIDES)
        return bool(left & right)


def make_label_table(entries: Iterable[tuple[int, str, Side]], colors: Mapping[str, str] | None = None) -> LabelTable:
    """Entries that share a name and side merge, under the first one's value.

    A side with no value of its own gets the other side's plus an offset: 100, or the next power of ten that
    lies above every value.
    """
    sources: dict[str, dict[Side, list[int]]] = {}
    for value, name, side in entries:
        sources.setdefault(name, {"left": [], "right": []})[side].append(value)
    largest = max(value for sides in sources.values() for values in sides.values() for value in values)
    offset = max(100, 10 ** len(str(largest)))
    on_left = {sides["left"][0] for sides in sources.values() if sides["left"]}
    structures = []
    for position, (name, sides) in enumerate(sources.items()):
        left, right = sides["left"], sides["right"]
        right_value = left[0] + offset if not right else right[0] + offset if right[0] in on_left else right[0]
        values: dict[Side, int] = {"left": left[0] if left else right_value + offset, "right": right_value}
        color = (colors or {}).get(name, PALETTE[position % len(PALETTE)])
        structures.append(Structure(name, color, values, {side: tuple(sides[side]) for side in SIDES}))
    return LabelTable(tuple(structures))
