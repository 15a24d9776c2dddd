"""The verdict: whether a result can be trusted, and if not, why."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..base.findings import VERDICTS, Finding


@dataclass(frozen=True)
class Quality:
    verdict: str
    reasons: tuple[str, ...]
    notes: tuple[str, ...] = ()  # findings that say nothing against the labels, such as atrophy
    places: tuple[tuple[float, ...], ...] = ()  # that the reasons point to, in LPS

    @property
    def severity(self) -> int:
        return VERDICTS.index(self.verdict)

    @staticmethod
    def of(findings: Iterable[Finding], *, causes: Iterable[Finding] = ()) -> "Quality":
        """`causes` are about the scan, and may explain the other findings: they come first, in their own order."""
        ordered = list(dict.fromkeys([*causes, *sorted(findings, key=lambda each: -VERDICTS.index(each.verdict))]))
        grave = [each for each in ordered if each.verdict != "pass"]
        return Quality(
            max((each.verdict for each in grave), key=VERDICTS.index, default="pass"),
            tuple(each.text for each in grave),
            tuple(each.text for each in ordered if each.verdict == "pass"),
            tuple(dict.fromkeys(each.place for each in grave if each.place)),
        )
