"""Stepping through a batch's cases, worst first, to accept or correct each."""

import os
from dataclasses import asdict
from pathlib import Path

from ...base.errors import InputError
from ...cohort.index import Member, read_cohort
from ...cohort.store import mark_accepted, member_result, read_record
from ...cohort.summary import Summary, summarise, write_summary
from ...worker.messages import Message
from ..scene import nodes, result_nodes
from ..scene.run import Run
from ..scene.sources import add_scan
from .export import write_run
from .workbench import Workbench


class Review:
    """The case on show is a run like any other, which remembers its cohort."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.folder: Path | None = None
        self.cases: list[Summary] = []  # in the order of opening, which checking a case does not change

    @property
    def run(self) -> Run | None:
        return next(
            (run for run in reversed(Run.all()) if (run["cohort"] or {}).get("folder") == str(self.folder)), None
        )

    @property
    def position(self) -> int | None:
        shown = self.run and self.run["cohort"]["id"]
        return next((number for number, case in enumerate(self.cases) if case.member.id == shown), None)

    def open(self, folder: str | os.PathLike[str]) -> None:
        """Show the worst case that has a result, unless the scene holds one of this cohort already."""
        cases = summarise(Path(folder))
        self.folder, self.cases = Path(folder).absolute(), cases
        if self.run is None:
            self.step(+1)
        else:
            self._bench.select(self.run)

    def step(self, direction: int) -> None:
        """To the next case that has a result, or with -1 the one before."""
        if (number := self._neighbour(direction)) is None:
            raise InputError("There is no further case with a result.")
        self.show(number)

    def show(self, number: int, *, discard: bool = False) -> None:
        """The case that was on show leaves the scene, so its corrections must be saved or discarded."""
        if self.has_unsaved_edits and not discard:
            raise InputError("This case has corrections that are not saved. Accept it, or discard them.")
        assert self.folder is not None
        folder, member, earlier = self.folder, self.cases[number].member, self.run
        settings = read_cohort(folder).settings

        def store(reply: Message) -> None:
            if earlier is not None and earlier.state.GetScene() and (discard or not self.has_unsaved_edits):
                scan = earlier.node("scan")
                earlier.remove()
                if scan is not None and not any(run.node("scan") is scan for run in Run.all()):
                    nodes.remove(scan)
            run = Run.create(add_scan(reply["scan"], member.id, member.scan), None, settings)
            run.update(cohort={"folder": str(folder), "id": member.id})
            result_nodes.adopt_result(run, reply["result"])
            self._bench.select(run)

        self._bench.start_job({"job": "case", "root": str(folder), "member": asdict(member)}, store)

    @property
    def has_unsaved_edits(self) -> bool:
        run = self.run
        if run is None or run.segmentation is None or run.node("scan") is None:
            return False
        return result_nodes.labels_checksum(run) != run["opened_as"]

    def accept(self) -> None:
        """Store the case as it now is, with any corrections, bring the cohort's table up to date, and go on."""
        if self.folder is None or (run := self.run) is None or (number := self.position) is None:
            raise InputError("No case is open. Open a batch's folder first.")
        self._store(self.folder, self.cases[number].member, run)
        fresh = {case.member.id: case for case in write_summary(self.folder)}
        self.cases = [fresh.get(case.member.id, case) for case in self.cases]
        if self._neighbour(+1) is None:
            self._bench.select(run)
        else:
            self.step(+1)

    def _store(self, folder: Path, member: Member, run: Run) -> None:
        record = read_record(folder, member)
        if record is None or record["batch"]["sha256"] != run["record"]["batch"]["sha256"]:
            raise InputError(
                "This case was changed on disk since it was opened. Export your labels, and open it again."
            )
        if not self.has_unsaved_edits:
            mark_accepted(folder, member, record)
            return
        with member_result(folder, member, fingerprint=record["batch"]["fingerprint"], checked="corrected") as scratch:
            write_run(run, scratch, lambda message: None)
        run.update(record=read_record(folder, member), opened_as=result_nodes.labels_checksum(run))

    def _neighbour(self, direction: int) -> int | None:
        start = -1 if self.position is None else self.position
        numbers = range(start + direction, len(self.cases) if direction > 0 else -1, direction)
        return next((number for number in numbers if self.cases[number].volumes), None)
