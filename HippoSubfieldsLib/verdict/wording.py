"""What the panel and the pages say alike."""

from collections.abc import Mapping
from typing import Any

HEADLINES = {
    "pass": "Pass: the automatic checks found nothing against the labels. Look through them all the same.",
    "review": "Review before use.",
    "fail": "Fail: do not use these labels as they are.",
}
SHOWN_FIRST = 3  # reasons


def with_reason(quality: Mapping[str, Any], reason: str) -> dict[str, Any]:
    """No better than review, and with `reason` first."""
    verdict = "fail" if quality["verdict"] == "fail" else "review"
    return {**quality, "verdict": verdict, "reasons": list(dict.fromkeys([reason, *quality["reasons"]]))}


def remarks(quality: Mapping[str, Any]) -> list[str]:
    """The first reasons, how many more there are, and the notes."""
    more = len(quality["reasons"]) - SHOWN_FIRST
    return [*quality["reasons"][:SHOWN_FIRST], *[f"The report has {more} more."] * (more > 0), *quality["notes"]]
