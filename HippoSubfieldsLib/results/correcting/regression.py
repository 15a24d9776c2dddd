"""Describing the voxels near the labels, and learning a correction of them from the painted ones.

Its kernel is a sum. One part holds along the whole length, and learns a convention such as where a border is drawn.
Another is local. A third holds within one slice only: it takes up a hand's jitter, and is not carried.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.images.resampling import blur, finite_floats, smooth
from ...core.images.sampling import sample, sample_fractions

FINEST_MM = 0.6
SCALES_MM = (0.5, 1.2, 3.0)  # at which the structures are blurred
SCALE_WEIGHTS = np.array([1, 0.15, 0.01], dtype=np.float32)
OWN_LABEL_MARGIN = 0.2  # in logits, by which a voxel's automatic label leads at least
TEXTURE_MM = (0.25, 0.8)
BESIDE_MM = 1.0
CENTRE_LINE_MM = 4.0
MOST_EXAMPLES = 10_000
ANCHORS = 500  # the examples whose kernels make up the correction
ITERATIONS = 30
SURE_LEAD = 3.0  # in logits, which is more than a correction differs within a cell
CHUNK = 2000  # voxels at a time, which stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Description:
    """The features of some voxels near the labels. Each array has a row for each voxel."""

    logits: np.ndarray  # of each label before any correction. The automatic one's is the highest
    context: np.ndarray  # how much of each structure lies around it
    direction: np.ndarray  # on which face of the formation it lies
    appearance: np.ndarray
    place: np.ndarray  # in mm: across, along and up, from the formation's curved middle line

    def of(self, voxels: np.ndarray | slice) -> "Description":
        return Description(*(array[voxels] for array in vars(self).values()))


def describe(
    scan: Image, automatic: LabelMap, uncertainty: Image | None, band: np.ndarray, axes: np.ndarray, *, count: int
) -> Description:
    """Describe the voxels of the mask `band`.

    `automatic` holds positions below `count`; `axes` are the hippocampus's.
    """
    points = automatic.grid.points_where(band)
    spacing = float(np.clip(automatic.grid.spacing.min(), FINEST_MM, 1.0))
    grid = Grid.around(points, spacing=spacing, margin=2, axes=axes)
    fractions = sample_fractions(automatic, grid.points(), count=count)
    blurred = [blur(fractions[..., label], scale / spacing) for scale in SCALES_MM for label in range(count)]
    around = sample(Image(np.stack(blurred, axis=-1), grid), points).reshape(len(points), len(SCALES_MM), count)

    logits = np.log(SCALE_WEIGHTS @ around + np.float32(1e-5))
    own = np.arange(len(points)), automatic.array[band]
    sureness = 0 if uncertainty is None else 1 - uncertainty.array[band] / np.float32(100)
    logits[own] = np.maximum(logits[own], logits.max(axis=1)) + OWN_LABEL_MARGIN + sureness

    slopes = np.stack(np.gradient(blur(fractions[..., 0], 1.5 / spacing), spacing)[::-1], axis=-1)
    outwards = sample(Image(slopes, grid), points)
    direction = outwards / (np.linalg.norm(outwards, axis=1, keepdims=True) + np.float32(0.05))
    return Description(
        logits,
        context=np.sqrt(np.maximum(around, 0)).reshape(len(points), -1),
        direction=direction,
        appearance=_appearance(scan, automatic.array > 0, band, points, BESIDE_MM * direction @ axes.T),
        place=_straightened(points @ axes, automatic.labelled_points() @ axes),
    )


def _appearance(
    scan: Image, labelled: np.ndarray, band: np.ndarray, points: np.ndarray, outwards: np.ndarray
) -> np.ndarray:
    """The brightness against that of the labels, how much of it is a thin line's, and the brightness to either side."""
    image = Image(finite_floats(scan.array), scan.grid)
    sharp, soft = (smooth(image, sigma=sigma) for sigma in TEXTURE_MM)
    median = np.median(sharp.array[labelled])
    spread = 1.48 * np.median(np.abs(sharp.array[band] - median)) + 1e-6 * abs(median) + 1e-12
    values = [sharp.array[band], soft.array[band], sample(sharp, points - outwards), sample(sharp, points + outwards)]
    here, around, inner, outer = np.arcsinh((np.array(values) - median) / spread)
    return np.stack([here, here - around, 0.6 * inner, 0.6 * outer], axis=1).astype(np.float32)


