"""Adding a corrected case to an atlas."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.events import Notify, warning
from ...core.files import move, scratch_folder
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import LabelTable
from ...core.locks import locked
from ...core.protocols import FIRST_STARTER, STARTER, starter_of
from ...core.sides import SIDES
from ...core.threads import single_threaded_blas
from ...formats.labelled_sets import check_count
from ...segmentation.atlas.learned_files import CORRECTOR_FILE
from ...segmentation.atlas.model import FOLDERS, INDEX, Atlas, read_index, write_index
from ...segmentation.atlas.storage import load_atlas, subject_folder, write_subject
from ...segmentation.registration.elastix import RegistrationError
from .cases import new_folder
from .linking import link_subjects


def add_case(
    folder: Path,
    scan: Image,
    second: Image | None,
    labels: LabelMap,
    *,
    id: str,
    person: str,
    protocol: str | None,
    start_from: Callable[[], Path],
    notify: Notify,
) -> None:
    """Add a labelled scan to an atlas.

    `labels` lie on the scan's grid and have the values of the atlas's results. `protocol` is theirs, if known.

    If `folder` holds no atlas yet, it becomes a copy of `start_from` with the case added.
    """
    if not id.strip() or not person.strip():
        raise InputError("The case needs an id and a subject. Give a pseudonym, not the patient's name.")
    if (folder / INDEX).exists():
        _check_protocol(load_atlas(folder), labels, protocol, notify)
        _add(folder, scan, second, labels, id, person, notify)
        return
    with new_folder(folder) as scratch:
        base = start_from()
        index = read_index(base)
        atlas = load_atlas(base)
        _check_protocol(atlas, labels, protocol, notify)
        for name in (name for name in FOLDERS if (base / name).is_dir()):
            shutil.copytree(base / name, scratch / name)
        for path in (*base.glob("network-*.onnx"), *base.glob(CORRECTOR_FILE)):
            shutil.copyfile(path, scratch / path.name)
        write_index(scratch, index | {"name": folder.resolve().name, "protocol": atlas.protocol})
        _add(scratch, scan, second, labels, id, person, notify)


def _add(
    folder: Path, scan: Image, second: Image | None, labels: LabelMap, id: str, person: str, notify: Notify
) -> None:
    atlas = load_atlas(folder)
    if any(subject.id == id for subject in atlas.subjects):
        raise InputError(f"The atlas has a case {id!r} already. Choose another id.")
    structures = atlas.table.structures
    check_count(len({subject.id for subject in atlas.subjects}) + 1, folder)
    table = LabelTable(
        tuple(
            replace(structure, sources={side: (structure.values[side],) for side in SIDES}) for structure in structures
        )
    )
    _check_values(labels, table, notify)
    try:
        with single_threaded_blas():
            subjects = link_subjects(scan, second, labels, table, atlas.template, id=id, person=person)
    except (RegistrationError, InputError) as error:
        raise InputError(f"Case {id!r} cannot be added: {error}") from error
    with locked(folder / "atlas.json", notify), scratch_folder(folder) as scratch:
        entry = write_subject(scratch, 0, subjects)
        index = read_index(folder)
        entry["number"] = max(int(entry["number"]) for entry in index["subjects"]) + 1
        while (folder / subject_folder(entry["number"])).exists():  # left by an addition that was cut short
            entry["number"] += 1
        home = folder / subject_folder(entry["number"])
        move(scratch / subject_folder(0), home, named=home)
        write_index(folder, index | {"subjects": [*index["subjects"], entry]})


def _check_protocol(atlas: Atlas, labels: LabelMap, protocol: str | None, notify: Notify) -> None:
    """Two starters use the same values for other anatomy, so their labels must never meet in one atlas."""
    if protocol is None and starter_of(atlas.protocol) == FIRST_STARTER and np.isin(labels.array, (8, 108)).any():
        protocol = STARTER  # by their fimbria
    if protocol is None or protocol == atlas.protocol:
        return
    difference = f"The labels follow the protocol {protocol!r}, and the atlas {atlas.protocol!r}."
    if starter_of(protocol) and starter_of(atlas.protocol):
        raise InputError(f"{difference} Segment the scan with this atlas, and correct that result.")
    notify(warning(f"{difference} Check that they define the structures alike."))


def _check_values(labels: LabelMap, table: LabelTable, notify: Notify) -> None:
    """A side with a structure missing would vote against that structure in every later scan."""
    present = set(np.unique(labels.array[labels.array != 0]).tolist())
    known = {label.value for label in table.labels()}
    if not present & known:
        raise InputError("The labels hold none of this atlas's values. Add a case that was segmented with it.")
    for side in SIDES:
        missing = [label.name for label in table.labels([side]) if label.value not in present]
        if 0 < len(missing) < len(table.structures):
            raise InputError(f"The labels have no {side} {', '.join(missing)}. Complete that side, or erase it.")
    if present - known:
        notify(warning(f"the atlas has no structure for the values {sorted(present - known)}; they were left out."))
