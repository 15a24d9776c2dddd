"""What people have done with a result. The shell, a cohort and a scene all keep it in the result's record."""

from dataclasses import dataclass, replace
from typing import Literal

Decision = Literal["accepted", "rejected"]


@dataclass(frozen=True)
class Review:
    """Whether the labels were corrected, accepted or rejected, and by whom."""

    decision: Decision | None = None
    corrected: bool = False
    reader: str = ""
    comment: str = ""
    labels: str = ""  # the checksum of the labels that all this is about; empty if an earlier release recorded it

    @property
    def state(self) -> str:
        """One of automatic, corrected, accepted and rejected."""
        return self.decision or ("corrected" if self.corrected else "automatic")

    @property
    def checked(self) -> str:
        """The state as a cohort's table gives it, where a correction counts before an acceptance."""
        if self.corrected and self.decision != "rejected":
            return "corrected"
        return self.decision or ""

    @property
    def sentence(self) -> str:
        who = self.reader or "A user"
        if self.decision == "rejected":
            return f"{who} has rejected these labels. Do not use them."
        return f"{who} has accepted these labels." if self.decision else ""

    def after_edit(self) -> "Review":
        """An acceptance ends when the labels change. A rejection stands until someone accepts them."""
        return replace(self, decision=None, reader="") if self.decision == "accepted" else self

    def of_labels(self, checksum: str) -> "Review":
        review = self if self.labels in ("", checksum) else self.after_edit()
        return replace(review, labels=checksum)

    def decided(self, decision: Decision, reader: str) -> "Review":
        """Record a decision on the labels as they are when they are next measured."""
        return replace(self, decision=decision, reader=" ".join(reader.split()), labels="")

    def commented(self, comment: str | None, reader: str) -> "Review":
        if comment is None:
            return self
        return replace(self, comment=" ".join(comment.split()), reader=self.reader or " ".join(reader.split()))
