"""Comparing the visits of each person in a cohort."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..core.events import Notify, silent, warning
from ..core.files import fingerprint, replacing
from ..core.options import DicomChoice
from ..results.store.revising import Wanted
from ..version import __version__
from .atlases.opening import atlas_of
from .cohort.derivative import FOLLOW_UPS
from .cohort.index import Cohort, Member, read_cohort, without_paths
from .cohort.one_case import content_of
from .follow_up.files import finish_follow_up, follow_up_store, run_follow_up
from .follow_up.layout import COMPARISON
from .follow_up.visits import read_visits

MADE_FROM = ".made-from"


def follow_people(root: Path, notify: Notify) -> None:
    """Write a follow-up for each person with several visits. One that is up to date, or was corrected, stays."""
    cohort = read_cohort(root)
    people: dict[str, dict[str, Member]] = defaultdict(dict)
    for member in cohort.members:
        if member.listed and not member.problem:
            people[member.who].setdefault(member.prefix.rpartition("/")[0], member)  # one scan a visit
    followed = [list(visits.values()) for visits in people.values() if len(visits) > 1]
    if not followed:
        notify(warning("nobody has several visits. In a manifest, the column `subject` says whose each scan is."))
    for members in followed:
        try:
            outcome = _follow(root / FOLLOW_UPS / members[0].prefix.split("/")[0], cohort, members)
        except InputError as error:
            outcome = f"failed. {error}"
            for member in members:
                outcome = without_paths(outcome, member)
        notify(f"The follow-up of {members[0].who!r}: {outcome}")


def _follow(folder: Path, cohort: Cohort, members: list[Member]) -> str:
    paths = [Path(member.second or member.scan) for member in members]  # the T1, where a visit has a pair
    people = [member.person()[0] for member in members]
    made_from = fingerprint([__version__, repr(cohort.settings), repr(people), *map(content_of, paths)])
    store = follow_up_store(folder)
    if (folder / COMPARISON).exists():
        if (folder / MADE_FROM).is_file() and (folder / MADE_FROM).read_text() == made_from:
            return "up to date."
        if store.users_files():
            return "kept, as its labels were corrected."
    visits = read_visits(paths, None, DicomChoice())
    visits = [replace(visit, person=person) for visit, person in zip(visits, people, strict=True)]
    found, timeline = run_follow_up(visits, None, atlas_of(cohort.settings), cohort.settings.options, silent)
    with store.creating(overwrite=True, notify=silent) as draft:
        wanted = Wanted(norms=cohort.settings.norms, case_id=members[0].who)
        found = finish_follow_up(found, timeline.files, wanted, draft.folder, silent)
    with replacing(folder / MADE_FROM) as path:
        path.write_text(made_from)
    return f"{found.quality.verdict}."
