"""Unfolding a result. It is done on the labels as they now are, so the maps follow any correction."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.images.grid import Grid, affine_from, apply_affine, long_axes, to_left
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import Label, Role
from ...core.images.resampling import finite_floats, smooth
from ...core.images.sampling import sample
from ...core.scan_kinds import ScanKind
from ...core.sides import SIDES, Side
from ...core.threads import map_in_threads, single_threaded_blas
from ..measures.thickness import probabilities_of, shows_thickness
from ..records.rows import WHOLE, Surfaces, Unfolded
from ..result import Result
from .fitting import CA, DG, SUB, fit_sheet
from .sheet import FlatMesh, mirrored, standard_sheet

SPACING_MM = 0.5
LEAST_MM3 = 50  # of each of Sub, CA and DG
SIGNAL_DEPTHS = (0.25, 0.5, 0.75)  # from the inner surface to the outer


def unfolded(result: Result, flat: FlatMesh) -> Result:
    """Return the result with a map of each side that `reason_against` allows."""
    near = result.cropped(result.window_around_labels(8))
    sides = [side for side in SIDES if side in result.run.sides and not reason_against(near, side)]
    with single_threaded_blas():
        return replace(
            result, unfolded=dict(zip(sides, map_in_threads(partial(_unfold, near, flat), sides), strict=True))
        )


def withheld_notes(result: Result) -> list[str]:
    """Say why each side of an unfolded result has no map, if it has none."""
    reasons = {side: reason_against(result, side) for side in result.run.sides if side not in (result.unfolded or {})}
    if len(reasons) > 1 and len(set(reasons.values())) == 1:
        return [f"There is no flat map, as {next(iter(reasons.values()))}."]
    return [f"There is no flat map of the {side} side, as {reason}." for side, reason in reasons.items()]


def reason_against(result: Result, side: str) -> str:
    """Complete "There is no flat map, as", or return nothing if a side can have one."""
    run = result.run
    if run.scan_kind == ScanKind.THICK or not shows_thickness(result):
        return "the slices are too thick to show the ribbon"
    if side not in run.sides_in_view or run.is_cut(WHOLE, side):
        return "the scan does not show the whole hippocampus"
    voxel_mm3 = result.labels.grid.voxel_volume
    for labels in _labels_by_tissue(result, side).values():
        if np.isin(result.labels.array, [label.value for label in labels]).sum() * voxel_mm3 < LEAST_MM3:
            return "the labels lack Sub, CA or DG"
    return ""


def _labels_by_tissue(result: Result, side: str) -> dict[int, list[Label]]:
    """Sort a side's labels. A separate dark band goes with DG, which the ribbon is rolled around."""
    found: dict[int, list[Label]] = {SUB: [], CA: [], DG: []}
    for label in result.legend:
        name = (result.run.renamed or {}).get(str(label.value), label.name).lower()
        if label.side == side and label.role == Role.HIPPOCAMPAL_RIBBON:
            found[SUB if name.startswith("sub") else CA].append(label)
        elif label.side == side and label.role.in_hippocampus and name not in ("fimbria", "alveus"):
            found[DG].append(label)
    return found


def _unfold(result: Result, flat: FlatMesh, side: Side) -> Unfolded:
    from_template = affine_from(result.run.axes, np.zeros(3)) @ to_left(side)
    tissues = _tissues(result, side).moved(np.linalg.inv(from_template))
    fitted, thickness = fit_sheet(standard_sheet(), flat.mesh, tissues)
    surfaces = Surfaces(*(apply_affine(from_template, points) for points in fitted))
    scans = {used.weighting: result.scan_in(used.weighting) for used in result.run.all_scans}
    signals = {name: found for name, scan in scans.items() if scan and (found := _signal(scan, surfaces)) is not None}
    triangles = flat.mesh.triangles if side == "left" else mirrored(flat.mesh.triangles)
    return Unfolded(surfaces, thickness, triangles, flat.places, signals)


def _tissues(result: Result, side: Side) -> Image:
    by_tissue = _labels_by_tissue(result, side)
    values = [label.value for labels in by_tissue.values() for label in labels]
    points = result.labels.grid.points_where(np.isin(result.labels.array, values))
    grid = Grid.around(points, spacing=SPACING_MM, margin=4, axes=long_axes(np.array(result.run.axes)))
    shares = np.zeros((*grid.shape, len(by_tissue)), dtype=np.float32)
    for tissue in (SUB, CA):
        for label in by_tissue[tissue]:
            if found := probabilities_of(result, label):
                shares[..., tissue] += sample(found, grid, outside=0)
    core = LabelMap(np.isin(result.labels.array, [label.value for label in by_tissue[DG]]), result.labels.grid)
    core = core.cropped(core.grid.window_around(grid.corners()))
    shares[..., DG] = sample(smooth(Image(core.array, core.grid), sigma=0.35), grid, outside=0)
    return Image(shares, grid)


def _signal(scan: Image, surfaces: Surfaces) -> np.ndarray | None:
    """Average a scan across the ribbon. There is none for a scan that does not cover it."""
    if not scan.grid.contains(surfaces.midthickness).all():
        return None
    near = scan.cropped(scan.grid.window_around(surfaces.midthickness, margin=4))
    places = np.array([surfaces.inner + depth * (surfaces.outer - surfaces.inner) for depth in SIGNAL_DEPTHS])
    return sample(Image(finite_floats(near.array), near.grid), places).mean(axis=0)
