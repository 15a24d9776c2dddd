"""The regions of region merging, as a graph. An epoch costs time in proportion to its edges."""

from typing import NamedTuple

import numpy as np

from ...core.compiling import compiled, inlined

BASAL_ACTIVITY = 0.2
TRIALS_REMEMBERED = 5
GAP_BINS = 256


class Tally(NamedTuple):
    active: int
    merged: int
    compared: int  # pairs of regions that are both more than small
    alike: int
    textures_compared: int
    textures_alike: int


class Regions:
    """The regions that are being merged.

    Every voxel of the mask starts as a region. One of `intermediate` voxels or more is no longer small.
    """

    def __init__(self, values: np.ndarray, mask: np.ndarray, *, intermediate: float) -> None:
        self.intermediate = intermediate
        self._values = values.astype(np.float64)
        self._mask = mask
        self.intensities = self._values[mask]
        count = np.count_nonzero(mask)
        self.sizes = np.ones(count)
        self._history = np.ones(count, dtype=np.int64)  # a bit for each recent trial, behind a leading 1
        self._of_voxel = np.arange(count)
        self._renumbered = np.arange(count)
        numbers = self.voxels()
        pairs = [np.stack([rows[:-1].ravel(), rows[1:].ravel()]) for rows in _along_each_axis(numbers)]
        edges = np.hstack([pair[:, (pair >= 0).all(axis=0)] for pair in pairs])
        self._starts, self._neighbours = _adjacency(*np.hstack([edges, edges[::-1]]), count)

    def voxels(self) -> np.ndarray:
        """Return each voxel's region, or -1."""
        self._of_voxel = self._renumbered[self._of_voxel]
        self._renumbered = np.arange(len(self.sizes))
        numbers = np.full(self._mask.shape, -1)
        numbers[self._mask] = self._of_voxel
        return numbers

    def nearest_differences(self) -> np.ndarray:
        """Measure how far each region's intensity is from that of its likest neighbour."""
        differences = np.abs(self.intensities[self._owners()] - self.intensities[self._neighbours])
        return np.minimum.reduceat(differences, self._starts[:-1][np.diff(self._starts) > 0])

    def measure_textures(self, *, unit: float) -> np.ndarray:
        """Equation 3.12 for each large region, and 0 for the others. Intensities become those of the interiors."""
        chosen = np.flatnonzero(self.sizes >= self.intermediate)
        rows = np.full(len(self.sizes) + 1, -1)
        rows[chosen] = np.arange(len(chosen))
        gaps, sums, counts = _interiors(rows[self.voxels()], self._values, len(chosen), unit)
        enough = counts >= self.intermediate / 4
        self.intensities[chosen[enough]] = sums[enough] / counts[enough]
        textures = np.zeros(len(self.sizes))
        large = gaps.sum(axis=1) >= self.intermediate
        textures[chosen[large]] = gaps[large].sum(axis=1) ** 2 / (gaps[large] ** 2).sum(axis=1)
        return textures

    def run_epoch(
        self,
        random: np.random.Generator,
        small_threshold: float,
        large_threshold: float,
        *,
        textures: np.ndarray | None = None,
        texture_limit: float = 0.0,
    ) -> Tally:
        count = len(self.sizes)
        graph = (self._starts, self._neighbours)
        state = (self.intensities, self.sizes, self._history)
        active = np.flatnonzero(random.random(count) < _activity(*graph, *state, small_threshold, self.intermediate))
        limits = (small_threshold, large_threshold, texture_limit, self.intermediate)
        textures = np.zeros(count) if textures is None else textures.copy()
        roots, tally = _merge(random.permutation(active), *graph, *state, textures, *limits)
        kept = roots == np.arange(count)
        numbers = (np.cumsum(kept) - 1)[roots]
        self._starts, self._neighbours = _adjacency(numbers[self._owners()], numbers[self._neighbours], int(kept.sum()))
        self.intensities, self.sizes, self._history = (values[kept] for values in state)
        self._renumbered = numbers[self._renumbered]
        return Tally(*tally.tolist())

    def _owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self._starts) - 1), np.diff(self._starts))


def _along_each_axis(array: np.ndarray) -> list[np.ndarray]:
    return [np.moveaxis(array, axis, 0) for axis in range(3)]


