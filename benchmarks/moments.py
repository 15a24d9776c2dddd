"""Registration by moments: brain-mask Dice and time, from each MICCAI validation brain to a training brain."""

import time
from collections import defaultdict

from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.core.images.resampling import sample_mask
from HippoSubfieldsLib.core.images.similarity import dice
from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.segmentation.registration.moments import register_by_moments

from .common import DATA, print_means


def main() -> None:
    overlaps = defaultdict(list)
    seconds = defaultdict(list)
    splits = [read_manifest(DATA / "miccai2012" / name) for name in ("validation.csv", "train.csv")]
    for cases in zip(*splits, strict=False):
        fixed, moving = (LabelMap(image.array > 0, image.grid) for image in (read_image(case.image) for case in cases))
        points = fixed.grid.points()
        for anisotropic, spacing in ((False, 2), (True, 1), (True, 2), (True, 4)):
            name = f"{'an' * anisotropic}isotropic, {spacing} mm"
            started = time.perf_counter()
            transform = register_by_moments(fixed, moving, anisotropic=anisotropic, sample_spacing=spacing)
            seconds[name].append(time.perf_counter() - started)
            overlaps[name].append(dice(fixed.array, sample_mask(moving, transform(points))))
    print_means("Dice", overlaps)
    print_means("Seconds", seconds)


if __name__ == "__main__":
    main()
