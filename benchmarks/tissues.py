"""The tissue methods on MICCAI validation: `tissues [whole|box|steadiness|spoiled|time ...]`; by default all."""

import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.cluster.vq import kmeans2

from HippoSubfieldsLib import build_atlas, open_atlas
from HippoSubfieldsLib.core.files import write_table
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.resampling import resample_labels
from HippoSubfieldsLib.core.images.similarity import dice
from HippoSubfieldsLib.core.images.transform import Transform
from HippoSubfieldsLib.formats.labelled_sets import Case, read_manifest
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels
from HippoSubfieldsLib.segmentation.atlas.model import Atlas
from HippoSubfieldsLib.segmentation.locating.global_steps import register_to_template
from HippoSubfieldsLib.segmentation.locating.preparation import PreparedScan, prepare
from HippoSubfieldsLib.segmentation.pipeline.tissue_map import cut_box, label_tissues
from HippoSubfieldsLib.segmentation.registration.refinement import Fixed
from HippoSubfieldsLib.segmentation.tissues.hmrf import classify_tissues
from HippoSubfieldsLib.segmentation.tissues.region_merging import classify_by_merging, tissues_by_intensity
from HippoSubfieldsLib.studies.atlases.cases import read_case

from .common import DATA, WORK, print_means, timed_command

SOURCE = DATA / "miccai2012"
NUCLEI = {"caudate": (36, 37), "putamen": (57, 58), "thalamus": (59, 60)}


def mean_atlas() -> Atlas:
    """The training split with its tissue maps, and a mean template."""
    folder = WORK / "miccai2012-mean"
    if not folder.is_dir():
        WORK.mkdir(exist_ok=True)
        rows = [
            (c.id, c.subject, c.image, c.labels, SOURCE / "tissue" / c.labels.name)
            for c in read_manifest(SOURCE / "train.csv")
        ]
        write_table(WORK / "tissues.csv", ("id", "subject", "image", "labels", "tissues"), rows)
        build_atlas(WORK / "tissues.csv", SOURCE / "hippocampus.csv", folder, mean_template=True)
    return open_atlas(folder)


def true_tissues(case: Case) -> LabelMap:
    return read_labels(SOURCE / "tissue" / case.labels.name)


def whole() -> None:
    site = mean_atlas()
    starter = open_atlas()
    scores = defaultdict(list)
    assert site.population is not None
    print(f"Reference {site.population.reference}, median NCC {site.population.median_ncc}")
    for case in read_manifest(SOURCE / "validation.csv"):
        scan = read_case(case)[0]
        truth = true_tissues(case).array
        for name, atlas, method in (
            ("hmrf", starter, "hmrf"),
            ("atlas, starter", starter, "atlas"),
            ("atlas, MICCAI", site, "atlas"),
        ):
            found = label_tissues(scan, atlas, method).array
            for value, tissue in ((2, "grey"), (3, "white")):
                scores[f"{name}: {tissue}"].append(dice(found == value, truth == value))
    print_means("Dice", scores)


@cache
def aligned() -> list[tuple[Case, PreparedScan, Transform]]:
    template = open_atlas().template
    cases = read_manifest(SOURCE / "validation.csv")
    scans = [prepare(read_case(case)[0], template) for case in cases]
    return [(case, scan, register_to_template(scan, template)) for case, scan in zip(cases, scans, strict=True)]


def spatial_k_means(cut: Fixed) -> np.ndarray:
    """Appendix C of the paper: 81 clusters of intensity and place, reduced to three tissues as regions are."""
    values = cut.image.array.ravel()
    features = np.column_stack([values, np.indices(cut.image.grid.shape).reshape(3, -1).T])
    clusters = kmeans2((features - features.min(axis=0)) / np.ptp(features, axis=0), 81, 15, minit="points", seed=0)[1]
    sizes = np.bincount(clusters)
    means = np.bincount(clusters, values) / np.maximum(sizes, 1)
    return tissues_by_intensity(means[clusters].reshape(cut.image.grid.shape), cut).array


