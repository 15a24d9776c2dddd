"""Which labels are the program's, which a user has painted, and which were carried from those. It needs only numpy."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Corrections:
    """Its arrays lie on the scan's grid."""

    automatic: np.ndarray  # the labels before any correction
    labels: np.ndarray  # as they now are
    painted: np.ndarray  # every voxel that the user has set or confirmed

    @staticmethod
    def none(automatic: np.ndarray) -> "Corrections":
        return Corrections(automatic, automatic, np.zeros(automatic.shape, dtype=bool))

    def edited_to(self, labels: np.ndarray) -> "Corrections":
        """Whatever differs from the present labels is the user's."""
        return Corrections(self.automatic, labels, self.painted | (labels != self.labels))

    @property
    def changed(self) -> np.ndarray:
        return self.labels != self.automatic

    @property
    def carried(self) -> np.ndarray:
        return self.changed & ~self.painted

    def as_marks(self) -> np.ndarray:
        """To store beside the automatic labels: 1 plus a painted voxel's value, and the negative for a carried one."""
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
