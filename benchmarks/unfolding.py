"""How true the unfolded maps are: `unfolding [fit] [rescans] [patches] [sub]`.

A patch is thinned in the scan itself, by a deformation, and the scan is then segmented and unfolded anew.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import spatial

from HippoSubfieldsLib import Image, Segmentation
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.core.sides import SIDES
from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.results.records.rows import Unfolded
from HippoSubfieldsLib.results.unfolding.mesh import Mesh
from HippoSubfieldsLib.results.unfolding.sheet import SUBFIELDS, flat_mesh
from HippoSubfieldsLib.results.unfolding.unfolding import unfolded

from .common import DATA, STRUCTURES, VALIDATION, in_processes, print_means, segmented, validation_adults
from .selective import shrink_structure
from .simulated import synthetic_slabs

FINE_T2 = DATA / "highres-t2/t2-slab.nii.gz"
OFFSETS = {"left": 0, "right": 100}
# Places in the flat map. The front of the head faces along the long axis, and so through a slab's thick slices.
PATCHES = {"Sub, body": (0.15, 0.5), "CA1, body": (0.55, 0.55), "CA1, head": (0.55, 0.36), "CA1, front": (0.45, 0.25)}
PATCH_MM, THINNING = 3.0, 0.35  # the sigma along the sheet, and the loss in the patch's middle


def maps_of(scan: Image, **options: str) -> Segmentation:
    return unfolded(segmented(scan, **options), flat_mesh())


def gaps_to_ribbon(result: Segmentation, side: str) -> np.ndarray:
    """Measure how far each middle vertex lies from the nearest voxel of Sub or CA, in mm."""
    grid = result.labels.grid
    values = [STRUCTURES[name] + OFFSETS[side] for name in ("Sub", "CA")]
    voxels = grid.points_where(np.isin(result.labels.array, values))
    vertices = _sides(result)[side].surfaces.midthickness
    offsets = (vertices[:, None] - voxels[spatial.KDTree(voxels).query(vertices, 8)[1]]) @ grid.axes
    return np.linalg.norm(np.maximum(np.abs(offsets) - grid.spacing / 2, 0), axis=-1).min(axis=1)


def thinned_at(scan: Image, own: Unfolded, vertex: int) -> Image:
    """Squeeze a scan towards the middle surface around one vertex. What lies beside the ribbon widens to make up."""
    centre = own.surfaces.midthickness[vertex]
    normal = own.surfaces.outer[vertex] - own.surfaces.inner[vertex]
    half = np.linalg.norm(normal) / 2
    normal /= 2 * half
    window = scan.grid.window_around([centre], margin=4 * PATCH_MM)
    points = scan.grid.cropped(window).points()
    depth = (points - centre) @ normal
    aside = np.sum((points - centre) ** 2, axis=-1) - depth**2
    outwards = np.interp(np.abs(depth), (0, half * (1 - THINNING), half + 2), (0, half * THINNING, 0))
    shifts = np.sign(depth) * outwards * np.exp(-aside / (2 * PATCH_MM**2))
    array = scan.array.astype(np.float32)
    array[window] = sample(scan, points + shifts[..., None] * normal)
    return Image(array, scan.grid)


def vertex_at(place: tuple[float, float]) -> int:
    return int(np.linalg.norm((flat_mesh().places - place) * (1, 2), axis=1).argmin())


def thinnest_place(before: Unfolded, after: Unfolded) -> tuple[np.ndarray, float]:
    """Find the centre of the greatest loss, as one would by eye in a smoothed map, and its depth in mm."""
    loss = Mesh(before.triangles).smoothed(before.thickness_mm - after.thickness_mm, 15)
    return before.surfaces.midthickness[loss.argmax()], float(loss.max())


def _sides(result: Segmentation) -> dict[str, Unfolded]:
    return dict(result.unfolded or {})


def _fit(path: str) -> list[tuple[Any, Any]]:
    result = maps_of(read_image(DATA / path))
    return [
        (np.mean(gaps_to_ribbon(result, side) <= 0.5), sum(Mesh(own.triangles).folded(s).sum() for s in own.surfaces))
        for side, own in _sides(result).items()
    ]


def fit() -> None:
    paths = [str(case.image) for case in read_manifest(VALIDATION)]
    paths += [f"adults/{row['image']}" for row in validation_adults()] + [str(FINE_T2)]
    shares, folds = zip(*(side for sides in in_processes(_fit, paths) for side in sides), strict=True)
    print_means("Each side", {"within 0.5 mm of the ribbon": shares, "folded triangles": folds})


def _rescan(number: int) -> list[float]:
    first, second = (_sides(maps_of(read_image(DATA / f"miccai2012/images/{n}.nii.gz"))) for n in (number, number + 20))
    return [np.abs(first[side].thickness_mm - second[side].thickness_mm).mean() for side in SIDES]


def rescans() -> None:
    differences = [side for sides in in_processes(_rescan, (1003, 1004)) for side in sides]
    print_means("Each side", {"a vertex's difference, mm": differences})


def _slabs(kind: str) -> Iterator[tuple[Image, dict[str, str]]]:
    if kind == "real slab":
        yield read_image(FINE_T2), {}
        return
    for case in read_manifest(VALIDATION)[:2]:
        yield from ((scan, {"side": "left"}) for scan, _ in synthetic_slabs(case))


def _patches(kind: str) -> dict[str, list[float]]:
    found = defaultdict(list)
    for scan, options in _slabs(kind):
        before = _sides(maps_of(scan, **options))
        for name, place in PATCHES.items():
            vertex = vertex_at(place)
            changed = scan
            for own in before.values():
                changed = thinned_at(changed, own, vertex)
            for side, after in _sides(maps_of(changed, **options)).items():
                where, loss = thinnest_place(before[side], after)
                miss_mm = np.linalg.norm(where - before[side].surfaces.midthickness[vertex])
                found[f"{name}: within 3 mm"].append(miss_mm <= 3)
                found[f"{name}: share found"].append(loss / (THINNING * before[side].thickness_mm[vertex]))
    return found  # type: ignore[return-value]


def patches() -> None:
    kinds = ("real slab", "synthetic slabs")
    for kind, found in zip(kinds, in_processes(_patches, kinds), strict=True):
        print_means(kind, found)


def sub() -> None:
    scan = read_image(FINE_T2)
    before = maps_of(scan)
    after = maps_of(shrink_structure(scan, before.labels, [STRUCTURES["Sub"] + n for n in OFFSETS.values()], 0.27)[0])
    changes = defaultdict(list)
    for side, own in _sides(before).items():
        for names in (("Sub",), ("CA1",), ("CA2", "CA3")):
            vertices = np.isin(flat_mesh().subfields, [SUBFIELDS.index(name) + 1 for name in names])
            ratio = _sides(after)[side].thickness_mm[vertices].mean() / own.thickness_mm[vertices].mean()
            changes[" and ".join(names)].append(100 * (ratio - 1))
    print_means("Change in thickness when Sub shrinks, %", changes)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("fit", "rescans", "patches", "sub"):
        {"fit": fit, "rescans": rescans, "patches": patches, "sub": sub}[part]()