def _straightened(places: np.ndarray, labelled: np.ndarray) -> np.ndarray:
    labelled = labelled[:: len(labelled) // 5000 + 1]
    along = np.arange(places[:, 1].min(), places[:, 1].max() + 1)
    weights = np.exp(-0.5 * ((along[:, None] - labelled[:, 1]) / CENTRE_LINE_MM) ** 2) + 1e-12
    middle = weights @ labelled / weights.sum(axis=1, keepdims=True)
    straight = places - [0, along.mean(), 0]
    for axis in (0, 2):
        straight[:, axis] -= np.interp(places[:, 1], along, middle[:, axis])
    return straight.astype(np.float32)


class Kernel(NamedTuple):
    """A Gaussian with a `spread` in logits, and with the length over which it falls off in each kind of feature."""

    spread: float
    context: float
    direction: float
    appearance: float
    across_mm: float
    along_mm: float

    def __call__(self, first: Description, second: Description) -> np.ndarray:
        ours = self._features(first)
        theirs = self._features(second)
        # Two more columns put the whole exponent, -|a - b|²/2, into one product of matrices.
        ours = np.column_stack([ours, -0.5 * _squares(ours), np.ones(len(ours), dtype=np.float32)])
        height = np.float32(2 * np.log(self.spread))
        theirs = np.column_stack([theirs, np.ones(len(theirs), dtype=np.float32), height - 0.5 * _squares(theirs)])
        exponent = ours @ theirs.T
        return np.exp(np.maximum(exponent, -30, out=exponent), out=exponent)

    def _features(self, voxels: Description) -> np.ndarray:
        place = voxels.place / np.array([self.across_mm, self.along_mm, self.across_mm], dtype=np.float32)
        scaled = [voxels.context / self.context, voxels.direction / self.direction, voxels.appearance / self.appearance]
        return np.hstack([*scaled, place])


# Tuned with `benchmarks.refine train`.
CONVENTION = Kernel(spread=6, context=1.2, direction=2.3, appearance=1.2, across_mm=11, along_mm=35)
LOCAL = Kernel(spread=3.5, context=1.2, direction=3, appearance=2, across_mm=3, along_mm=5.5)
JITTER = Kernel(spread=4, context=1, direction=5, appearance=5, across_mm=3, along_mm=10)  # in pixels of 1 mm
STEADY_PIXEL_MM = 0.5  # a hand is off by about a pixel, which matters only in larger ones
USUAL_BOTH_WAYS = 0.25
JAGGED_WEIGHT = 0.12  # of slices that were traced in pixels of 1 mm
JAGGED_CAUTION = 0.35  # in logits. From such slices, a change that barely wins is as often wrong as right
DELIBERATE_WEIGHT = 20.0  # of slices whose changes all go one way
DELIBERATE_MARGIN = 4.0  # in logits, by which such changes must win, so that they hold between the slices too


@dataclass(frozen=True, eq=False)
class LogitCorrection:
    anchors: Description
    weights: np.ndarray  # (anchors, labels)
    caution: float  # in logits, by which the automatic label is favoured

    def __call__(self, voxels: Description) -> np.ndarray:
        offsets = np.zeros_like(voxels.logits)
        offsets[np.arange(len(offsets)), voxels.logits.argmax(axis=1)] = self.caution
        for start in range(0, len(offsets), CHUNK):
            rows = np.s_[start : start + CHUNK]
            for kernel in (CONVENTION, LOCAL):
                offsets[rows] += kernel(voxels.of(rows), self.anchors) @ self.weights
        return offsets

    def by_cells(self, voxels: Description, cells: np.ndarray) -> np.ndarray:
        """The same, but quicker: one voxel stands for its cell, wherever that leaves no doubt about the label."""
        _, firsts, cell_of = np.unique(cells, return_index=True, return_inverse=True)
        offsets = self(voxels.of(firsts))[cell_of]
        corrected = voxels.logits + offsets
        own = np.arange(len(cells)), voxels.logits.argmax(axis=1)
        is_rival = corrected > corrected[own][:, None] - SURE_LEAD
        in_doubt = np.count_nonzero(is_rival, axis=1) > 1
        in_doubt[firsts] = False
        offsets[in_doubt] = self(voxels.of(in_doubt))
        return offsets


def fit_correction(seen: Description, labels: np.ndarray, slices: np.ndarray, *, pixel_mm2: float) -> LogitCorrection:
    """Learn a correction from the painted slices.

    `labels` are the user's, and `slices` tell which voxels share a slice.

    A square millimetre of a slice counts as one observation, whatever its pixels.
    """
    random = np.random.default_rng(0)
    examples = random.permutation(len(labels))[:MOST_EXAMPLES]
    automatic = seen.logits.argmax(axis=1)
    changed = labels != automatic
    unsteadiness = min(_share_in_both_ways(automatic[changed], labels[changed]) / USUAL_BOTH_WAYS, 1)
    odds = np.where(changed, 0.6 / max(changed.sum(), 1), 0.4 / len(labels))
    anchors = random.choice(len(labels), min(ANCHORS, len(labels)), replace=False, p=odds / odds.sum())
    coarseness = np.clip((np.sqrt(pixel_mm2) - STEADY_PIXEL_MM) / (1 - STEADY_PIXEL_MM), 0, 1)
    jitter = np.float32(unsteadiness * coarseness**2)

    def covariance(voxels: np.ndarray) -> np.ndarray:
        in_one_slice = slices[voxels, None] == slices[anchors]
        ours = seen.of(voxels)
        theirs = seen.of(anchors)
        return CONVENTION(ours, theirs) + LOCAL(ours, theirs) + jitter * in_one_slice * JITTER(ours, theirs)

    root = np.linalg.cholesky(covariance(anchors).astype(float) + 1e-2 * np.eye(len(anchors)))
    whitening = scipy.linalg.solve_triangular(root, np.eye(len(root)), lower=True).T.astype(np.float32)
    weight = pixel_mm2 * len(labels) / len(examples) * DELIBERATE_WEIGHT ** (1 - unsteadiness)
    weight *= JAGGED_WEIGHT**jitter
    logits = seen.logits.copy()
    logits[changed, labels[changed]] -= DELIBERATE_MARGIN * (1 - unsteadiness)
    weights = _logistic_weights(covariance(examples) @ whitening, logits[examples], labels[examples], weight)
    return LogitCorrection(seen.of(anchors), whitening @ weights.T, caution=JAGGED_CAUTION * float(jitter))


def _share_in_both_ways(before: np.ndarray, after: np.ndarray) -> float:
    """Measure how many changed voxels go both ways.

    A tracing crosses the automatic border to and fro; a moved border does not.
    """
    count = max(before.max(), after.max()) + 1
    changes = np.zeros((count, count))
    np.add.at(changes, (before, after), 1)
    return float(np.minimum(changes, changes.T).sum() / changes.sum())


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("nf,nf->n", rows, rows)


def _logistic_weights(basis: np.ndarray, logits: np.ndarray, labels: np.ndarray, weight: float) -> np.ndarray:
    """Fit the weights (labels, anchors) with which `logits + basis @ weights.T` give the labels, under a normal
    prior.
    """
    logits = np.ascontiguousarray(logits.T)  # numpy is slow along a short last axis
    wanted = np.float32(labels == np.arange(len(logits))[:, None])
    shape = len(logits), basis.shape[1]

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights = flat.reshape(shape).astype(np.float32)
        logs = scipy.special.log_softmax(logits + (basis @ weights.T).T.copy(), axis=0)
        gradient = np.float32(weight) * ((np.exp(logs) - wanted) @ basis) + weights
        return flat @ flat / 2 - weight * float(np.vdot(wanted, logs)), gradient.ravel().astype(float)

    start = np.zeros(shape).ravel()
    found = scipy.optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": ITERATIONS})
    return found.x.reshape(shape).astype(np.float32)
