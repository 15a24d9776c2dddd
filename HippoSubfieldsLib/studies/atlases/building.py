"""Building an atlas folder from labelled scans."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from ...core.errors import InputError
from ...core.events import Notify
from ...core.files import move, scratch_folder
from ...core.images.label_table import LabelTable
from ...core.protocols import own_protocol
from ...core.sides import SIDES
from ...core.threads import map_in_threads, single_threaded_blas
from ...formats.manifest import Case
from ...formats.volume_files import read_labels
from ...segmentation.atlas.corrector_file import write_corrector
from ...segmentation.atlas.index import Json, write_index
from ...segmentation.atlas.model import Atlas, Corrector
from ...segmentation.atlas.storage import load_atlas, start_atlas, write_subject, write_template
from ...segmentation.registration.template import Template
from .cases import naming, read_case, read_second, survey_cases
from .linking import link_subjects
from .population import LEAST_BRAINS, average_subjects, too_few_brains, with_mean_brain, write_population


def build_atlas_folder(
    cases: Sequence[Case],
    table: LabelTable,
    template: Template,
    folder: Path,
    *,
    name: str,
    credits: tuple[str, ...] = (),
    grey_matter_only: bool = False,
    mean_template: bool = False,
    notify: Notify = lambda message: None,
    train_corrector: Callable[[Atlas, Notify], Corrector | None] = lambda atlas, notify: None,
) -> None:
    """The folder appears only once the atlas is whole."""
    with new_folder(folder) as scratch, single_threaded_blas():
        survey = survey_cases(cases, table, notify)
        if mean_template and survey.whole_heads < LEAST_BRAINS:
            raise too_few_brains(survey.whole_heads)
        index = start_atlas(
            scratch,
            name=name,
            protocol=own_protocol(name),
            credits=credits,
            table=survey.table,
            template=template,
            grey_matter_only=grey_matter_only,
        )

        def add(number: int) -> Json:
            case = cases[number - 1]
            with naming(case):
                scan, labels = read_case(case)
                sides = (case.side,) if case.side else SIDES
                subjects = link_subjects(
                    scan,
                    read_second(case),
                    labels,
                    survey.table,
                    template,
                    id=case.id,
                    person=case.subject,
                    sides=sides,
                )
            return write_subject(scratch, number, subjects)

        for entry in map_in_threads(add, range(1, len(cases) + 1)):
            index["subjects"].append(entry)
            notify(f"Aligned {entry['id']} ({entry['number']} of {len(cases)})")
        write_index(scratch, index)
        if mean_template:
            index["population"] = add_population(scratch, cases, notify)
        corrector = train_corrector(load_atlas(scratch), notify)
        if corrector:
            index["corrector"] = write_corrector(scratch, corrector)
        write_index(scratch, index)


def add_population(folder: Path, cases: Sequence[Case], notify: Notify) -> Json:
    """The subjects' mean becomes the atlas's template in their contrast. Returns the entry for the index."""
    atlas = load_atlas(folder)
    tissue_maps = {case.id: partial(read_labels, case.tissues) for case in cases if case.tissues}
    averages = average_subjects(atlas, tissue_maps, notify)
    write_template(folder, with_mean_brain(atlas.template, averages))
    return write_population(folder, averages, atlas.table)


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder that becomes `folder` if the block succeeds."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: it exists already and is not empty. Choose a new folder.")
    with scratch_folder(folder.absolute().parent) as scratch:
        yield scratch
        if folder.is_dir():
            folder.rmdir()
        move(scratch, folder, named=folder)
