"""What a header must claim before any memory is taken for its voxels."""

import math
from collections.abc import Sequence

from ..core.errors import InputError

MAX_VOXELS = 600_000_000  # about twice a whole head at 0.35 mm
MAX_ATLAS_FILE_VOXELS = 100_000_000


def check_shape(size: Sequence[int], *, grey: bool = True, limit: int = MAX_VOXELS) -> None:
    shape = " x ".join(map(str, size))
    if len(size) < 3 or min(size[:3]) < 2:
        raise InputError(f"this is a single slice ({shape}). Give a 3D volume.")
    if math.prod(size[3:]) > 1:
        raise InputError(f"this is a series of volumes ({shape}). Extract one anatomical volume.")
    if not grey:
        raise InputError("its voxels are colours, vectors or complex numbers. Give a grey-scale volume.")
    if math.prod(size) > limit:
        raise InputError(f"{shape} voxels are more than the limit of {limit:,}. Crop or downsample it.")
