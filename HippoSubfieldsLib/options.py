"""What a user can choose about a run."""

from dataclasses import dataclass

from .errors import InputError
from .images.sides import SIDES, Side


@dataclass(frozen=True)
class Preset:
    subjects: int | None  # how many are registered for each side; None: all, each with its own global steps
    parameters: tuple[str, str, str, str]  # the elastix files of steps 1 to 4
    fusion: str
    contour: str


_TUNED = ("global-affine", "global-bspline", "local-affine", "local-bspline")
_THESIS = ("thesis-affine", "thesis-global-bspline", "thesis-affine", "thesis-local-bspline")
PRESETS = {
    "fast": Preset(5, _TUNED, "weighted", "moments"),
    "default": Preset(15, _TUNED, "weighted", "moments"),
    "thesis": Preset(None, _THESIS, "best", "moments"),
}
CHOICES = {
    "side": ("left", "right", "both"),
    "preset": tuple(PRESETS),
    "fusion": ("best", "majority", "weighted"),
    "contour": ("none", "moments"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """`fusion` and `contour` default to the preset's."""

    side: str = "both"
    preset: str = "default"
    fusion: str | None = None
    contour: str | None = None

    def __post_init__(self) -> None:
        for name, value in (("side", self.side), ("preset", self.preset)):
            _check(name, value)
        _check("fusion", self.fusion_method)
        _check("contour", self.contour_method)

    @property
    def sides(self) -> tuple[Side, ...]:
        return tuple(side for side in SIDES if self.side in (side, "both"))

    @property
    def fusion_method(self) -> str:
        return self.fusion or PRESETS[self.preset].fusion

    @property
    def contour_method(self) -> str:
        return self.contour or PRESETS[self.preset].contour


def _check(name: str, value: str) -> None:
    if value not in CHOICES[name]:
        raise InputError(f"The {name} {value!r} is unknown. Choose one of {', '.join(CHOICES[name])}.")
