"""Stepping through a batch's cases, worst first, to accept, correct or reject each."""

from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...results.records.run_file import parse_record, record_content
from ...studies.cohort.index import read_cohort
from ..scene import measure_nodes, nodes, result_nodes
from ..scene.run import Run
from ..scene.scan_nodes import add_scan
from ..worker.messages import Message
from .arguments import PathLike
from .export import to_write
from .workbench import Workbench


class Review:
    """The case on show is a run like any other, which remembers its cohort."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.folder: Path | None = None
        self.cases: list[Message] = []  # in the order of opening, which checking a case does not change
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
        return next((number for number, case in enumerate(self.cases) if case["member"]["id"] == shown), None)

    @property
    def remaining(self) -> int:
        """The cases with a result that nobody has decided on."""
        return sum(case["done"] and not case["checked"] for case in self.cases)

    @property
    def comment(self) -> str:
        """On the case on show."""
        run = self.run
        return (run.record.batch.comment or "") if run and run.record.batch else ""

    def set_comment(self, comment: str) -> None:
        """It goes into the cohort's table at once."""
        run, number = self._case_on_show()
        comment = " ".join(comment.split())
        if comment != self.comment and run.record.batch:
            run.record = replace(run.record, batch=replace(run.record.batch, comment=comment or None))
            self._bench.jobs.start_aside(self._request(run, number, None, None), self._report_failure)

    def open(self, folder: PathLike) -> None:
        """Show the worst case that has a result, unless the scene holds one of this cohort already."""
        root = Path(folder).absolute()
        read_cohort(root)

        def show_first(reply: Message) -> None:
            self.folder = root
            self.cases = reply["cases"]
            if self.run is None:
                self.step(+1)
            else:
                self._bench.select(self.run)

        self._bench.start_job({"job": "list_cases", "root": str(root)}, show_first)

    def step(self, direction: int) -> None:
        """To the next case that has a result, or with -1 the one before."""
        number = self._neighbour(direction)
        if number is None:
            raise InputError("There is no further case with a result.")
        self.show(number)

    def show(self, number: int, *, discard: bool = False) -> None:
        """The case that was on show leaves the scene, so its corrections must be saved or discarded."""
        if self.has_unsaved_edits and not discard:
            raise InputError("This case has corrections that are not saved. Accept it, or discard them.")
        assert self.folder is not None
        folder = self.folder
        member = self.cases[number]["member"]
        earlier = self.run
        settings = read_cohort(folder).settings

        def store(reply: Message) -> None:
            may_go = earlier is not None and earlier.state.GetScene() and (discard or not self.has_unsaved_edits)
            second = reply["second"] and add_scan(reply["second"], f"{member['id']} second", member["second"])
            run = Run.create(add_scan(reply["scan"], member["id"], member["scan"]), second, settings)
            run.update(cohort={"folder": str(folder), "id": member["id"]})
            result_nodes.adopt_result(run, reply["result"])
            run.record = replace(run.record, case_id=member["id"])
            self._bench.select(run)  # first, so that the panel goes from one case straight to the next
            if earlier is not None and may_go:
                _remove_with_scans(earlier)

        self._bench.start_job({"job": "open_case", "root": str(folder), "member": member}, store)

    @property
    def has_unsaved_edits(self) -> bool:
        run = self.run
        if run is None or run.segmentation is None or run.node("scan") is None:
            return False
        same_planes = measure_nodes.record_as_chosen(run).planes == run.record.planes
        return result_nodes.labels_checksum(run) != run["opened_as"] or not (run.has_own_names and same_planes)

    def accept(self) -> None:
        """Store the case with any corrections in the cohort's table, and go on. It returns once that is stored."""
        self.start_deciding(accepted=True, go_on=False)
        self._bench.wait()
        self._go_on()

    def reject(self) -> None:
        """The same as `accept`, for labels that are not to be used."""
        self.start_deciding(accepted=False, go_on=False)
        self._bench.wait()
        self._go_on()

    def start_deciding(self, *, accepted: bool, go_on: bool = True) -> None:
        run, number = self._case_on_show()
        if self._bench.run is None or self._bench.run["id"] != run["id"]:
            self._bench.select(run)
            raise InputError("Another result was on show. Look at this case, and then accept it.")
        if accepted:
            result_nodes.accept(run)
        else:
            run.update(accepted=None)
        checksum = result_nodes.labels_checksum(run)
        held = to_write(run, result_nodes.read_corrected(run)) if self.has_unsaved_edits else None

        def note(reply: Message) -> None:
            fresh = {case["member"]["id"]: case for case in reply["cases"]}
            self.cases = [fresh.get(case["member"]["id"], case) for case in self.cases]
            run.record = parse_record(
                (held["record"] if held else record_content(run.record)) | {"batch": reply["batch"]}
            )
            run.update(opened_as=checksum)
            if go_on:
                self._go_on()

        self._bench.start_job(self._request(run, number, held, accepted), note)

    def _case_on_show(self) -> tuple[Run, int]:
        run = self.run
        number = self.position
        if self.folder is None or run is None or number is None:
            raise InputError("No case is open. Open a batch's folder first.")
        return run, number

    def _request(self, run: Run, number: int, corrected: Message | None, accepted: bool | None) -> Message:
        return {
            "job": "review_case",
            "root": str(self.folder),
            "member": self.cases[number]["member"],
            "opened": run.record.batch and run.record.batch.sha256,
            "corrected": corrected,
            "accepted": accepted,
            "reader": self.reader,
            "comment": self.comment,
        }

    def _report_failure(self, reply: Message) -> None:
        if "error" in reply:
            self.problem = f"Your comment is not yet in the cohort's table. {reply['error']}"
            self._bench.announce()

    def _go_on(self) -> None:
        if self._neighbour(+1) is None:
            self._bench.select(self.run)
        else:
            self.step(+1)

    def _neighbour(self, direction: int) -> int | None:
        start = -1 if self.position is None else self.position
        numbers = range(start + direction, len(self.cases) if direction > 0 else -1, direction)
        return next((number for number in numbers if self.cases[number]["done"]), None)


def _remove_with_scans(run: Run) -> None:
    scan = run.node("scan")
    second = run.node("second")
    run.remove()
    for node in filter(None, (scan, second)) if not Run.of(scan) else ():
        nodes.remove(node)
