"""An atlas in memory, and the index that describes it on disk."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.files import replacing, write_json
from ...core.images.grid import MIRROR, Grid, apply_affine, box_corners, to_left
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.label_table import LabelTable
from ...core.images.transform import Transform
from ...core.sides import SIDES, Side
from ...formats.tables import read_text
from ..registration.template import Contrast, Template, as_flair
from ..tissues.hmrf import TissueModel

PREVIEW_SPACING = 2.0
FORMAT = "hipposubfields-atlas"
VERSION, WITH_FINE_NETWORK = 1, 2  # release 0.1 cannot run such a network, and says so by the version
INDEX = "atlas.json"
FOLDERS = ("template", "subjects", "population")

Json = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Anatomy:
    """One side of one subject, cropped but not resampled."""

    images: dict[Contrast, Image]
    labels: LabelMap  # positions in the label table
    link: Transform  # template to subject

    def image(self, contrast: Contrast) -> Image:
        return _in_contrast(self.images.__getitem__, tuple(self.images), contrast)


@dataclass(frozen=True, eq=False)
class Subject:
    """One labelled hippocampus. Its images are loaded on first use."""

    id: str
    person: str
    side: Side
    contrasts: tuple[Contrast, ...]
    spacing: float  # the finest of its labels, in mm
    bounds: np.ndarray  # low and high corner of its labels in the template, mirrored to the left
    load_anatomy: Callable[[], Anatomy]
    load_preview: Callable[[Contrast], Image]  # its image on `preview_grid`, for a quick comparison
    load_brain: Callable[[Contrast], Image]  # the whole brain without skull, or the whole crop
    is_crop: bool

    @cached_property
    def anatomy(self) -> Anatomy:
        return self.load_anatomy()

    def preview(self, contrast: Contrast) -> Image:
        return _in_contrast(self.load_preview, self.contrasts, contrast)

    def brain(self, contrast: Contrast) -> Image:
        """Load the subject's whole brain, in `contrast` if it has that, else in its own: mutual information
        needs no likeness.
        """
        return self.load_brain(contrast if contrast in self.contrasts else self.contrasts[0])

    def link(self, side: Side) -> Transform:
        """Return the transform from `side` of the template to this subject: a mirroring, if it is of the other side."""
        return self.anatomy.link if side == self.side else Transform.affine(MIRROR).then(self.anatomy.link)

    def corners(self, side: Side) -> np.ndarray:
        return apply_affine(to_left(side), box_corners(*self.bounds))

    def title(self, side: Side) -> str:
        return f"{self.id} ({self.side}{'' if side == self.side else ', mirrored'})"


@dataclass(frozen=True)
class Window:
    """The box along the hippocampus, mirrored to the left, in which a fine network sees one or two scans."""

    spacing_mm: float
    size: tuple[int, ...]  # across, along and up


@dataclass(frozen=True)
class StepWeights:
    """The weights of network and contours that did best on subjects that were held out of its training."""

    network: float  # its share of the vote, beside the atlas's subjects
    contours: float  # the strength of their terms, against the usual


@dataclass(frozen=True, eq=False)
class Corrector:
    """A small network that has learnt the errors of an atlas's joint fusion."""

    load_layers: Callable[[], Sequence[np.ndarray]]
    contrasts: tuple[Contrast, ...]  # it knows no others, and no other spacing
    spacing_mm: float
    people: tuple[str, ...]
    errors_removed: float  # as a share, on subjects that it had not seen


@dataclass(frozen=True, eq=False)
class Network:
    """An atlas's learned prior."""

    load_model: Callable[[], bytes]  # ONNX
    outputs: tuple[int, ...]  # the label position of each output channel after the background's; 0 for lost tissue
    people: tuple[str, ...]  # whom it was trained on
    held_out_dice: dict[str, float] = field(default_factory=dict)
    unlike_atlas: tuple[int, ...] = ()  # the first starter's EC, which it learnt under another protocol
    usual_volume_mm3: float | None = None  # of its other labels in a head of the template's size, if not the atlas's
    window: Window | None = None  # without one, it sees one scan at a time at 1 mm
    weights: StepWeights | None = None
    credits: tuple[str, ...] = ()  # with the terms that it brings to the atlas

    @property
    def id(self) -> str:
        """The start of its file's checksum."""
        return _checksum(self.load_model())[:12]

    @property
    def finds_lesions(self) -> bool:
        """Whether the network finds lesions. Only the starter's does, which also knows every contrast."""
        return 0 in self.outputs

    def comparable(self, probabilities: Probabilities) -> Probabilities:
        """Leave out the labels on which network and atlas would always disagree."""
        if not self.unlike_atlas:
            return probabilities
        array = probabilities.array.copy()
        for label in self.unlike_atlas:
            array[..., 0] += array[..., label]
            array[..., label] = 0
        return Probabilities(array, probabilities.grid)

    @property
    def summary(self) -> str:
        scores = ", ".join(f"{name} {dice:.3f}" for name, dice in self.held_out_dice.items())
        return f"trained on {len(self.people)} subjects; Dice on held-out subjects: {scores or 'not measured'}"


