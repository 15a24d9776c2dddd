"""What helps with correcting a run's labels, beside the brush and Refine."""

import numpy as np

from ...core.errors import InputError
from ...core.images.label_table import Label
from ..scene import places, relabelling, result_nodes, viewpoints
from ..scene.conversion import oddities, result_in
from .workbench import Workbench

AT_A_SLICE_MM = 3  # painting moves those slices a little


class CorrectTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def confirm_slice(self, view: str = viewpoints.CROSS_SECTION_VIEW) -> str:
        """Tell Refine that the labels in a view's slice are right, on the side at its middle. Returns that side."""
        run = self._bench.current_run()
        return relabelling.confirm_slice(run, *viewpoints.plane_of(run, view))

    def next_slice(self, label: Label) -> tuple[int, int]:
        """Go to the next of a few slices along a structure. Returns which that is, from 1, and of how many."""
        run = self._bench.current_run()
        labels = result_nodes.read_corrected(run).labels
        points = labels.grid.points_where(labels.array == label.value)
        if not len(points):
            raise InputError(f"{label.name} has no voxels. Choose another segment.")
        stops = places.slices_to_correct(run, points)
        here, normal = viewpoints.plane_of(run)
        gaps = np.abs((np.array(stops) - here) @ normal)
        is_at_one = gaps.min() < max(labels.grid.spacing.max(), AT_A_SLICE_MM)
        number = (int(gaps.argmin()) + 1) % len(stops) if is_at_one else 0
        viewpoints.jump_to(run.in_world(stops[number]), run.scan)
        return number + 1, len(stops)

    def undo_refine(self) -> None:
        relabelling.undo_refined(self._bench.current_run())
        self._bench.announce()

    def back_to_automatic(self) -> None:
        """The corrections are put aside, and `restore_corrections` brings them back."""
        self._bench.jobs.check_idle()
        relabelling.back_to_automatic(self._bench.current_run())
        self._bench.announce()

    def restore_corrections(self) -> None:
        self._bench.jobs.check_idle()
        relabelling.restore_corrections(self._bench.current_run())
        self._bench.announce()

    def remarks(self) -> list[str]:
        """What is odd about the labels as they now are, such as an island or a voxel on the wrong side."""
        return oddities(result_in(self._bench.current_run()))
