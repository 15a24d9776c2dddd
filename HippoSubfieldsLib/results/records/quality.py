"""The verdict: whether a result can be trusted, and if not, why."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...core.findings import VERDICTS, Finding, Verdict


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
        """`causes` are about the scan, and may explain the other findings: they come first, in their own order."""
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
