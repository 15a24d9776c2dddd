"""What a user can choose about a run."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .errors import InputError
from .events import Step
from .protocols import FIRST_STARTER, STARTER, checked_starter
from .sides import SIDES, Side
from .typed_json import from_json


@dataclass(frozen=True)
class Preset:
    subjects: int  # how many are selected for each side
    per_subject: bool  # all four steps for every subject, and no step that the thesis lacks
    parameters: dict[Step, str]  # the elastix file of each of the four steps
    fusion: str
    contour: str


_FOUR_STEPS = (Step.GLOBAL_AFFINE, Step.GLOBAL_BSPLINE, Step.LOCAL_AFFINE, Step.LOCAL_BSPLINE)
_TUNED = {step: str(step) for step in _FOUR_STEPS}
_THESIS = {step: "thesis-affine" if "affine" in step else f"thesis-{step}" for step in _FOUR_STEPS}
PRESETS = {
    "fast": Preset(6, False, _TUNED, "joint", "moments"),
    "default": Preset(15, False, _TUNED, "joint", "moments"),
    "thesis": Preset(15, True, _THESIS, "best", "moments"),
}
CHOICES = {
    "side": ("left", "right", "both"),
    "preset": tuple(PRESETS),
    "fusion": ("best", "majority", "weighted", "joint"),
    "contour": ("none", "moments", "reliability", "gvf"),
    "start": ("moments", "talairach"),
    "grey_matter": ("hmrf", "ehrm"),
}
PathLike = str | os.PathLike[str]
TISSUE_METHODS = ("hmrf", "atlas", "ehrm")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The choices for a run. An unknown value raises `InputError`.

    Attributes:
        side: `left`, `right` or `both`.
        preset: `default`, `fast` or `thesis`.
        fusion: `best`, `majority`, `weighted` or `joint`. The default is the preset's.
        contour: `none`, `moments`, `reliability` or `gvf`. The default is the preset's.
        start: What the global steps start from: `moments` or `talairach`.
        grey_matter: Where the reliability contour's map of it comes from: `hmrf` or `ehrm`.
        learned: Whether to use the atlas's network, if it has one.

    Example:
        ```python
        segment("head.nii.gz", options=Options(side="left", contour="none"))
        ```
    """

    side: str = "both"
    preset: str = "default"
    fusion: str | None = None
    contour: str | None = None
    start: str = "moments"
    grey_matter: str = "hmrf"
    learned: bool = True

    def __post_init__(self) -> None:
        for name in ("side", "preset", "start", "grey_matter"):
            _check(name, getattr(self, name))
        _check("fusion", self.fusion_method)
        _check("contour", self.contour_method)

    @property
    def sides(self) -> tuple[Side, ...]:
        return tuple(side for side in SIDES if self.side in (side, "both"))

    def steps(self, *, network: bool) -> tuple[Step, ...]:
        """The steps of a run, with an atlas that has a `network` or not."""
        skipped = {Step.LEARNED, Step.DENSE} if PRESETS[self.preset].per_subject else set()
        if not (network and self.learned):
            skipped.add(Step.LEARNED)
        if self.start != "talairach":
            skipped.add(Step.TALAIRACH)
        return tuple(step for step in Step if step not in skipped)

    @property
    def fusion_method(self) -> str:
        return self.fusion or PRESETS[self.preset].fusion

    @property
    def contour_method(self) -> str:
        return self.contour or PRESETS[self.preset].contour


def _check(name: str, value: str) -> None:
    if value not in CHOICES[name]:
        raise InputError(f"The {name} {value!r} is unknown. Choose one of {', '.join(CHOICES[name])}.")


@dataclass(frozen=True)
class DicomChoice:
    """The user's choice among the images of a DICOM folder. Echoes count from 1, by their time."""

    series: int | None = None
    echo: int | None = None
    image_type: str | None = None


@dataclass(frozen=True)
class Settings:
    """The atlas, options and norms of a run in a scene, or of every case of a cohort."""

    atlas: str = ""  # its folder; empty for the starter
    split_ca: bool = False
    protocol: str | None = STARTER  # of the starter
    options: Options = field(default_factory=Options)
    norms: dict[str, Any] | None = None  # the content of a site's norms file

    @staticmethod
    def of(
        atlas: PathLike | None, split_ca: bool = False, protocol: str | None = None, options: Options | None = None
    ) -> "Settings":
        if atlas:
            return Settings(os.path.abspath(atlas), split_ca, None, options or Options())
        return Settings("", split_ca, checked_starter(protocol), options or Options())

    @staticmethod
    def stored(content: Mapping[str, Any]) -> "Settings":
        """Parse stored settings. Those of release 0.1 name no protocol, and mean its own starter."""
        return from_json(Settings, {"protocol": None if content["atlas"] else FIRST_STARTER, **content})


def paths_of(given: PathLike | Sequence[PathLike]) -> list[Path]:
    """Take one path or several."""
    paths = [Path(path) for path in ([given] if isinstance(given, str | os.PathLike) else given)]
    if not paths:
        raise InputError("No scan was given. Give at least one.")
    return paths


def optional_path(path: PathLike | None) -> Path | None:
    return Path(path) if path else None


def absolute(path: PathLike) -> Path:
    return Path(os.path.abspath(path))
