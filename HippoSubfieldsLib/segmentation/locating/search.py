"""Searching for the pose of a whole brain, or of a crop of one, in a scan.

Moments need a brain mask, and a head with neck or a thin slab gives none by thresholding. This search needs only
the header's rough orientation: it tries every position, at several tilts, and refines the best.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import ndimage

from ...core.compiling import compiled
from ...core.images.grid import Grid, apply_affine, rotations
from ...core.images.image import Image
from ...core.images.resampling import dilate, shrink, smooth
from ...core.images.sampling import sample
from ...core.images.transform import Transform
from ...core.sides import SIDES, Side
from ...core.threads import map_in_threads
from ..registration.template import Contrast, Template

TILTS_DEGREES = [(0, 0, 0), (20, 0, 0), (-20, 0, 0), (40, 0, 0), (-40, 0, 0)] + [
    turn for angle in (25, -25) for turn in ((0, angle, 0), (0, 0, angle))
]
START_SCALES = (0.82, 0.95)  # average templates are larger than most heads
SCALE_LIMITS = (0.62, 1.15)
SWEEP_POINTS = 250
REFINE_POINTS = 2500
CONVINCING = 0.5  # correlation
USUAL_TILTS, BEYOND_DOUBT = 3, 0.6  # if one of the first so many correlates this well, no other is tried
BELIEVABLE = 0.4
AROUND_BOTH_MM = 14  # the brainstem and the temporal lobes' folds, which tell the place
CENTRES_APART_MM = 5
IN_VIEW = 0.5  # of a side's region
CLEARLY_T1 = 0.16  # by so much does a T1 correlate better with the T1 template than with the FLAIR
AMYGDALA = np.array([23.0, 5.0, -21.0])  # the left one, in the template
BRIGHT_AMYGDALA = 0.955  # against the brightest tissue around it. T1s have up to 0.92, and FLAIRs from 0.99


@dataclass(frozen=True, eq=False)
class Probe:
    """Template points (n, 3) in random order, and their band-passed values (n, variants)."""

    points: np.ndarray
    values: np.ndarray
    detail: float  # the finest structure that it looks at, in mm

    @staticmethod
    def of(variants: list[Image], points: np.ndarray, *, detail: float) -> "Probe":
        chosen = np.random.default_rng(0).permutation(points)[:REFINE_POINTS]
        values = map_in_threads(lambda each: _band_pass(each, detail, chosen), variants)
        return Probe(chosen, np.stack(list(values), axis=1), detail)


@dataclass(frozen=True)
class Match:
    transform: Transform  # scan to template
    variant: int
    correlation: float
    coverage: float  # the share of the probe that falls in the scan


class Search:
    """Scores poses of a probe in one scan."""

    def __init__(self, scan: Image, probe: Probe) -> None:
        self._scan = Image(_band_pass(scan, probe.detail, scan.grid), scan.grid)
        self._probe = probe
        self._middle = probe.points.mean(axis=0)

    def find(self, centres: np.ndarray, *, tilts: Sequence[Sequence[float]] = TILTS_DEGREES) -> Match:
        """The best pose, starting with the probe's middle at each of `centres` (n, 3)."""

        def sweep(start: tuple[Sequence[float], float]) -> np.ndarray:
            tilt, scale = start
            poses = np.hstack([centres, np.tile([*np.radians(tilt), *[np.log(scale)] * 3], (len(centres), 1))])
            best = self._best(self._best(poses, 20, SWEEP_POINTS), 1, REFINE_POINTS)[0]
            return self._climb(best, 1, REFINE_POINTS // 4)

        def swept(some: Sequence[Sequence[float]]) -> list[np.ndarray]:
            return list(map_in_threads(sweep, itertools.product(some, START_SCALES)))

        poses = swept(tilts[:USUAL_TILTS])
        if self._merits(np.array(poses), REFINE_POINTS).max() < BEYOND_DOUBT:
            poses += swept(tilts[USUAL_TILTS:])
        rough = self._best(np.array(poses), 3, REFINE_POINTS)
        fine = map_in_threads(
            lambda pose: self._climb(self._climb(pose, 0.5, REFINE_POINTS), 0.25, REFINE_POINTS), rough
        )
        best = self._best(np.array(list(fine)), 1, REFINE_POINTS)
        return self.match(Transform.affine(np.linalg.inv(self._matrices(best)[0])))

    def match(self, transform: Transform) -> Match:
        """Score how well an affine transform from the scan to the template fits."""
        correlations, coverage = self._correlations(np.linalg.inv(transform.matrix)[None], REFINE_POINTS)
        return Match(transform, int(correlations[0].argmax()), float(correlations[0].max()), float(coverage[0]))

    def correlations(self, transform: Transform) -> np.ndarray:
        """Do the same for each variant."""
        return self._correlations(np.linalg.inv(transform.matrix)[None], REFINE_POINTS)[0][0]

    def _best(self, poses: np.ndarray, keep: int, count: int) -> np.ndarray:
        return poses[np.argsort(-self._merits(poses, count))[:keep]]

    def _climb(self, pose: np.ndarray, stride: float, count: int) -> np.ndarray:
        """Compass search over position, rotation vector and log scales."""
        moves = np.vstack([np.diag([self._probe.detail] * 3 + [0.08] * 3 + [0.04] * 3), [0] * 6 + [0.04] * 3])
        moves = stride * np.vstack([np.zeros(9), moves, -moves])
        for _ in range(25):
            trials = pose + moves
            trials[:, 6:] = np.clip(trials[:, 6:], *np.log(SCALE_LIMITS))
            best = int(self._merits(trials, count).argmax())
            if best == 0:
                break
            pose = trials[best]
        return pose

    def _matrices(self, poses: np.ndarray) -> np.ndarray:
        """Template-to-scan matrices (n, 4, 4)."""
        matrices = np.tile(np.eye(4), (len(poses), 1, 1))
        matrices[:, :3, :3] = rotations(poses[:, 3:6]) * np.exp(poses[:, None, 6:])
        matrices[:, :3, 3] = poses[:, :3] - matrices[:, :3, :3] @ self._middle
        return matrices

    def _correlations(self, matrices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        to_index = np.linalg.inv(self._scan.grid.affine) @ matrices
        return _correlate(self._scan.array, to_index, self._probe.points[:count], self._probe.values[:count])

    def _merits(self, poses: np.ndarray, count: int) -> np.ndarray:
        """A correlation over few points is easily high by chance, so it counts by the root of their number."""
        correlations, coverage = self._correlations(self._matrices(poses), count)
        return correlations.max(axis=1) * np.sqrt(coverage)


def _band_pass(image: Image, detail: float, points: np.ndarray | Grid) -> np.ndarray:
    """Filter out the bias field and the outline of the head, which any pose near the middle would match."""
    coarse = smooth(shrink(image, spacing=1.5 * detail), sigma=3 * detail)
    return sample(smooth(image, sigma=detail / 2), points) - sample(coarse, points)


@compiled(fastmath=True)
def _correlate(
    scan: np.ndarray, to_index: np.ndarray, points: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    correlations = np.zeros((len(to_index), values.shape[1]))
    coverage = np.zeros(len(to_index))
    found = np.empty(len(points))
    which = np.empty(len(points), dtype=np.int64)
    for pose in range(len(to_index)):
        m = to_index[pose]
        count = 0
        for n in range(len(points)):
            x, y, z = points[n, 0], points[n, 1], points[n, 2]
            i = m[0, 0] * x + m[0, 1] * y + m[0, 2] * z + m[0, 3] + 0.5
            j = m[1, 0] * x + m[1, 1] * y + m[1, 2] * z + m[1, 3] + 0.5
            k = m[2, 0] * x + m[2, 1] * y + m[2, 2] * z + m[2, 3] + 0.5
            if 0 <= i < scan.shape[2] and 0 <= j < scan.shape[1] and 0 <= k < scan.shape[0]:
                found[count] = scan[int(k), int(j), int(i)]
                which[count] = n
                count += 1
        coverage[pose] = count / len(points)
        if count < 20:
            continue
        for variant in range(values.shape[1]):
            a = b = aa = bb = ab = 0.0
            for n in range(count):
                here = found[n]
                there = values[which[n], variant]
                a, b, aa, bb, ab = a + here, b + there, aa + here * here, bb + there * there, ab + here * there
            spread = (aa - a * a / count) * (bb - b * b / count)
            if spread > 1e-12:
                correlations[pose, variant] = (ab - a * b / count) / np.sqrt(spread)
    return correlations, coverage


class BrainSearch:
    def __init__(self, overview: Image, template: Template) -> None:
        self._overview = overview
        self._contrasts = template.looks
        self._images = [
            template.coarse.image(contrast, skull=skull) for contrast in template.looks for skull in (True, False)
        ]
        self.outline = template.coarse.brain_mask.cropped((slice(None, None, 2),) * 3)
        self._search = self._within(dilate(self.outline.array, self.outline.grid, millimetres=8))

    def find(self, tissue: np.ndarray) -> list[Match]:
        """The best match, then those that it was preferred to. `tissue` are the points that are not air."""
        centres = _possible_centres(tissue, self._overview.grid)
        found = [self._search.find(centres)]
        if found[0].correlation < CONVINCING:
            # A child's thin skull and bright scalp pass for the rim of the brain, so its inside alone is asked.
            inside = self._within(ndimage.binary_erosion(self.outline.array, iterations=2))
            other = inside.find(centres)
            if _is_better(other, inside.match(found[0].transform)):
                self._search = inside
                found = [other, *found]
        if found[0].correlation < CONVINCING:
            other = self._search.find(centres, tilts=_other_tilts())
            found.insert(0 if _is_better(other, found[0]) else len(found), other)
        return found

    def match(self, transform: Transform) -> Match:
        return self._search.match(transform)

    def contrast(self, poses: Sequence[Transform]) -> Contrast:
        """Tell the contrast by the inside of the brain in the best of `poses`: at its rim, T1 and FLAIR look alike."""
        deep = self.outline.grid.points_where(ndimage.binary_erosion(self.outline.array, iterations=3))
        search = Search(self._overview, Probe.of(self._images[::2], deep, detail=2.5))
        best = max((search.match(pose) for pose in poses), key=lambda match: match.correlation)
        scores = dict(zip(self._contrasts, search.correlations(best.transform), strict=True))
        contrast = self._contrasts[best.variant]
        is_close = contrast == "T1" and scores["T1"] - scores["FLAIR"] < CLEARLY_T1
        return "FLAIR" if is_close and self._has_bright_amygdala(best.transform) else contrast

    def _has_bright_amygdala(self, pose: Transform) -> bool:
        """Tell a FLAIR whose diseased white matter is as bright as a T1's. Its amygdala is brighter still."""
        offsets = Grid.around([np.zeros(3)], spacing=2, margin=18).points().reshape(-1, 3)
        reach = np.linalg.norm(offsets, axis=1)
        for centre in (AMYGDALA, AMYGDALA * [-1, 1, 1]):
            values = sample(self._overview, apply_affine(np.linalg.inv(pose.matrix), centre + offsets), outside=0)
            if np.percentile(values[reach < 6], 60) > BRIGHT_AMYGDALA * np.percentile(values[reach < 18], 85):
                return True
        return False

    def _within(self, mask: np.ndarray) -> Search:
        return Search(self._overview, Probe.of(self._images, self.outline.grid.points_where(mask), detail=4))


def _other_tilts() -> list[tuple[float, ...]]:
    """List further tilts to try, in degrees: two or three tilts at once, and every way that a wrong header can
    turn a head.
    """
    turns = scipy.spatial.transform.Rotation.create_group("O").as_rotvec(degrees=True)
    return [*itertools.product((25, -25), repeat=3), *(tuple(turn) for turn in turns if turn.any())]


def _is_better(other: Match, best: Match) -> bool:
    return other.correlation > max(best.correlation + 0.08, BELIEVABLE)


def _possible_centres(tissue: np.ndarray, grid: Grid) -> np.ndarray:
    """Well inside the tissue, except across a slab, where the centre of the brain may lie outside the scan."""
    low, high = np.percentile(grid.axes.T @ tissue.T, [0.5, 99.5], axis=1, method="nearest")
    inset = np.where(high - low < 120, np.minimum((high - low) / 2 - 45, 20), 40)
    return (
        Grid.around(np.array([low + inset, high - inset]) @ grid.axes.T, spacing=8, axes=grid.axes)
        .points()
        .reshape(-1, 3)
    )


def find_hippocampus(image: Image, template: Template, side: Side, *, near: np.ndarray, reach: float) -> Match:
    """Search `image` for one side of the template, within `reach` mm of a point. Variants are its contrasts."""
    corners = template.region_corners(side)
    window = template.fine.brain_mask.grid.window_around(corners, margin=20)
    parts = [template.fine.image(contrast).cropped(window) for contrast in template.looks]
    probe = Probe.of(parts, Grid.around(corners, spacing=2).points().reshape(-1, 3), detail=2)
    centres = Grid.around([near], spacing=3, margin=reach).points().reshape(-1, 3)
    return Search(image, probe).find(centres, tilts=TILTS_DEGREES[:3])


class PairSearch:
    """A search for both hippocampi at once, anywhere in a box or a low slab."""

    def __init__(self, overview: Image, template: Template) -> None:
        self._grid = overview.grid
        corners = np.vstack([template.region_corners(side) for side in SIDES])
        points = Grid.around(corners, spacing=2, margin=AROUND_BOTH_MM).points().reshape(-1, 3)
        looks = [template.coarse.image(look, skull=skull) for look in template.looks for skull in (True, False)]
        self.search = Search(overview, Probe.of(looks, points, detail=3))

    def find(self) -> Match:
        centres = Grid.around(self._grid.corners(), spacing=CENTRES_APART_MM, axes=self._grid.axes)
        return self.search.find(centres.points().reshape(-1, 3))


def shows_both(grid: Grid, match: Match, template: Template) -> bool:
    to_scan = np.linalg.inv(match.transform.matrix)
    regions = [Grid.around(template.region_corners(side), spacing=4).points() for side in SIDES]
    return all(grid.contains(apply_affine(to_scan, region)).mean() > IN_VIEW for region in regions)
