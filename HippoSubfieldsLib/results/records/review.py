"""What people have done with a result: which voxels they corrected, and whether they accepted or rejected it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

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


@dataclass(frozen=True, eq=False)
class Corrections:
    """A user's corrections to the automatic labels. Its arrays lie on the scan's grid."""

    automatic: np.ndarray  # the labels before any correction
    labels: np.ndarray  # as they now are
    painted: np.ndarray  # every voxel that the user has set or confirmed

    @staticmethod
    def none(automatic: np.ndarray) -> "Corrections":
        return Corrections(automatic, automatic, np.zeros(automatic.shape, dtype=bool))

    def edited_to(self, labels: np.ndarray) -> "Corrections":
        """Take in edited labels. Whatever differs from the present labels is the user's."""
        return Corrections(self.automatic, labels, self.painted | (labels != self.labels))

    @property
    def changed(self) -> np.ndarray:
        return self.labels != self.automatic

    @property
    def carried(self) -> np.ndarray:
        return self.changed & ~self.painted

    def as_marks(self) -> np.ndarray:
        """Encode the corrections, to store beside the automatic labels: 1 plus a painted voxel's value, and the
        negative for a carried one.
        """
        marks = np.zeros(self.labels.shape, dtype=np.int32)
        marks[self.painted] = self.labels[self.painted].astype(np.int32) + 1
        carried = self.carried
        marks[carried] = -1 - self.labels[carried].astype(np.int32)
        return marks

    @staticmethod
    def from_marks(automatic: np.ndarray, marks: np.ndarray | None) -> "Corrections":
        if marks is None:
            return Corrections.none(automatic)
        return Corrections(automatic, np.where(marks == 0, automatic, np.abs(marks) - 1), marks > 0)
