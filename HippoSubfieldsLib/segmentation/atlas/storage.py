"""Reading and writing an atlas's folder. docs/formats.md has the format."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import MAX_STRUCTURES, LabelTable, Role, Structure, default_role
from ...core.images.transform import Affine, Field, Transform
from ...core.protocols import unrecorded_protocol
from ...core.sides import SIDES
from ...formats.labelled_sets import MAX_CASES
from ...formats.tables import read_rows
from ...formats.volume_files import read_atlas_file, write_volume
from ..registration.template import CONTRASTS, TEMPLATE_CONTRASTS, Heads, Template
from ..tissues.hmrf import TISSUES, TONES, TissueModel
from .learned_files import parse_corrector, parse_network
from .model import FORMAT, INDEX, VERSION, Anatomy, Atlas, Json, Population, Subject, read_index, require

FOLDER = "population"
MAX_BOX_MM3 = 400_000  # several times the medial temporal lobe
COARSE = "-2mm"
STORED_LEVELS = 2000  # intensities of about 0 to 1 are stored as 16-bit integers, which compress well


def parse_population(folder: Path, entry: Json, table: LabelTable) -> Population:
    home = folder / FOLDER
    contrast = entry["contrast"]
    sides = [side for side in SIDES if side in entry["sides"]]
    require(contrast in TEMPLATE_CONTRASTS, "the mean template's contrast is unknown")

    def load_maps() -> dict[str, Image]:
        names = {"Mean template": "mean"} | {f"Probability of {name}": name for name in TISSUES}
        names |= {f"Probability of {label.name} {label.side}": f"label-{label.value}" for label in table.labels(sides)}
        return {title: read_atlas_file(home / f"{name}.nii.gz") for title, name in names.items()}

    def load_tissues() -> TissueModel:
        maps = [read_atlas_file(home / f"{name}.nii.gz") for name in TISSUES]
        rows = read_rows(home / "tissue-model.csv", tuple(name.lower() for name in TISSUES))
        try:
            fractions = np.array([[row.cells[name.lower()] for name in TISSUES] for row in rows], dtype=float)
            require(fractions.shape == (len(TONES), 3) and bool(np.all((fractions > 0) & (fractions <= 1))), "")
            return TissueModel(
                Image(np.stack([tissue.array for tissue in maps], axis=-1), maps[0].grid), contrast, fractions
            )
        except ValueError as error:
            raise InputError(f"{home}: its tissue model is damaged. Copy or build the atlas again.") from error

    return Population(str(entry["reference"]), float(entry["median_ncc"]), load_maps, load_tissues)


def load_atlas(folder: Path) -> Atlas:
    index = read_index(folder)
    try:
        table = _parse_table(index["structures"])
        require(len(index["subjects"]) <= MAX_CASES, f"it lists more than the limit of {MAX_CASES} scans")
        subjects = tuple(
            _parse_subject(folder, entry, side, table) for entry in index["subjects"] for side in entry["sides"]
        )
        require(len(subjects) > 0, "it lists no subjects")
        credits = tuple(str(line) for line in index["credits"])
        template = _parse_template(folder, index["template"])
        network = parse_network(folder, index["network"], table) if index.get("network") else None
        population = parse_population(folder, index["population"], table) if index.get("population") else None
        corrector = parse_corrector(folder, index["corrector"]) if index.get("corrector") else None
        grey = bool(index["grey_matter_only"])
        name = str(index["name"])
        protocol = index.get("protocol") or unrecorded_protocol(
            name, credits, [structure.name for structure in table.structures]
        )
        return Atlas(name, str(protocol), credits, table, template, subjects, grey, network, population, corrector)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, OverflowError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{folder / INDEX}: it is damaged ({cause}). Copy or build the atlas again.") from error


def start_atlas(
    folder: Path,
    *,
    name: str,
    protocol: str,
    credits: tuple[str, ...],
    table: LabelTable,
    template: Template,
    grey_matter_only: bool = False,
) -> Json:
    """Write the template, and return the index of an atlas with no subjects yet."""
    write_template(folder, template)
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": name,
        "protocol": protocol,
        "credits": list(credits),
        "grey_matter_only": grey_matter_only,
        "structures": [vars(structure) for structure in table.structures],
        "template": {"contrasts": template.contrasts, "region": template.region.tolist()},
        "subjects": [],
    }


def write_template(folder: Path, template: Template) -> None:
    (folder / "template").mkdir(exist_ok=True)
    for suffix, heads in (("", template.fine), (COARSE, template.coarse)):
        for contrast, head in heads.images.items():
            _write_intensities(head, folder / "template" / f"{contrast}{suffix}.nii.gz")
        write_volume(heads.brain_mask, folder / "template" / f"brain-mask{suffix}.nii.gz")


def write_subject(folder: Path, number: int, sides: list[Subject]) -> Json:
    """Write the sides of one scan, and return its entry for the index."""
    first = sides[0]
    home = folder / subject_folder(number)
    home.mkdir(parents=True)
    for contrast in first.contrasts:
        _write_intensities(first.brain(contrast), home / f"brain-{contrast}.nii.gz")
    entry: Json = {"number": number, "id": first.id, "subject": first.person, "contrasts": list(first.contrasts)}
    entry |= {"crop": first.is_crop, "sides": {}}
    for subject in sides:
        anatomy = subject.anatomy
        side = subject.side
        field, affine = anatomy.link.parts
        assert isinstance(field, Field)
        assert isinstance(affine, Affine)
        for contrast, image in anatomy.images.items():
            _write_intensities(image, home / f"{side}-{contrast}.nii.gz")
            _write_intensities(subject.preview(contrast), home / f"{side}-preview-{contrast}.nii.gz")
        write_volume(anatomy.labels, home / f"{side}-labels.nii.gz")
        write_volume(field.vectors, home / f"{side}-link.nii.gz")
        entry["sides"][side] = {
            "spacing": subject.spacing,
            "bounds": subject.bounds.tolist(),
            "affine": affine.matrix.tolist(),
        }
    return entry


def subject_folder(number: int) -> str:
    return f"subjects/{number:04d}"


def _write_intensities(image: Image, path: Path) -> None:
    write_volume(Image(np.rint(np.clip(image.array, 0, 16) * STORED_LEVELS).astype(np.int16), image.grid), path)


def _read_intensities(folder: Path, name: str) -> Image:
    image = read_atlas_file(folder / name)
    return Image(image.array.astype(np.float32) / STORED_LEVELS, image.grid)


def _numbers(values: object, shape: tuple[int, int], what: str) -> np.ndarray:
    array = np.array(values, dtype=float)
    require(array.shape == shape and bool(np.all(np.abs(array) < 1e5)), f"{what} is not {shape[0]} x {shape[1]}")
    return array


def _box(values: object, what: str) -> np.ndarray:
    box = _numbers(values, (2, 3), what)
    require(
        bool(np.all(box[0] <= box[1]) and np.all(np.abs(box) < 120) and np.prod(box[1] - box[0]) < MAX_BOX_MM3),
        f"{what} is no box within a head",
    )
    return box


def _parse_table(entries: list[Json]) -> LabelTable:
    require(1 <= len(entries) <= MAX_STRUCTURES, f"it must list 1 to {MAX_STRUCTURES} structures")
    structures = []
    for entry in entries:
        name = entry["name"]
        color = entry["color"]
        require(isinstance(name, str) and name.isprintable() and name != "", "a name is not plain text")
        require(bool(re.fullmatch("#[0-9a-fA-F]{6}", color)), "a colour is not #rrggbb")
        values = {side: int(entry["values"][side]) for side in SIDES}
        sources = {side: tuple(int(value) for value in entry["sources"][side]) for side in SIDES}
        role = Role(entry["role"]) if "role" in entry else default_role(name)
        structures.append(Structure(name, color, values, sources, role))
    table = LabelTable(tuple(structures))
    used = [label.value for label in table.labels()]
    require(len(set(used)) == len(used) and 0 < min(used) <= max(used) < 2**24, "label values repeat or are too large")
    return table


def _parse_template(folder: Path, entry: Json) -> Template:
    contrasts = [contrast for contrast in TEMPLATE_CONTRASTS if contrast in entry["contrasts"]]
    region = _box(entry["region"], "the template's region")
    require(len(contrasts) > 0, "the template has no contrast")

    def load(suffix: str) -> Heads:
        heads = {contrast: _read_intensities(folder, f"template/{contrast}{suffix}.nii.gz") for contrast in contrasts}
        mask = read_atlas_file(folder / f"template/brain-mask{suffix}.nii.gz")
        if not all(head.grid.matches(mask.grid) for head in heads.values()):
            raise InputError(f"{folder}: its template's files differ in grid. Copy or build the atlas again.")
        return Heads(heads, LabelMap(mask.array > 0, mask.grid))

    return Template(load(COARSE), lambda: load(""), region)


def _parse_subject(folder: Path, entry: Json, side: Any, table: LabelTable) -> Subject:
    contrasts = tuple(contrast for contrast in CONTRASTS if contrast in entry["contrasts"])
    require(side in SIDES and len(contrasts) > 0, "a subject's side or contrast is unknown")
    home = subject_folder(int(entry["number"]))
    details = entry["sides"][side]
    affine = _numbers(details["affine"], (4, 4), "a subject's affine")
    spacing = float(details["spacing"])
    require(0.05 < np.linalg.det(affine) < 20 and 0 < spacing < 20, "a subject's affine or spacing is impossible")

    def load_anatomy() -> Anatomy:
        path = folder / home / f"{side}-labels.nii.gz"
        stored = read_atlas_file(path)
        labels = LabelMap(stored.array.astype(np.uint8), stored.grid)
        if (stored.array != labels.array).any() or not 0 < labels.array.max() < table.count:
            raise InputError(f"{path}: its values do not match {INDEX}. Copy or build the atlas again.")
        link = Transform((Field(read_atlas_file(folder / home / f"{side}-link.nii.gz", channels=3)), Affine(affine)))
        return Anatomy(
            {contrast: _read_intensities(folder, f"{home}/{side}-{contrast}.nii.gz") for contrast in contrasts},
            labels,
            link,
        )

    return Subject(
        id=str(entry["id"]),
        person=str(entry["subject"]),
        side=side,
        contrasts=contrasts,
        spacing=spacing,
        bounds=_box(details["bounds"], "a subject's bounds"),
        load_anatomy=load_anatomy,
        load_preview=cache(lambda contrast: _read_intensities(folder, f"{home}/{side}-preview-{contrast}.nii.gz")),
        load_brain=lambda contrast: _read_intensities(folder, f"{home}/brain-{contrast}.nii.gz"),
        is_crop=bool(entry["crop"]),
    )
