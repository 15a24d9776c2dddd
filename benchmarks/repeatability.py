"""How well every printed number repeats, by kind of scan. It writes repeatability.json and the manual's table.

Real rescans are few, so simulated ones are added: the same scan, moved, sliced anew and with new noise. Those miss
whatever else changes between two visits, so where both were measured, the larger limit counts.
"""

import re
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib import open_atlas, segment
from HippoSubfieldsLib.core.files import write_json
from HippoSubfieldsLib.core.folders import resource_path
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.label_table import COLORS
from HippoSubfieldsLib.core.scan_kinds import ScanKind
from HippoSubfieldsLib.formats.volume_files import read_image, write_volume
from HippoSubfieldsLib.results.measures.dependability import REPEATABILITY_FILE, Repeatability, key_of, measured_figures
from HippoSubfieldsLib.results.records.rows import BOTH, OCCUPANCY, PARTS, VOLUME, WHOLE

from .common import DATA, ROOT, in_processes, print_means
from .spoiling import rescanned

ADULTS = ("adults/images/ds2748-04", "adults/images/ixi279", "miccai2012/images/1119", "heads/chris_t1")
FINE_T2 = "highres-t2/t2-slab"
TABLE = ROOT / "docs/evaluation.md"

Scan = tuple[str, str, int]  # a file, how it is scanned anew, and a seed
Values = dict[tuple[str, str, str], float]

REAL: dict[str, list[tuple[Scan, Scan]]] = {
    "t1": [((f"miccai2012/images/{n}", "", 0), (f"miccai2012/images/{n + 20}", "", 0)) for n in (1003, 1004)],
    "thick": [
        ((f"clinical/ms01_visit1_{c}", "", 0), (f"clinical/ms01_visit2_{c}", "", 0)) for c in ("T1", "T2", "FLAIR")
    ],
}
SIMULATED: dict[str, list[tuple[Scan, Scan]]] = {
    "t1": [((name, "", 0), (name, "rescan", 1)) for name in ADULTS],
    "thick": [((name, "axial", 0), (name, "axial", 1)) for name in ADULTS],
    "fine-t2": [((FINE_T2, "coronal", seed), (FINE_T2, "coronal", seed + 2)) for seed in (0, 1)],
}


def _in_slices(scan: Image, direction: int, millimetres: float, first: int) -> Image:
    axis = 2 - int(np.abs(scan.grid.axes[direction]).argmax())
    every = round(millimetres / scan.grid.spacing[2 - axis])
    averaged = Image(ndimage.uniform_filter1d(scan.array.astype(np.float32), every, axis), scan.grid)
    return averaged.cropped(tuple(slice(first, None, every) if n == axis else slice(None) for n in range(3)))


def _values(job: Scan) -> Values:
    name, how, seed = job
    scan = read_image(DATA / f"{name}.nii.gz")
    random = np.random.default_rng(seed)
    if how == "coronal":
        scan = _in_slices(scan, 1, 2.0, seed)
        scan = Image(np.abs(scan.array + random.normal(0, 0.05 * scan.array.mean(), scan.grid.shape)), scan.grid)
    elif how:
        scan = rescanned(scan, random)
        scan = _in_slices(scan, 2, 3.0, seed) if how == "axial" else scan
    with TemporaryDirectory() as scratch:
        write_volume(Image(scan.array.astype(np.float32), scan.grid), Path(scratch, "scan.nii"))
        return {row.key: row.value for row in segment(Path(scratch, "scan.nii")).measures}


def _limits(pairs: list[tuple[Scan, Scan]], values: dict[Scan, Values]) -> dict[str, float]:
    """Twice the root mean square of the differences."""
    differences = defaultdict(list)
    for first, second in ((values[a], values[b]) for a, b in pairs):
        for name, side, measure in first.keys() & second.keys():
            a, b = first[name, side, measure], second[name, side, measure]
            if "icv" not in measure and "unequal" not in measure and (name == WHOLE or not measure.startswith(PARTS)):
                differences[key_of(name, measure)].append(a - b if side == BOTH else 200 * (a - b) / (a + b + 1e-9))
    return {key: round(2 * float(np.sqrt(np.mean(np.square(own)))), 1) for key, own in sorted(differences.items())}


def _write_table(limits: dict[str, dict[str, float]]) -> None:
    names = [WHOLE, "CA", "DG", "Sub", "EC", "Fimbria"]
    rows = [(name, name, VOLUME) for name in names] + [(part.capitalize(), WHOLE, f"{part}_{VOLUME}") for part in PARTS]
    rows += [*((name, name, VOLUME) for name in COLORS), ("Occupancy", WHOLE, OCCUPANCY)]
    rows += [(f"Thickness of {name}", name, "thickness_mm") for name in ("CA", "Sub", "EC")]
    rows += [
        (f"{name} signal over the cortex's", WHOLE, f"{name.lower()}_signal_to_cortex") for name in ("T2", "FLAIR")
    ]
    subfields = frozenset(names) - {WHOLE, "EC"}
    lines = [f"| Two scans agree within, % | {' | '.join(f'On {kind.words}' for kind in ScanKind)} |", "|---" * 4 + "|"]
    for title, name, measure in rows:
        cells = []
        for kind in ScanKind:
            own = Repeatability(kind, limits[kind], subfields=subfields)
            limit = own.error(name, measure)
            cells.append(
                "" if limit is None else f"{limit:.1f}" + ("" if own.is_shown(name, measure) else ", not shown")
            )
        lines.append(f"| {title} | {' | '.join(cells)} |")
    text = TABLE.read_text(encoding="utf-8")
    TABLE.write_text(
        re.sub(r"\| Two scans agree within.*?\n\n", "\n".join(lines) + "\n\n", text, flags=re.S), encoding="utf-8"
    )


def main() -> None:
    scans = sorted({scan for pairs in (*REAL.values(), *SIMULATED.values()) for pair in pairs for scan in pair})
    values = dict(zip(scans, in_processes(_values, scans), strict=True))
    limits = {}
    for kind, pairs in SIMULATED.items():
        simulated, real = _limits(pairs, values), _limits(REAL.get(kind, []), values)
        limits[kind] = {key: max(simulated.get(key, 0), real.get(key, 0)) for key in sorted(simulated | real)}
    # Simulated rescans of a single scan flatter it, so no volume of a fine T2 claims more than real T1 rescans show.
    least = limits["t1"][key_of(WHOLE, VOLUME)]
    limits["fine-t2"] |= {key: max(own, least) for key, own in limits["fine-t2"].items() if key.endswith(VOLUME)}
    network = open_atlas().network
    assert network is not None
    earlier = {id: own for id, own in measured_figures(REPEATABILITY_FILE).items() if id != network.id}
    write_json(resource_path(REPEATABILITY_FILE), {network.id: limits, **earlier})  # stored results still need those
    _write_table(limits)
    keys = [(WHOLE, side, VOLUME) for side in ("left", "right")]
    ratios = [values[name, "axial", 0][key] / values[name, "", 0][key] for name in ADULTS for key in keys]
    print_means("The whole volume of a T1 in slices of 3 mm", {"% more than at 1 mm": [100 * (r - 1) for r in ratios]})


if __name__ == "__main__":
    main()
