"""A seeded, stateful test of the store."""

import csv
import itertools
import shutil

import numpy as np
import pytest
from hypothesis import settings
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test
from hypothesis.strategies import integers, none, sampled_from

from HippoSubfieldsLib import Options, measure, refine, segment
from HippoSubfieldsLib.formats.seg_nrrd import write_seg_nrrd
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume
from HippoSubfieldsLib.results.records.files import FILES
from HippoSubfieldsLib.results.store.store import Store
from Testing.failing_files import dying_at, files_in

QUICK = Options(side="left", learned=False, contour="none")
CA, SUB = 1, 3


def test_any_order_of_commands_edits_and_crashes_leaves_a_whole_result_with_every_edit(starter, crop, tmp_path):
    write_volume(crop, scan := tmp_path / "a.nii")
    fresh = segment(scan, tmp_path / "made", options=QUICK)
    free = np.argwhere(fresh.labels.array == CA)[::40]
    numbers = itertools.count()

    def write_blank_report(result, folder, steps):
        for name in ("report.html", "report.pdf"):
            (folder / name).touch()

    class Commands(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.folder = shutil.copytree(tmp_path / "made", tmp_path / str(next(numbers)))
            self.painted = []  # voxels that were given to Sub
            self.decision = None

        @rule(name=sampled_from(["labels.nii.gz", "segmentation.seg.nrrd"]))
        def edit(self, name):
            path = self.folder / name
            labels = read_labels(path)
            voxel = tuple(free[len(self.painted)])
            labels.array[voxel] = SUB
            self.painted.append(voxel)
            self.decision = self.decision if self.decision == "rejected" else None
            write_seg_nrrd(labels, fresh.legend, path) if name.endswith("nrrd") else write_volume(labels, path)

        @rule(
            command=sampled_from(["segment", "measure", "refine", "restore", "accepted", "rejected"]),
            crash=none() | integers(0, 35),
        )
        def run(self, command, crash):
            before = files_in(self.folder)["run.json"]
            with pytest.MonkeyPatch.context() as patch, dying_at(crash):
                patch.setattr("HippoSubfieldsLib.segmentation.pipeline.from_files.result_of", lambda *_, **__: fresh)
                patch.setattr("HippoSubfieldsLib.results.store.writing.write_report", write_blank_report)
                if command == "segment":
                    segment(scan, self.folder, options=QUICK, overwrite=True)
                elif command in ("refine", "restore"):
                    refine(self.folder, scan, restore_automatic=command == "restore")
                else:
                    measure(self.folder, scan, decision=None if command == "measure" else command)
            record = Store(self.folder).record()
            if files_in(self.folder)["run.json"] != before or crash is None:
                assert not Store(self.folder).edited_files(record)
                rows = csv.DictReader((self.folder / "volumes.csv").read_text().splitlines())
                labels = read_labels(self.folder / "labels.nii.gz").array
                assert sum(int(row["voxels"]) for row in rows) == np.count_nonzero(labels)
                if command in ("segment", "accepted", "rejected"):
                    self.decision = None if command == "segment" else command
                assert record.review.decision in (self.decision, None if self.decision == "accepted" else self.decision)
                assert record.review.decision == command or command not in ("accepted", "rejected")

        @invariant()
        def the_result_is_whole_and_no_edit_is_lost(self):
            assert {file.name for file in FILES if not file.is_optional} <= set(files_in(self.folder))
            kept = [
                read_labels(path).array
                for ending in ("labels.nii.gz", "nrrd")
                for path in self.folder.glob(f"*{ending}")
            ]
            assert all(any(array[voxel] == SUB for array in kept) for voxel in self.painted)

    run_state_machine_as_test(Commands, settings=settings(max_examples=15, stateful_step_count=8, phases=["generate"]))
