"""What the panel and the pages say alike."""

from ..records.quality import Quality

HEADLINES = {
    "pass": "Pass: the automatic checks found nothing against the labels. Look through them all the same.",
    "review": "Review before use.",
    "fail": "Fail: do not use these labels as they are.",
}
SHOWN_FIRST = 3  # reasons


def remarks(quality: Quality) -> list[str]:
    """The first reasons, how many more there are, and the notes."""
    lines = list(quality.reasons[:SHOWN_FIRST])
    if len(quality.reasons) > SHOWN_FIRST:
        lines.append(f"The report has {len(quality.reasons) - SHOWN_FIRST} more.")
    return [*lines, *quality.notes]
