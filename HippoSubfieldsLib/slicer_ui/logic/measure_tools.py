"""A run's measures, which the worker takes anew whenever what they depend on has changed."""

import hashlib
import json
from typing import Any

from ...core.errors import InputError
from ...core.person import Person
from ..scene import measure_nodes, result_nodes, scan_nodes
from ..scene.run import Run, check_volumes
from ..worker.messages import Message
from . import dependencies
from .arguments import PathLike, absolute
from .export import to_measure
from .workbench import Workbench


class MeasureTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._asked, self._answered = "", ""  # the state that each was of
        self._reply: Message = {}

    def set_person(self, volume: Any, *, age: float | None = None, sex: str | None = None) -> None:
        check_volumes(volume)
        measure_nodes.set_person(volume, Person.of(age, sex))
        self._bench.announce()

    def read_person(self, volume: Any) -> None:
        """From its DICOM header."""
        check_volumes(volume)
        request = {"job": "person", "path": scan_nodes.source_of(volume)}
        self._bench.start_job(request, lambda reply: self.set_person(volume, age=reply["age"], sex=reply["sex"]))

    def set_norms(self, path: PathLike | None) -> None:
        """A site's own, which the run then keeps; None for those that come with the starter atlas."""
        run = self._bench.current_run()

        def keep(reply: Message) -> None:
            run.update(settings=run["settings"] | {"norms": reply.get("norms")})
            self._bench.announce()

        if path:
            self._bench.start_job({"job": "norms", "path": absolute(path)}, keep)
        else:
            keep({})

    def set_points(self, markups: Any) -> None:
        self._bench.current_run().refer("points", markups)
        self._bench.announce()

    def planes(self) -> list[Any]:
        """The markups where each head ends and each tail begins. The parts follow when they are moved."""
        return measure_nodes.plane_nodes(self._bench.current_run())

    def rows(self) -> list[Message]:
        """Those of measures.csv. It returns when they are there."""
        while not (reply := self.latest):
            if not self.update():
                raise InputError("There is no result yet. Press Segment first.")
            self._bench.jobs.worker.wait_a_moment()
        if "error" in reply:
            raise InputError(reply["error"])
        return reply["rows"]

    @property
    def latest(self) -> Message:
        """Empty unless they are of the current run as it now is."""
        return self._reply if self._measurable and self._answered == self._state(self._bench.current_run()) else {}

    def update(self) -> bool:
        """Ask for them, unless that is done. Returns whether they can be had."""
        if not (self._measurable and dependencies.can_run()):
            return False
        run = self._bench.current_run()
        state = self._state(run)
        if state in (self._asked, self._answered):
            return True

        def keep(reply: Message) -> None:
            if reply.get("error") != "":
                self._reply = reply
                self._answered = state
            self._asked = ""
            self._bench.announce()

        try:
            self._bench.jobs.start_aside(
                {"job": "measure", "held": to_measure(run, result_nodes.read_corrected(run))}, keep
            )
            self._asked = state
        except (InputError, OSError) as error:
            keep({"error": str(error)})
        return True

    @property
    def _measurable(self) -> bool:
        run = self._bench.run
        return run is not None and run.finished and run.node("scan") is not None

    def _state(self, run: Run) -> str:
        known = [
            run["id"],
            self._bench.edits,
            run["settings"],
            repr(measure_nodes.record_as_chosen(run)),
        ]
        return hashlib.sha256(json.dumps([*known, run.segmentation.GetTransformNodeID()]).encode()).hexdigest()
