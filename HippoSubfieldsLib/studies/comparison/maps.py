"""Comparing the groups' unfolded maps of thickness."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.events import Notify
from ...core.sides import SIDES
from ...formats.gifti import read_gifti
from ...results.records.files import UNFOLDED, unfolded_name
from ...results.unfolding.sheet import flat_mesh
from ..cohort.index import Member
from .design import Design, obstacle
from .differences import MapDifference
from .statistics import tested_maps

SMOOTHING_ROUNDS, SMOOTHING_MM = 18, 3  # the full width at half the maximum that those rounds give


@dataclass(frozen=True)
class ComparedMaps:
    sides: dict[str, MapDifference] = field(default_factory=dict)
    people: int = 0
    remarks: Sequence[str] = ()


def compare_maps(root: Path, members: Sequence[Member], design: Design, notify: Notify) -> ComparedMaps:
    cases = design.people.cases
    sides = [side for side in SIDES if any(side in case.unfolded for case in cases)]
    if not sides:
        return ComparedMaps()
    has_maps = np.array([set(sides) <= set(case.unfolded) for case in cases])
    lacking = ", ".join(case.id for case, has in zip(cases, has_maps, strict=True) if not has)
    remarks = (
        [f"These lack a flat map of their present labels, and count only in the tables: {lacking}."] if lacking else []
    )
    in_group, nuisance = design.in_group[has_maps], design.nuisance()[has_maps]
    if reason := obstacle(in_group, nuisance):
        return ComparedMaps(remarks=[*remarks, f"The maps are not compared, as {reason}."])
    flat = flat_mesh(notify)
    folders = {member.id: root / member.file(UNFOLDED) for member in members}
    mapped = [folders[case.id] for case, has in zip(cases, has_maps, strict=True) if has]
    smoothed = []
    for side in sides:
        thickness = [_read(folder / unfolded_name(side, "thickness"), len(flat.places)) for folder in mapped]
        smoothed.append(flat.mesh.smoothed(np.stack(thickness, axis=1), SMOOTHING_ROUNDS).T.astype(np.float32))
    found = tested_maps(np.hstack(smoothed), in_group, nuisance)
    by_side = zip(*(np.split(values, len(sides)) for values in found), strict=True)
    return ComparedMaps(
        {side: MapDifference(*own) for side, own in zip(sides, by_side, strict=True)}, len(mapped), remarks
    )


def _read(path: Path, vertices: int) -> np.ndarray:
    values = read_gifti(path)
    if values.shape != (vertices,) or not np.isfinite(values).all():
        raise InputError(f"{path}: it is no map of the standard mesh. Renew it with `measure --unfold`.")
    return values
