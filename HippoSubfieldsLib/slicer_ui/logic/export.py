"""What the worker needs to write a run's labels, as the user has left them."""

from dataclasses import astuple

from ...base.events import Step
from ...images.grid import FLIP
from ...images.image import LabelMap
from ...verdict.wording import with_reason
from ...worker.messages import Message
from ..scene import volume_table
from ..scene.nodes import Frame
from ..scene.result_nodes import FAR_OFF, Corrected
from ..scene.run import Run
from ..scene.sources import source_of
from ..scene.step_nodes import role


def held_by(run: Run, corrected: Corrected) -> Message:
    """A step or an uncertainty map that the scene has lost is left out."""
    corrected.check()
    record, doubt, steps = run["record"], run.volume("uncertainty"), {}
    for step in run.steps:
        sides = {side: each for side in run.sides if (each := run.volume(role(step, side, "labels")))}
        if step != Step.VOI and len(sides) == len(run.sides):
            steps[step.caption] = {side: LabelMap(each.array, each.grid) for side, each in sides.items()}
    record["corrected"] |= bool(corrected.edited.any())
    record |= {"accepted": volume_table.is_accepted(run), "renamed": volume_table.renamed(run)}
    if corrected.far_off:
        record["quality"] = with_reason(record["quality"], FAR_OFF)
    return {
        "scan": run.volume("scan"),
        "own_affine": Frame(FLIP).grid(run.scan).affine,
        "source": source_of(run.scan),
        "labels": corrected.labels,
        "legend": [astuple(each) for each in corrected.legend],
        "record": record,
        "uncertainty": doubt if doubt and doubt.grid.matches(corrected.labels.grid, tolerance=0.05) else None,
        "steps": steps,
    }
