"""What the worker needs to measure or write a run's labels, as the user has left them."""

from dataclasses import replace

from ...core.events import Step
from ...core.images.grid import FLIP
from ...core.images.image import LabelMap, Volume
from ...results.records.run_file import record_content
from ..scene import measure_nodes, volume_table
from ..scene.neighbour_nodes import read_neighbours
from ..scene.nodes import Frame
from ..scene.relabelling import slips_of
from ..scene.result_nodes import FAR_OFF, Corrected, is_accepted
from ..scene.run import Run
from ..scene.scan_nodes import source_of
from ..scene.step_nodes import role
from ..worker.messages import Message

SURROUNDINGS_MM = 16  # of the labels, which the measures look at


def to_measure(run: Run, corrected: Corrected) -> Message:
    """Only the part of the scan that they need."""
    held = _labelled(run, corrected)
    labels = corrected.labels
    labelled = labels.array > 0 if held["neighbours"] is None else (labels.array > 0) | (held["neighbours"].array > 0)
    window = labels.grid.window_around(labels.grid.points_where(labelled), margin=SURROUNDINGS_MM)
    return held | {name: held[name].cropped(window) for name in ("scan", "labels", "neighbours") if held[name]}


def to_refine(run: Run, corrected: Corrected) -> tuple[Message, tuple[slice, ...]]:
    """Only the part of the scan around the labels, and which window that is."""
    held: Message = {
        **_labelled(run, corrected),
        **_corrections(run, corrected),
        "second": None,
        "neighbours": None,
        "ribbons": {},
    }
    points = corrected.labels.grid.points_where((corrected.labels.array > 0) | (held["automatic"].array > 0))
    window = corrected.labels.grid.window_around(points, margin=SURROUNDINGS_MM)
    return {name: own.cropped(window) if isinstance(own, Volume) else own for name, own in held.items()}, window


def to_write(run: Run, corrected: Corrected) -> Message:
    """A step or an uncertainty map that the scene has lost is left out."""
    steps = {}
    for step in run.steps:
        sides = {side: each for side in run.sides if (each := run.volume(role(step, side, "labels")))}
        if step != Step.VOI and len(sides) == len(run.sides):
            steps[step.caption] = {side: LabelMap(each.array, each.grid) for side, each in sides.items()}
    return {
        **_labelled(run, corrected),
        **_corrections(run, corrected),
        "own_affine": Frame(FLIP).grid(run.scan).affine,
        "source": source_of(run.scan),
        "steps": steps,
        "to_template": run["to_template"],
    }


def _corrections(run: Run, corrected: Corrected) -> Message:
    grid = corrected.labels.grid
    maps = {"uncertainty": run.volume("uncertainty"), "excluded": run.volume("lesion")}
    held: Message = {name: own for name, own in maps.items() if own and own.grid.matches(grid, tolerance=0.05)}
    if corrected.automatic is not None:
        held |= {"automatic": LabelMap(corrected.automatic, grid), "painted": LabelMap(corrected.edited, grid)}
    return held


def _labelled(run: Run, corrected: Corrected) -> Message:
    corrected.check()
    record = measure_nodes.record_as_chosen(run)
    neighbours, are_edited = read_neighbours(run, corrected.labels.array)
    found = record.neighbours if neighbours else None
    doubts = [FAR_OFF] * corrected.far_off + [slip for slip in slips_of(run, corrected) if "other side" in slip]
    record = replace(
        record,
        neighbours=found and replace(found, corrected=found.corrected or are_edited),
        accepted=is_accepted(run),
        renamed=volume_table.renamed(run),
        corrected=record.corrected or corrected.is_changed,
        quality=record.quality.with_reason(doubts[0]) if doubts else record.quality,
        legend=tuple(corrected.legend),
    )
    has_signal = any(used.is_second and used.contrast != "T1" for used in record.scans)
    return {
        "scan": run.volume("scan"),
        "second": run.second_as_it_was() if has_signal else None,
        "labels": corrected.labels,
        "neighbours": neighbours,
        "record": record_content(record),
        "ribbons": measure_nodes.ribbons(run),
        "norms": run["settings"].get("norms"),
    }
