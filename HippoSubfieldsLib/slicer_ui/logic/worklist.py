"""Stepping through a batch's cases, worst first, to accept, correct or reject each."""

from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.events import silent
from ...core.options import PathLike, Settings, absolute
from ...results.records.review import Decision
from ...results.records.run import RunRecord
from ..scene import measure_nodes, nodes
from ..scene.conversion import adopt_result, checksum_of, result_in
from ..scene.run import SIGNAL_ROLES, Run
from ..scene.scan_nodes import add_scan
from ..worker.jobs import CaseEntry, ListCases, OpenCase, Shown, StoreCase
from .workbench import Workbench


class Worklist:
    """The case on show is a run like any other, which remembers its cohort."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.folder: Path | None = None
        self.cases: list[CaseEntry] = []  # in the order of opening, which checking a case does not change
        self.reader = ""  # whose name is kept with each decision
        self.problem = ""  # with storing a comment, until the panel has shown it

    @property
    def run(self) -> Run | None:
        return next(
            (run for run in reversed(Run.all()) if (run["cohort"] or {}).get("folder") == str(self.folder)), None
        )

    @property
    def position(self) -> int | None:
        shown = self.run and self.run["cohort"]["id"]
        return next((number for number, case in enumerate(self.cases) if case.id == shown), None)

    @property
    def remaining(self) -> int:
        """The cases with a result that nobody has decided on."""
        return sum(case.has_result and not case.checked for case in self.cases)

    @property
    def comment(self) -> str:
        """The comment on the case on show."""
        run = self.run
        return run.record.review.comment if run and run.has_record else ""

    def set_comment(self, comment: str) -> None:
        """Store a comment on the case on show. It goes into the cohort's table at once."""
        folder, run = self._case_on_show()
        review = run.record.review.commented(comment, self.reader)
        if review.comment != self.comment:
            run.set_review(review)
            job = StoreCase(folder, run["cohort"]["id"], self.reader, review.comment)
            self._bench.jobs.start_aside(job, silent, self._report_failure)

    def open(self, folder: PathLike) -> None:
        """Show the worst case that has a result, unless the scene holds one of this cohort already."""
        root = absolute(folder)

        def show_first(cases: list[CaseEntry]) -> None:
            self.folder = root
            self.cases = cases
            if self.run is None:
                self.step(+1)
            else:
                self._bench.select(self.run)

        self._bench.start_job(ListCases(root), show_first)

    def step(self, direction: int) -> None:
        """Go to the next case that has a result, or with -1 the one before."""
        number = self._neighbour(direction)
        if number is None:
            raise InputError("There is no further case with a result.")
        self.show(number)

    def show(self, number: int, *, discard: bool = False) -> None:
        """Show a case. The one that was on show leaves the scene, so its corrections must be saved or discarded."""
        if self.has_unsaved_edits and not discard:
            raise InputError("This case has corrections that are not saved. Accept it, or discard them.")
        assert self.folder is not None
        job = OpenCase(self.folder, self.cases[number].id)
        earlier = self.run

        def store(reply: tuple[Shown, Settings, tuple[str, str]]) -> None:
            shown, settings, (scan_path, second_path) = reply
            may_go = earlier is not None and earlier.state.GetScene() and (discard or not self.has_unsaved_edits)
            second = shown.result.second and add_scan(shown.result.second, f"{job.id} second", second_path)
            used = zip(shown.result.run.signal_scans or (), shown.result.for_signal, strict=True)
            for_signal = [add_scan(scan, f"{job.id} {own.contrast}", "") for own, scan in used if scan]
            run = Run.create(add_scan(shown.result.scan, job.id, scan_path), second, settings, for_signal)
            run.update(cohort={"folder": str(job.root), "id": job.id})
            adopt_result(run, shown)
            self._bench.select(run)  # first, so that the panel goes from one case straight to the next
            if earlier is not None and may_go:
                _remove_with_scans(earlier)

        self._bench.start_job(job, store)

    @property
    def has_unsaved_edits(self) -> bool:
        run = self.run
        if run is None or run.segmentation is None or run.node("scan") is None:
            return False
        same_planes = measure_nodes.record_as_chosen(run).planes == run.record.planes
        return checksum_of(run) != run["opened_as"] or not same_planes

    def accept(self) -> None:
        """Store the case with any corrections in the cohort's table, and go on. It returns once that is stored."""
        self.start_deciding("accepted", go_on=False)
        self._bench.wait()
        self._go_on()

    def reject(self) -> None:
        """The same as `accept`, for labels that are not to be used."""
        self.start_deciding("rejected", go_on=False)
        self._bench.wait()
        self._go_on()

    def start_deciding(self, decision: Decision, *, go_on: bool = True) -> None:
        folder, run = self._case_on_show()
        if self._bench.run is None or self._bench.run["id"] != run["id"]:
            self._bench.select(run)
            raise InputError("Another result was on show. Look at this case, and then accept it.")
        result = result_in(run)

        def note(reply: tuple[RunRecord | None, list[CaseEntry]]) -> None:
            record, cases = reply
            assert record is not None
            fresh = {case.id: case for case in cases}
            self.cases = [fresh.get(case.id, case) for case in self.cases]
            run.record = replace(record, measures=())
            run.update(opened_as=result.run.review.labels)
            if go_on:
                self._go_on()

        self._bench.start_job(StoreCase(folder, run["cohort"]["id"], self.reader, self.comment, result, decision), note)

    def _case_on_show(self) -> tuple[Path, Run]:
        run = self.run
        if self.folder is None or run is None or self.position is None:
            raise InputError("No case is open. Open a batch's folder first.")
        return self.folder, run

    def _report_failure(self, error: str) -> None:
        self.problem = f"Your comment is not yet in the cohort's table. {error}"
        self._bench.announce()

    def _go_on(self) -> None:
        if self._neighbour(+1) is None:
            self._bench.select(self.run)
        else:
            self.step(+1)

    def _neighbour(self, direction: int) -> int | None:
        start = -1 if self.position is None else self.position
        numbers = range(start + direction, len(self.cases) if direction > 0 else -1, direction)
        return next((number for number in numbers if self.cases[number].has_result), None)


def _remove_with_scans(run: Run) -> None:
    scan = run.node("scan")
    others = [run.node(role) for role in ("second", *SIGNAL_ROLES)]
    run.remove()
    for node in filter(None, (scan, *others)) if not Run.of(scan) else ():
        nodes.remove(node)
