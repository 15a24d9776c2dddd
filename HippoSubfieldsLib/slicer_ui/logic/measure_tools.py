"""A run's measures, which the worker takes anew whenever what they depend on has changed."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ...core.errors import InputError
from ...core.options import PathLike, absolute
from ...core.person import Person
from ...results.records.rows import Thickness
from ...results.records.run import RunRecord
from ...results.report.page import Page
from ...results.result import SURROUNDINGS_MM, NormsFile
from ..scene import measure_nodes, scan_nodes
from ..scene.conversion import result_in, review_of
from ..scene.run import Run, check_volumes
from ..worker.jobs import FlatMaps, MeasureResult, ReadNorms, ReadPerson
from . import dependencies
from .job_queue import CUT_OFF
from .workbench import Workbench


@dataclass(frozen=True)
class Measured:
    """The worker's answer for one state of a run: its record, its page, its thickness and flat maps, or an error."""

    run_id: str
    state: str
    record: RunRecord | None = None
    page: Page | None = None
    thickness: Mapping[int, Thickness] = field(default_factory=dict)
    flat_maps: FlatMaps | None = None
    error: str = ""


class MeasureTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._asked = ""  # the state that is being measured
        self._last = Measured("", "")
        self.unfolds = False  # whether each answer is to have flat maps

    def set_person(self, volume: Any, *, age: float | None = None, sex: str | None = None) -> None:
        check_volumes(volume)
        measure_nodes.set_person(volume, Person.of(age, sex))
        self._bench.announce()

    def read_person(self, volume: Any) -> None:
        """Take a volume's age and sex from its DICOM header."""
        check_volumes(volume)
        job = ReadPerson(scan_nodes.source_of(volume))
        self._bench.start_job(job, lambda person: self.set_person(volume, age=person.age, sex=person.sex))

    def set_norms(self, path: PathLike | None) -> None:
        """A site's own, which the run then keeps; None for those that come with the starter atlas."""
        run = self._bench.current_run()

        def keep(norms: NormsFile | None) -> None:
            run.update(settings=run["settings"] | {"norms": norms})
            self._bench.announce()

        if path:
            self._bench.start_job(ReadNorms(absolute(path)), keep)
        else:
            keep(None)

    def set_points(self, markups: Any) -> None:
        self._bench.current_run().refer("points", markups)
        self._bench.announce()

    def planes(self) -> list[Any]:
        """The markups where each head ends and each tail begins. The parts follow when they are moved."""
        return measure_nodes.plane_nodes(self._bench.current_run())

    def rows(self) -> list[dict[str, Any]]:
        """Wait for the rows of measures.csv, and return them."""
        while (latest := self.latest) is None:
            if not self.update():
                raise InputError("There is no result yet. Press Segment first.")
            self._bench.jobs.worker.wait_a_moment()
        if latest.record is None:
            raise InputError(latest.error)
        return [asdict(row) for row in latest.record.measures]

    def verdict_record(self, run: Run) -> RunRecord:
        """Return a record with the verdict as it was last measured, and with the decision that holds now."""
        record = (self._last.run_id == run["id"] and self._last.record) or run.record
        automatic = run.record.automatic_quality or run.record.quality
        if (record.automatic_quality or record.quality) != automatic:  # it was steered or its scan was changed
            record = run.record
        return replace(record, review=replace(review_of(run), corrected=record.review.corrected))

    @property
    def latest(self) -> Measured | None:
        """The last answer, or None unless it is of the current run as it now is."""
        return self._last if self._measurable and self._last.state == self._state(self._bench.current_run()) else None

    def update(self) -> bool:
        """Ask for the measures, unless that is done. Returns whether they can be had."""
        if not (self._measurable and dependencies.can_run()):
            return False
        run = self._bench.current_run()
        asked = Measured(run["id"], self._state(run))
        if asked.state in (self._asked, self._last.state):
            return True

        def keep(answer: Measured) -> None:
            self._last = self._last if answer.error == CUT_OFF else answer
            self._asked = ""
            self._bench.announce()

        try:
            result = result_in(run)
            self._bench.jobs.start_aside(
                MeasureResult(result.cropped(result.window_around_labels(SURROUNDINGS_MM)), self.unfolds),
                lambda reply: keep(Measured(asked.run_id, asked.state, *reply)),
                lambda error: keep(replace(asked, error=error)),
            )
            self._asked = asked.state
        except (InputError, OSError) as error:
            keep(replace(asked, error=str(error)))
        return True

    @property
    def _measurable(self) -> bool:
        run = self._bench.run
        return run is not None and run.finished and run.node("scan") is not None

    def _state(self, run: Run) -> str:
        known = [
            run["id"],
            self._bench.edits,
            self.unfolds,
            run["settings"],
            repr(measure_nodes.record_as_chosen(run)),
        ]
        return hashlib.sha256(json.dumps([*known, run.segmentation.GetTransformNodeID()]).encode()).hexdigest()
