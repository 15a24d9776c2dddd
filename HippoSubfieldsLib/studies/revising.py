"""Revising whatever a user names: a result folder, a scan of a follow-up, or a case of a cohort."""

from pathlib import Path

from ..core.errors import InputError
from ..results.records.files import holds_result
from ..results.records.run import NO_RESULT
from ..results.result import Result
from ..results.store.revising import Revision, revise
from ..results.store.store import Store
from .cohort.index import find_case, read_cohort, revise_case
from .cohort.table import renew_table
from .follow_up.layout import SCAN_FOLDERS, is_follow_up


def revise_anywhere(result: Path, scan: Path, revision: Revision) -> Result:
    """Revise one result, and the table of the follow-up or cohort that it is part of."""
    home = result.resolve()
    if is_follow_up(home.parent) and home.name in SCAN_FOLDERS:
        from .follow_up.files import revise_follow_up  # it loads the whole pipeline

        return revise_follow_up(home.parent, {SCAN_FOLDERS.index(home.name): scan}, revision, only_one=True)
    if holds_result(result):
        store = Store(result)
        with store.locked(revision.notify):
            return revise(store, scan, revision)
    case = find_case(result, scan)
    if case is None:
        raise InputError(f"{result}: {NO_RESULT}")
    root, member = case
    revised = revise_case(root, read_cohort(root), member, scan, revision)
    renew_table(root)
    return revised