@compiled()
def _adjacency(owners: np.ndarray, others: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """List each region's distinct neighbours, as `neighbours[starts[r] : starts[r + 1]]`, by a counting sort."""
    ends = np.zeros(count + 1, dtype=np.int64)
    for owner in owners:
        ends[owner + 1] += 1
    ends = ends.cumsum()
    neighbours = np.empty(len(others), dtype=np.int64)
    for n in range(len(owners)):
        neighbours[ends[owners[n]]] = others[n]
        ends[owners[n]] += 1
    starts = np.zeros(count + 1, dtype=np.int64)
    seen_by = np.full(count, -1)
    kept = 0
    for region in range(count):
        for n in range(ends[region - 1] if region else 0, ends[region]):
            other = neighbours[n]
            if other != region and seen_by[other] != region:
                seen_by[other] = region
                neighbours[kept] = other
                kept += 1
        starts[region + 1] = kept
    return starts, neighbours[:kept]


@compiled()
def _activity(
    starts: np.ndarray,
    neighbours: np.ndarray,
    intensities: np.ndarray,
    sizes: np.ndarray,
    history: np.ndarray,
    threshold: float,
    intermediate: float,
) -> np.ndarray:
    """Equations 3.13 to 3.17: a tiny region is active unless it lies on an edge, a larger one while it succeeds."""
    activity = np.empty(len(sizes))
    for region in range(len(sizes)):
        bits = history[region]
        trials = 0
        successes = 0
        contrast = 0.0
        while bits > 1:
            bits, trials, successes = bits >> 1, trials + 1, successes + (bits & 1)
        for other in neighbours[starts[region] : starts[region + 1]]:
            contrast += abs(intensities[region] - intensities[other]) / (starts[region + 1] - starts[region])
        weight = np.exp(-(sizes[region] - 1) / (intermediate / 10)) if sizes[region] < intermediate / 3 else 0.0
        chance = weight * np.exp(-contrast / threshold) + (1 - weight) * successes / max(trials, 1)
        activity[region] = BASAL_ACTIVITY + (1 - BASAL_ACTIVITY) * chance
    return activity


@inlined
def _root(parents: np.ndarray, region: int) -> int:
    while parents[region] != region:
        parents[region] = parents[parents[region]]
        region = parents[region]
    return region


@compiled()
def _merge(
    active: np.ndarray,
    starts: np.ndarray,
    neighbours: np.ndarray,
    intensities: np.ndarray,
    sizes: np.ndarray,
    history: np.ndarray,
    textures: np.ndarray,
    small_threshold: float,
    large_threshold: float,
    texture_limit: float,
    intermediate: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Let each active region make its cheapest legal merge, in place.

    Return every region's root, and a Tally.
    """
    parents = np.arange(len(sizes))
    mature = np.flatnonzero(sizes >= intermediate)
    tally = np.zeros(6, dtype=np.int64)
    for region in active:
        if parents[region] != region:
            continue
        others = neighbours[starts[region] : starts[region + 1]]
        if textures[region] > 0:
            others = np.unique(np.concatenate((others, mature)))
        best = -1
        least = 1.0
        for each in others:
            other = _root(parents, each)
            if other == region:
                continue
            both_mature = min(sizes[region], sizes[other]) >= intermediate
            cost = abs(intensities[region] - intensities[other]) / (large_threshold if both_mature else small_threshold)
            tally[2] += both_mature
            tally[3] += both_mature and cost <= 1
            smoother = min(textures[region], textures[other])
            rougher = max(textures[region], textures[other])
            if cost <= 1 and smoother > 0:
                tally[4] += 1
                if rougher > texture_limit * smoother:
                    continue
                tally[5] += 1
            if cost <= least:
                best = other
                least = cost
        tally[0] += 1
        tally[1] += best >= 0
        bits = 2 * history[region] + (best >= 0)
        history[region] = (
            bits if bits < 2 << TRIALS_REMEMBERED else bits % (1 << TRIALS_REMEMBERED) + (1 << TRIALS_REMEMBERED)
        )
        if best >= 0:
            share = sizes[best] / (sizes[region] + sizes[best])
            intensities[region] += share * (intensities[best] - intensities[region])
            if min(textures[region], textures[best]) > 0:
                textures[region] += share * (textures[best] - textures[region])
            else:
                textures[region] = max(textures[region], textures[best])
            sizes[region] += sizes[best]
            parents[best] = region
    return np.array([_root(parents, region) for region in range(len(parents))]), tally


@compiled()
def _interiors(
    rows: np.ndarray, values: np.ndarray, count: int, unit: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gather, over each region's interior voxels: the histogram of the gaps between neighbours, their sum and
    their number.

    A gap is shared between two bins, which does the job of the paper's dithering without its randomness.
    """
    gaps = np.zeros((count, GAP_BINS))
    sums = np.zeros(count)
    counts = np.zeros(count)
    interior = np.zeros(rows.shape, dtype=np.bool_)
    for k in range(1, rows.shape[0] - 1):
        for j in range(1, rows.shape[1] - 1):
            for i in range(1, rows.shape[2] - 1):
                row = rows[k, j, i]
                earlier = ((k - 1, j, i), (k, j - 1, i), (k, j, i - 1))
                alike = row >= 0
                for place in (earlier[0], earlier[1], earlier[2], (k + 1, j, i), (k, j + 1, i), (k, j, i + 1)):
                    alike = alike and rows[place] == row
                if not alike:
                    continue
                interior[k, j, i] = True
                sums[row] += values[k, j, i]
                counts[row] += 1
                for place in earlier:
                    if interior[place]:
                        gap = min(abs(values[k, j, i] - values[place]) / unit, GAP_BINS - 1.001)
                        gaps[row, int(gap)] += 1 - gap % 1
                        gaps[row, int(gap) + 1] += gap % 1
    return gaps, sums, counts
