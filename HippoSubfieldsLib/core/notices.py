"""The lines of text that a long task sends to its user on the way."""

from collections.abc import Callable
from enum import StrEnum
from typing import Self

Notify = Callable[[str], None]


class Severity(StrEnum):
    """Whether a `Notice` only tells of progress, or warns."""

    PROGRESS = "progress"
    WARNING = "warning"


class Notice(str):
    """A line for `notify` that knows its severity. It is a `str`, so it can simply be printed.

    Attributes:
        severity: Whether it only tells of progress, or warns. A plain `str` tells of progress.
    """

    severity: Severity

    def __new__(cls, text: str, severity: Severity = Severity.PROGRESS) -> Self:
        notice = super().__new__(cls, text)
        notice.severity = severity
        return notice


def warning(text: str) -> Notice:
    return Notice(f"Warning: {text}", Severity.WARNING)


def severity_of(line: str) -> Severity:
    return line.severity if isinstance(line, Notice) else Severity.PROGRESS


def silent(_: object) -> None:
    """A listener that does nothing."""