@dataclass(frozen=True, eq=False)
class Population:
    """An atlas's mean template, probability maps and tissue model."""

    reference: str  # the id of the scan that the others were registered to
    median_ncc: float  # with that scan
    load_maps: Callable[[], dict[str, Image]]  # by title
    load_tissues: Callable[[], TissueModel]


@dataclass(frozen=True, eq=False)
class Atlas:
    """Labelled scans, and perhaps a network. Its only public use is as the argument `atlas=`."""

    name: str
    protocol: str
    credits: tuple[str, ...]
    table: LabelTable
    template: Template
    subjects: tuple[Subject, ...]
    grey_matter_only: bool = False  # whether its protocol leaves out white matter, such as alveus and fimbria
    network: Network | None = None
    population: Population | None = None
    corrector: Corrector | None = None

    @property
    def all_credits(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.credits, *(self.network.credits if self.network else ()))))

    @property
    def sides(self) -> tuple[Side, ...]:
        """The sides that were labelled; the other is served by mirroring."""
        return tuple(side for side in SIDES if any(subject.side == side for subject in self.subjects))

    def subjects_for(self, contrasts: set[Contrast]) -> tuple[Subject, ...]:
        """Choose the subjects that share a contrast with the scans, or all of them if none does."""
        return tuple(subject for subject in self.subjects if contrasts & set(subject.contrasts)) or self.subjects

    def without(self, person: str) -> Atlas:
        """The atlas less every scan of one person, and less what was trained on them, to be measured on that person."""
        others = tuple(subject for subject in self.subjects if subject.person != person)
        if not others:
            raise InputError(f"The atlas holds nobody but {person!r}, so it cannot be measured on them. Add subjects.")
        network = self.network if self.network and person not in self.network.people else None
        corrector = self.corrector if self.corrector and person not in self.corrector.people else None
        return replace(self, subjects=others, network=network, corrector=corrector)


@lru_cache(maxsize=2)
def _checksum(model: bytes) -> str:
    return hashlib.sha256(model).hexdigest()


def _in_contrast(load: Callable[[Contrast], Image], held: tuple[Contrast, ...], wanted: Contrast) -> Image:
    """T1 and T2 order the tissues oppositely, so the negative of one can stand in for the other."""
    if wanted in held:
        return load(wanted)
    if wanted == "FLAIR":
        return as_flair(load(held[-1]), held[-1])
    image = load(held[0])
    return Image(1 - image.array, image.grid)


def preview_grid(template: Template) -> Grid:
    return Grid.around(template.region_corners("left"), spacing=PREVIEW_SPACING)


def read_index(folder: Path) -> Json:
    path = folder / INDEX
    if not path.is_file():
        raise InputError(f"{folder}: there is no {INDEX} here. Give a folder made by `hipposubfields atlas build`.")
    _check_contained(folder)
    text = read_text(path)
    try:
        index = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is not valid JSON. Copy or build the atlas again.") from error
    if not isinstance(index, dict) or index.get("format") != FORMAT:
        raise InputError(f"{path}: it does not describe a HippoSubfields atlas. Give another folder.")
    if index.get("version") not in (VERSION, WITH_FINE_NETWORK):
        raise InputError(f"{path}: its format version is {index.get('version')}. Update HippoSubfields.")
    return index


def write_index(folder: Path, index: Json) -> None:
    with replacing(folder / INDEX) as path:
        write_json(path, index)


def _check_contained(folder: Path) -> None:
    """Check that every entry that could be read or written is a plain file or folder within the atlas."""
    home = folder.resolve()
    parts = [entry for name in FOLDERS if not (folder / name).is_symlink() for entry in (folder / name).rglob("*")]
    for path in (*folder.iterdir(), *parts):
        linked = path.is_symlink() and not (path.is_file() and path.resolve().is_relative_to(home))
        if linked or (path.exists() and not (path.is_file() or path.is_dir())):
            raise InputError(f"{path}: it is a link that leads out of the atlas. Replace it with the file itself.")


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
