"""The verdict on a result, and the measurements that it rests on."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ...core.events import VERDICTS, Finding, Verdict
from ...core.typed_json import optional

OUT_OF_VIEW = 0.1  # the coverage under which a side has no measures


@dataclass(frozen=True)
class ScanEvidence:
    """The measurements of a scan. Of several, the one that the labels lie on counts, and the worst ghosts."""

    thickness: float  # the longest edge of a voxel, in mm
    real_thickness: float  # the slice thickness that the scan's detail suggests
    voxel: float  # its volume in mm³
    pixel: float  # its shortest edge
    ghosts: float | None  # the signal in the air along one axis, in percent of the head's
    head_shape: float | None = optional()  # the oddest of its three lengths, against what the other two suggest
    head_size: int | None = optional()  # the intracranial volume in ml
    head_axis: str | None = optional()  # which length that is
    head_oddness: float | None = optional()  # of its shape, in standard deviations
    in_template_space: bool | None = optional()  # whether it has a template's size, shape and place
    fluid_inside: float | None = optional()  # the share of the brain's inside, if the brain is unlike the template


@dataclass(frozen=True)
class SideEvidence:
    """A name that ends in `_in` tells where: in the head, the body or the tail."""

    similarity: float  # of the best atlas subject to the scan
    agreement: float  # the mean Dice of the candidates with the result
    network_agreement: float | None  # the Dice of the network with the atlases
    doubt: float  # the uncertainty of the outline, summed and divided by the volume
    least_sure_in: str
    fluid: float  # the share of the labels that is as dark or bright as fluid
    fluid_in: str
    coverage: float  # the share of the labels, and their rim, that the scan holds
    cut_structures: tuple[str, ...]
    cut_in: str
    cut_by_voi: bool
    volume_mm3: float
    expected_volume_mm3: float  # of the atlas's subjects, scaled to this head
    converged: bool
    lost_mm3: float = 0.0  # what the network takes for a scar, cavity or mass in the formation's place
    lost_in: str = "body"
    pattern: float = 1.0  # the correlation with the atlas in the stretch where it is lowest
    pattern_in: str = "body"
    uprightness: float = 0.0  # of CA and DG in the body
    uncovered_mm3: float = 0.0  # what a brain mask has laid bare by cutting the cortex beside it
    expected_dice: float | None = None  # estimated, with the starter's network alone
    places: dict[str, tuple[float, ...]] = field(default_factory=dict)  # in LPS, by the check that points there
    subjects: tuple[str, ...] = ()  # of the atlas, that were used


@dataclass(frozen=True)
class Quality:
    """The program's opinion of its own result.

    Attributes:
        verdict: `pass`, `review` or `fail`.
        reasons: Why it is not `pass`, as sentences. A fault of the scan comes first.
        notes: Findings that say nothing against the labels, such as atrophy.
        places: Where the reasons point to, in LPS millimetres.
    """

    verdict: Verdict
    reasons: tuple[str, ...]
    notes: tuple[str, ...] = ()
    places: tuple[tuple[float, ...], ...] = ()

    @property
    def severity(self) -> int:
        """0 for `pass`, 1 for `review` and 2 for `fail`."""
        return VERDICTS.index(self.verdict)

    @staticmethod
    def of(findings: Iterable[Finding], *, causes: Iterable[Finding] = ()) -> "Quality":
        """Sum findings up in a verdict.

        `causes` are about the scan, and may explain the other findings: they come first, in their own order.
        """
        gravest_first = sorted(findings, key=lambda finding: -VERDICTS.index(finding.verdict))
        ordered = list(dict.fromkeys([*causes, *gravest_first]))
        grave = [finding for finding in ordered if finding.verdict != "pass"]
        return Quality(
            verdict=VERDICTS[max((VERDICTS.index(finding.verdict) for finding in grave), default=0)],
            reasons=tuple(finding.text for finding in grave),
            notes=tuple(finding.text for finding in ordered if finding.verdict == "pass"),
            places=tuple(dict.fromkeys(finding.place for finding in grave if finding.place)),
        )

    def with_reasons(self, *reasons: str) -> "Quality":
        """Put `reasons` first. With any, the verdict is no better than `review`."""
        verdict = "review" if reasons and self.verdict == "pass" else self.verdict
        return replace(self, verdict=verdict, reasons=tuple(dict.fromkeys([*reasons, *self.reasons])))
