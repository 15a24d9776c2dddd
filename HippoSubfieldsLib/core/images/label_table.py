"""Which structures an atlas has, the values that stand for them, and the neighbours, which have a map of their own."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from ..sides import SIDES, Side
from .image import LabelMap, filled_window

NEIGHBOUR_NAMES = re.compile(
    r"(?i)\b(e?rc|ec|ent|prc|phc|phg|ba ?3[56]|cs|ots|misc|csf|dura|vessels?|meninges|horn)\b"
    r"|rhinal|para.?hipp|amyg|sulc|cyst|cortex|ventric|fornix"
)
RIBBON_NAMES = re.compile(r"(?i)(ca|ca ?[1-3]([-/ ]?(ca)?[23])?|sub|subiculum|ec|erc|entorhinal( cortex)?)")
MAX_STRUCTURES = 40
# Okabe and Ito's palette, then Tol's: both stay distinct for colour-blind readers.
PALETTE = (
    *("#d55e00", "#56b4e9", "#f0e442", "#009e73", "#cc79a7", "#e69f00", "#0072b2"),
    *("#882255", "#44aa99", "#999933", "#aa4499", "#ddcc77", "#332288", "#117733"),
)


class Role(StrEnum):
    """Whether a structure counts towards the whole hippocampus, and whether it is a ribbon that has a thickness."""

    HIPPOCAMPUS = "hippocampus"
    HIPPOCAMPAL_RIBBON = "hippocampal ribbon"
    NEIGHBOUR = "neighbour"
    NEIGHBOURING_RIBBON = "neighbouring ribbon"

    @property
    def in_hippocampus(self) -> bool:
        """Whether it counts towards the whole hippocampus."""
        return self in (Role.HIPPOCAMPUS, Role.HIPPOCAMPAL_RIBBON)

    @property
    def is_ribbon(self) -> bool:
        """Whether it is a sheet of cortex, and so has a thickness."""
        return self in (Role.HIPPOCAMPAL_RIBBON, Role.NEIGHBOURING_RIBBON)


def default_role(name: str) -> Role:
    """Guess the role of a structure from its name, if its label table gives none."""
    is_ribbon = RIBBON_NAMES.fullmatch(name) is not None
    if NEIGHBOUR_NAMES.search(name.replace("_", " ")) and "ammon" not in name.lower():
        return Role.NEIGHBOURING_RIBBON if is_ribbon else Role.NEIGHBOUR
    return Role.HIPPOCAMPAL_RIBBON if is_ribbon else Role.HIPPOCAMPUS


@dataclass(frozen=True)
class Structure:
    name: str
    color: str
    values: dict[Side, int]  # in results
    sources: dict[Side, tuple[int, ...]]  # in the label maps that the atlas was built from
    role: Role


@dataclass(frozen=True)
class Label:
    """One structure on one side.

    Attributes:
        value: What stands for it in the label map.
        name: Its name, without the side.
        side: `left` or `right`; empty for a segment that the user added.
        color: As `#rrggbb`.
        role: Whether it is a part of the hippocampus, and whether it is a ribbon of cortex.
    """

    value: int
    name: str
    side: str
    color: str
    role: Role = Role.NEIGHBOUR


def values_of(legend: Iterable[Label], side: str) -> list[int]:
    return [label.value for label in legend if label.side == side]


@dataclass(frozen=True)
class LabelTable:
    """Inside the engine a structure is its position here, from 1, on either side."""

    structures: tuple[Structure, ...]

    @property
    def count(self) -> int:
        """The number of labels, background included."""
        return len(self.structures) + 1

    def labels(self, sides: Iterable[Side] = SIDES) -> list[Label]:
        return [
            Label(structure.values[side], structure.name, side, structure.color, structure.role)
            for side in sides
            for structure in self.structures
        ]

    def position_of(self, name: str) -> int | None:
        names = [structure.name for structure in self.structures]
        return names.index(name) + 1 if name in names else None

    @property
    def hippocampal(self) -> list[int]:
        """The positions that make up the whole hippocampus; all of them in an atlas that holds only neighbours."""
        positions = range(1, self.count)
        return [position for position in positions if self.structures[position - 1].role.in_hippocampus] or [*positions]

    def values(self, side: Side) -> np.ndarray:
        """The result value of each position."""
        dtype = np.min_scalar_type(max(label.value for label in self.labels()))
        return np.array([0, *(structure.values[side] for structure in self.structures)], dtype=dtype)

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
        left, right = ({value for structure in self.structures for value in structure.sources[side]} for side in SIDES)
        return bool(left & right)


def make_label_table(
    entries: Iterable[tuple[int, str, Side]],
    colors: Mapping[str, str] | None = None,
    roles: Mapping[str, Role] | None = None,
) -> LabelTable:
    """Entries that share a name and side merge, under the first one's value. `colors` and `roles` go by name.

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
        right_value = (sides["right"] or sides["left"])[0]
        if right_value in on_left:
            right_value += offset
        left_value = sides["left"][0] if sides["left"] else right_value + offset
        structures.append(
            Structure(
                name,
                color=(colors or {}).get(name, PALETTE[position % len(PALETTE)]),
                values={"left": left_value, "right": right_value},
                sources={side: tuple(sides[side]) for side in SIDES},
                role=(roles or {}).get(name) or default_role(name),
            )
        )
    return LabelTable(tuple(structures))


AMYGDALA, HORN = "Amygdala", "Temporal horn"
CORTICES = ("Perirhinal cortex", "Parahippocampal cortex")
ROLLED_UP = ("CA", "DG", "Strata")  # how the names of the structures of the hippocampus proper begin
COLORS = dict(zip((AMYGDALA, HORN, *CORTICES), ("#e69f00", "#3b6fe0", "#a6d854", "#a078e6"), strict=True))
TABLE = make_label_table([(value, name, side) for value, name in enumerate(COLORS, start=1) for side in SIDES], COLORS)
LEGEND = tuple(TABLE.labels())
APART = 10_000  # what is added to their values where they stand among a result's own


def beside(neighbours: LabelMap, labels: LabelMap) -> LabelMap:
    """Take out of the neighbours whatever the `labels` cover. Both have the same voxels."""
    window = filled_window(neighbours.array)
    array = np.zeros(neighbours.array.shape, neighbours.array.dtype)
    array[window] = neighbours.array[window] * (labels.array[window] == 0)
    return LabelMap(array, labels.grid)


def joined(labels: LabelMap, legend: Sequence[Label], neighbours: LabelMap | None) -> tuple[LabelMap, list[Label]]:
    """Merge the labels and the neighbours into one map, and return it with its legend."""
    if neighbours is None:
        return labels, list(legend)
    array = labels.array.astype(np.promote_types(labels.array.dtype, np.uint16))
    free = (array == 0) & (neighbours.array > 0)
    array[free] = neighbours.array[free].astype(array.dtype) + APART
    return LabelMap(array, labels.grid), [*legend, *(replace(label, value=label.value + APART) for label in LEGEND)]
