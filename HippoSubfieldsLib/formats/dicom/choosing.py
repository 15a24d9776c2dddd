"""Which stacks of an examination to use, as far as their headers tell."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.events import Finding
from ...core.options import DicomChoice
from ...core.origin import Origin
from ...core.scan_kinds import has_fine_voxels
from ..stored_files import is_zip
from .frames import MAGNITUDE, Frame, Source, neighbours_of, read_frames, regrouped, sources_of
from .stacks import SAME_PLACE_MM, UNPLACED, Stack, make_stacks

T2_ECHO_MS = 60
LEAST_T2_ECHO_MS = 40
T1_ECHO_MS = 12
FLAIR_INVERSION_MS = 1500
THE_BEST = DicomChoice()
WITH_CONTRAST_AGENT = r"(?i)\bpost|\bgad|\bgd\b|\+ ?c\b|\bkm\b"
NOT_A_PLAIN_T1 = r"(?i)tof|swi|angio|inv[12]|map\b|t1_images|scout|fgatir|wmn"
NOT_A_PLAIN_T2 = r"(?i)flair|dark.?fluid|da-fl|stir|swi|hemo|ffe|ciss|fiesta|drive"
MOST_NAMED = 12  # series


@dataclass(frozen=True)
class Choice:
    stack: Stack
    others: tuple[Stack, ...] = ()  # of the same examination
    notes: tuple[Finding, ...] = ()

    @property
    def t1(self) -> Stack | None:
        return next((stack for stack in (self.stack, *self.others) if _is_fine_t1(stack)), None)


def choose(path: Path, wanted: DicomChoice = THE_BEST) -> Choice:
    """The stack that a file belongs to, or the best of a folder or an archive if that is clear."""
    stacks = find_stacks(path)
    if path.is_file() and not is_zip(path) and path.name.upper() != "DICOMDIR":
        stacks = _of_file(stacks, path, whole_series=bool(wanted.echo or wanted.image_type))
    return choose_among(stacks, wanted)


def choose_among(stacks: list[Stack], wanted: DicomChoice = THE_BEST) -> Choice:
    if not stacks:
        raise InputError("no DICOM image was found here. Give a DICOM folder or file, or a volume file.")
    if wanted.series is not None:
        stacks = [stack for stack in stacks if stack.number == wanted.series]
    if not stacks:
        raise InputError(f"there is no series {wanted.series} here. Leave out --series to see the list.")
    by_series = defaultdict(list)
    for stack in (stack for stack in stacks if not stack.unsuitable):
        by_series[stack.first.series].append(stack)
    choices = [choice for series in by_series.values() for choice in _within_series(series, wanted)]
    if not choices:
        raise _none_suitable(stacks, wanted, any_suitable=bool(by_series))
    choice = choices[0] if len(choices) == 1 else _within_examination(choices)
    return replace(choice, notes=(*choice.notes, *_passed_over(choice, stacks)))


def find_stacks(path: Path) -> list[Stack]:
    frames = read_frames(sources_of(path))
    is_archive = path.is_file() and is_zip(path)
    if frames and not is_archive:
        frames += _continuations(frames, path if path.is_dir() else path.parent)
    return make_stacks(regrouped(frames))


def _continuations(frames: list[Frame], folder: Path) -> list[Frame]:
    """The frames of the same series in the folders beside `folder`, unless those only hold a copy."""
    series = {frame.series for frame in frames}
    places = np.array([frame.position for frame in frames if frame.position is not None]).reshape(-1, 3)
    found = []
    for sources in neighbours_of(folder):
        first_and_last = read_frames(sources[:1] + sources[-1:])
        if not any(frame.series in series for frame in first_and_last):
            continue
        more = [frame for frame in read_frames(sources) if frame.series in series and frame.position is not None]
        is_copy = any((np.abs(places - frame.position).max(axis=1) < SAME_PLACE_MM).any() for frame in more)
        if not is_copy:
            found += more
    return found


def _of_file(stacks: list[Stack], path: Path, *, whole_series: bool) -> list[Stack]:
    source = Source.of(path)
    own = [stack for stack in stacks if any(frame.source == source for frame in stack.frames)]
    if own and whole_series:
        return [stack for stack in stacks if stack.first.series == own[0].first.series]
    return own


def _within_series(stacks: list[Stack], wanted: DicomChoice) -> list[Choice]:
    """The magnitude of one echo: a T2-weighted one if there is one, else the first, which has the most signal."""
    kinds = {stack.first.component for stack in stacks}
    kind = wanted.image_type or (MAGNITUDE if MAGNITUDE in kinds else "real")
    stacks = [stack for stack in stacks if stack.first.component == kind]
    echoes = sorted({(stack.first.echo_ms, stack.first.echo_number) for stack in stacks})
    number = wanted.echo or next((n for n, (ms, _) in enumerate(echoes, start=1) if ms >= T2_ECHO_MS), 1)
    notes = []
    if len(echoes) > 1:
        notes.append(Finding("pass", f"Echo {number} of {len(echoes)} was taken. Another can be chosen with --echo."))
    if len(kinds) > 1:
        notes.append(Finding("pass", f"The {kind} images were taken. Others can be chosen with --image-type."))
    chosen = echoes[number - 1 : number] if number > 0 else []
    return [
        Choice(stack, notes=tuple(notes))
        for stack in stacks
        if (stack.first.echo_ms, stack.first.echo_number) in chosen
    ]


def _within_examination(choices: list[Choice]) -> Choice:
    """Take a fine T2 or else a T1, and beside it the best series of each other contrast."""
    of_visits = Counter(_visit_of(choice.stack) for choice in choices)
    (visit, count), *strays = of_visits.most_common()
    own = [choice for choice in choices if _visit_of(choice.stack) == visit]
    t1 = _clearly_best([choice for choice in own if _is_fine_t1(choice.stack)])
    t2 = _clearly_best([choice for choice in own if _is_fine_coronal_t2(choice.stack)])
    flair = _clearly_best([choice for choice in own if _is_flair(choice.stack)])
    plain_t2 = _clearly_best([choice for choice in own if _is_t2(choice.stack) and choice not in t2])
    if not (t1 or t2) and (flair or plain_t2):  # a routine examination, in thick slices
        t1 = _clearly_best([choice for choice in own if _is_t1(choice.stack)])
    is_clear_whose = not strays or (count > 1 and all(others == 1 for _, others in strays))
    if not is_clear_whose or len(t1) > 1 or len(t2) > 1 or not (t1 or t2):
        stacks = sorted((choice.stack for choice in choices), key=lambda stack: stack.number)
        titles = "; ".join(stack.title for stack in stacks)
        raise InputError(f"several series are suitable: {titles}. Give one file of the one to take.")
    first, *others = [*t2, *t1, *flair[:1], *plain_t2[:1]]
    return replace(first, others=tuple(choice.stack for choice in others))


def is_one_visit(files: Iterable[Path]) -> bool:
    return len({_visit_of(Stack((frame,))) for frame in read_frames(map(Source.of, files))}) == 1


def _visit_of(stack: Stack) -> tuple[str, str]:
    return stack.text("StudyInstanceUID"), stack.text("PatientID")


def _passed_over(choice: Choice, stacks: list[Stack]) -> Iterator[Finding]:
    """Name the series that were not chosen."""
    chosen = {stack.first.series for stack in (choice.stack, *choice.others)}
    rest = sorted((stack for stack in stacks if stack.first.series not in chosen), key=lambda stack: stack.number)
    unneeded = []
    for stack in rest:
        if not stack.unsuitable and _visit_of(stack) != _visit_of(choice.stack):
            yield Finding("review", f"Series {stack.number} was left out, as it is of another person or visit.")
        else:
            unneeded.append(stack.name)
    names = list(dict.fromkeys(unneeded))
    if names:
        more = f", and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
        yield Finding("pass", f"Not needed, and so left out: series {', '.join(names[:MOST_NAMED])}{more}.")


def origin_of(stack: Stack) -> Origin:
    return Origin(stack.number, is_weighted=_is_t2(stack) or _is_flair(stack))


def _clearly_best(choices: list[Choice]) -> list[Choice]:
    """Keep the series that are without contrast agent, as acquired rather than derived, and with the smallest
    voxels.
    """
    if not choices:
        return []
    fewest = min(_faults(choice.stack) for choice in choices)
    best = [choice for choice in choices if _faults(choice.stack) == fewest]
    smallest = min(choice.stack.grid.voxel_volume for choice in best)
    return [choice for choice in best if choice.stack.grid.voxel_volume < 1.2 * smallest]


def _faults(stack: Stack) -> tuple[bool, bool]:
    is_named_so = re.search(WITH_CONTRAST_AGENT, stack.text("SeriesDescription").replace("_", " "))
    agent = stack.text("ContrastBolusAgent") or stack.text("ContrastBolusAgentSequence")
    is_derived = bool({"DERIVED", "PROJECTION IMAGE"} & stack.first.words)
    return bool(agent or is_named_so), is_derived


def _is_fine_t1(stack: Stack) -> bool:
    return _is_t1(stack) and bool(stack.grid.spacing.max() <= 1.5 and stack.grid.extent.min() > 100)


def _is_t1(stack: Stack) -> bool:
    frame = stack.first
    description = stack.text("SeriesDescription")
    by_name = re.search(r"(?i)t1|mp-?2?rage|spgr|bravo|tfe", description)
    by_timing = 0 < frame.echo_ms < T1_ECHO_MS and 0 < frame.inversion_ms < FLAIR_INVERSION_MS
    nulls_white_matter = 0 < frame.inversion_ms < 550 and frame.repetition_ms > 2500
    other = (
        frame.echo_ms >= T2_ECHO_MS or nulls_white_matter or _is_map(stack) or re.search(NOT_A_PLAIN_T1, description)
    )
    return bool((by_name or by_timing) and not other)


def _is_map(stack: Stack) -> bool:
    return any("MAP" in word for word in stack.first.words) or "map" in stack.text("SeriesDescription").lower()


def _is_flair(stack: Stack) -> bool:
    """A "T1 FLAIR" and a double inversion recovery suppress fluid too, but their signal means something else."""
    description = stack.text("SeriesDescription")
    is_t1 = stack.first.echo_ms < LEAST_T2_ECHO_MS if stack.first.echo_ms else "t1" in description.lower()
    if is_t1 or re.search(r"(?i)(?<![a-z])dir(?![a-z])", description):
        return False
    return stack.first.inversion_ms >= FLAIR_INVERSION_MS or bool(
        re.search(r"(?i)flair|dark.?fluid|da-fl", description)
    )


def _is_t2(stack: Stack) -> bool:
    frame = stack.first
    description = stack.text("SeriesDescription")
    weighted = frame.echo_ms >= LEAST_T2_ECHO_MS or re.search(r"(?i)t2(?!\*|.?star)", description)
    inverted = frame.inversion_ms >= FLAIR_INVERSION_MS or 0 < frame.inversion_ms < 350
    return bool(weighted and not (inverted or re.search(NOT_A_PLAIN_T2, description) or _is_map(stack)))


def _is_fine_coronal_t2(stack: Stack) -> bool:
    return _is_t2(stack) and has_fine_voxels(stack.grid) and abs(stack.grid.axes[1, 2]) > 0.7


def _none_suitable(stacks: list[Stack], wanted: DicomChoice, *, any_suitable: bool) -> InputError:
    if any_suitable and (wanted.echo or wanted.image_type):
        held = dict.fromkeys(f"{stack.first.component} at {stack.first.echo_ms:g} ms" for stack in stacks)
        return InputError(f"there is no such echo or image type. It holds {', '.join(held)}.")
    causes = dict.fromkeys(f"series {stack.number} {stack.unsuitable or 'is no anatomical image'}" for stack in stacks)
    unplaced = all(stack.unsuitable == UNPLACED for stack in stacks)
    remedy = "Export it again with its geometry." if unplaced else "Give a T1- or T2-weighted series of the head."
    return InputError(f"no series is suitable: {'; '.join(list(causes)[:20])}. {remedy}")