def box_scores(cut: Fixed, case: Case, methods: tuple[str, ...]) -> Iterator[tuple[str, str, float]]:
    """Voxels that the reference leaves unlabelled are not counted."""
    truth, parts = (
        resample_labels(each, cut.image.grid).array for each in (true_tissues(case), read_labels(case.labels))
    )
    classifiers = {
        "ehrm": lambda: classify_by_merging(cut).array,
        "hmrf": lambda: classify_tissues(cut.image, cut.mask, "T1").labels().array,
        "k-means": lambda: spatial_k_means(cut),
    }
    for method in methods:
        found = classifiers[method]() * (truth > 0)
        for value, tissue in enumerate(("CSF", "grey", "white"), start=1):
            overlap = dice(found == value, truth == value)
            yield method, f"Jaccard {tissue}", overlap / (2 - overlap)
        for name, values in NUCLEI.items():
            yield method, name, float(np.mean(found[np.isin(parts, values)] == 2))
        yield method, "white kept", float(np.mean(found[truth == 3] == 3))


def box() -> None:
    scores = defaultdict(list)
    for case, scan, to_template in aligned():
        for method, name, score in box_scores(cut_box(scan, to_template), case, ("ehrm", "hmrf", "k-means")):
            scores[f"{method}: {name}"].append(score)
    print_means("In the box", scores)


def steadiness() -> None:
    """Heads from other scanners have no reference, so HMRF's white matter stands in for one."""
    template = open_atlas().template
    scores = defaultdict(list)
    for path in sorted(DATA.glob("*/*_[tT]1.nii.gz")):
        if path.parent.name in ("heads", "clinical"):
            scan = prepare(read_image(path), template)
            cut = cut_box(scan, register_to_template(scan, template))
            white = classify_tissues(cut.image, cut.mask, "T1").labels().array == 3
            kept = [np.mean(classify_by_merging(cut, seed=seed).array[white] == 3) for seed in range(3)]
            scores["HMRF's white kept"].append(np.mean(kept))
            scores["its range over three seeds"].append(np.ptp(kept))
    print_means("On other scanners", scores)


def spoiled() -> None:
    """Noise is a share of white matter's brightness. Bias is across the box, and is left uncorrected."""
    scores = defaultdict(list)
    random = np.random.default_rng(0)
    for case, scan, to_template in aligned():
        cut = cut_box(scan, to_template)
        clean = cut.image.array
        ramp = np.linspace(-0.5, 0.5, cut.image.grid.shape[1])[:, None]
        versions = {
            f"noise {n}%": clean + random.normal(0, n / 100 * np.percentile(clean, 85), clean.shape) for n in (3, 9)
        }
        versions |= {f"bias {n}%": clean * (1 + n / 100 * ramp) for n in (20, 40)}
        for version, array in versions.items():
            for method, name, score in box_scores(
                replace(cut, image=Image(array, cut.image.grid)), case, ("ehrm", "hmrf")
            ):
                if name in ("Jaccard grey", "Jaccard white"):
                    scores[f"{version}, {method}: {name}"].append(score)
    print_means("In the box", scores)


def timing() -> None:
    case, scan, to_template = aligned()[0]
    for spacing in (1.0, 1.26, 1.0, 0.8, 0.63, 0.5):  # the first also loads the compiled code
        cut = cut_box(scan, to_template, spacing=spacing)
        started = time.perf_counter()
        classify_by_merging(cut)
        print(f"{cut.image.array.size:>9,} voxels: {time.perf_counter() - started:.2f} s")
    seconds, _ = timed_command("tissues", case.image, "-o", WORK / "tissues", "--method", "ehrm", "--overwrite")
    print(f"The whole process: {seconds:.1f} s")


if __name__ == "__main__":
    PARTS = {"whole": whole, "box": box, "steadiness": steadiness, "spoiled": spoiled, "time": timing}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
