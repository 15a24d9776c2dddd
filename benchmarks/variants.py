"""Every fusion and contour method, from one registration of a scan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from HippoSubfieldsLib.core.images.image import LabelMap, Probabilities
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.core.images.similarity import dice
from HippoSubfieldsLib.segmentation.contours.moments_prior import MomentsSettings, evolve_with_moments
from HippoSubfieldsLib.segmentation.contours.reliability import (
    ReliabilitySettings,
    evolve_with_reliability,
    grey_matter,
    grey_matter_by_merging,
    keep_grey_matter,
)
from HippoSubfieldsLib.segmentation.fusion.joint import fuse, similarity_weights
from HippoSubfieldsLib.segmentation.pipeline.side import SideState, evolve_contours


def variants(side: SideState, *, ablation: bool, every: bool) -> Iterator[tuple[str, Probabilities]]:
    """Short of `every` one, only the default fusion, and its contours."""
    if not every:
        yield from {"joint": side.fused.probabilities, "joint + moments": side.final}.items()
        return
    fused = {
        method: fuse(method, side.alignment.compared, side.fused.warped)
        for method in ("best", "majority", "weighted", "joint")
    }
    for method, start in fused.items():
        yield method, start
        for contour in ("moments", "reliability", "gvf") if method != "majority" else ():
            fusion = replace(side.fused, probabilities=start, contour_strength=1.0)  # as it had no correction
            evolution = evolve_contours(side.task, side.alignment, None, fusion, contour)
            yield f"{method} + {contour}", evolution.probabilities if evolution else start
    for name, settings in (("prior", MomentsSettings(intensity=0, area=0)), ("image terms", MomentsSettings(prior=0))):
        yield (
            f"best + {name} alone",
            evolve_with_moments(side.alignment.voi, fused["best"], side.alignment.candidates, settings).probabilities,
        )
    if ablation:
        yield from _zarpalas_table(side, fused)


def _zarpalas_table(side: SideState, fused: dict[str, Probabilities]) -> Iterator[tuple[str, Probabilities]]:
    """The rows of the paper's table I that the plain variants lack, under its names."""
    usual = ReliabilitySettings()
    weights = similarity_weights(side.alignment.compared, side.fused.warped)
    grey = grey_matter(side.alignment.voi)
    merged = grey_matter_by_merging(side.task.scans[0], side.alignment.voi.grid)
    by_merging = evolve_with_reliability(
        side.alignment.voi, fused["weighted"], side.fused.warped, weights, grey=merged, grey_correction=False
    )
    yield "weighted + reliability, grey matter by merging", by_merging.probabilities
    for name, method in (("Multi-atlas", "weighted"), ("Multi-atlas_Joint", "joint")):
        yield name, keep_grey_matter(fused[method], grey)
    for name, method, corrected, settings in (
        ("ACM_NO", "weighted", False, replace(usual, blend=False)),
        ("3GDB_NO2", "weighted", False, replace(usual, grey=0)),
        ("ACM", "weighted", True, replace(usual, blend=False)),
        ("3GDB", "weighted", True, usual),
        ("ACM_Joint", "joint", True, replace(usual, blend=False)),
        ("3GDB_Joint", "joint", True, usual),
    ):
        evolution = evolve_with_reliability(
            side.alignment.voi,
            fused[method],
            side.fused.warped,
            weights,
            grey=grey,
            grey_correction=corrected,
            settings=settings,
        )
        yield name, evolution.probabilities


def structure_dice(found: Probabilities, truth: LabelMap) -> list[float]:
    """On the reference's own grid, for each structure. `truth` holds label positions."""
    labels, truth = _on_reference(found, truth)
    return [dice(labels == position, truth.array == position) for position in range(1, found.array.shape[-1])]


def body_slice_dice(found: Probabilities, truth: LabelMap) -> float:
    """In the reference's coronal slice at 55% of the hippocampus's length."""
    labels, truth = _on_reference(found, truth)
    back = truth.grid.points()[..., 1]
    plane = np.abs(back - np.quantile([back[truth.array > 0].min(), back[truth.array > 0].max()], 0.55) - 0.01) < 0.5
    return dice(labels[plane] > 0, truth.array[plane] > 0)


def _on_reference(found: Probabilities, truth: LabelMap) -> tuple[np.ndarray, LabelMap]:
    truth = truth.cropped(truth.grid.window_around([*found.grid.corners(), *truth.labelled_points()]))
    points = truth.grid.points()
    return Probabilities(sample(found, points), truth.grid).labels().array * found.grid.contains(points), truth
