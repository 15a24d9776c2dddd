"""What a worker does for one member, on this machine or another."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from ...core.errors import InputError
from ...core.events import silent
from ...core.files import checksum, fingerprint
from ...core.options import Options, optional_path
from ...core.replacement import SavedMeanwhileError
from ...formats.bids import SUFFIXES
from ...formats.scan_files import dicom_files
from ...results.records.files import FILES
from ...results.records.run import RECORD, BatchState, RunRecord
from ...results.store.revising import Revision, Wanted, revise
from ...results.store.store import Store
from ...segmentation.atlas.storage import load_atlas
from ...segmentation.pipeline.from_files import Request, segment_files
from ...version import __version__
from .derivative import describe_twins
from .index import Member, whole_record, without_paths

EARLIER_NETWORK = "kept, as an earlier network labelled it"

# Loaded once a worker, and again if its index has changed.
_load_atlas = lru_cache(maxsize=1)(lambda folder, version: load_atlas(folder))


@dataclass(frozen=True)
class Task:
    root: Path
    member: Member
    atlas: Path
    options: Options
    wanted: Wanted = field(default_factory=Wanted)  # of every case
    keep_other_than: str | None = None  # the starter's present network, if labels of an earlier one are to stay


def run_case(task: Task) -> tuple[Member, str]:
    """The member as it now stands, and what was done. It raises nothing for a bad scan."""
    member = replace(task.member, problem="", stale=False)
    if not member.scan:
        return replace(member, problem=f"It has no anatomical scan as acquired ({', '.join(SUFFIXES)})."), "skipped"
    try:
        outcome = _bring_up_to_date(replace(task, member=member))
        describe_twins(task.root, member.prefix)
        return outcome
    except SavedMeanwhileError:
        return replace(member, stale=True), "kept, as its labels were saved meanwhile"
    except (InputError, OSError) as error:
        problem = without_paths(str(error), member)
    except MemoryError:
        problem = "The computer ran out of memory. Use fewer --jobs."
    except Exception as error:
        problem = f"Something unexpected went wrong ({error!r}). Run `segment` on this scan for the details."
        problem = without_paths(problem, member)
    return replace(member, problem=problem), "failed"


def _bring_up_to_date(task: Task) -> tuple[Member, str]:
    member = task.member
    scan, second = Path(member.scan), optional_path(member.second)
    version = checksum(task.atlas / "atlas.json")
    inputs = [__version__, version, repr(task.options), *map(content_of, member.paths)]
    wanted = replace(task.wanted, person=member.person()[0], case_id=member.id)
    batch = BatchState(fingerprint(inputs), fingerprint(_asked(wanted)))
    store = member.store(task.root)
    with store.locked():
        record = whole_record(store)
        if record and record.batch:
            is_current = record.batch.fingerprint == batch.fingerprint
            reason = _reason_to_keep(task, store, record, is_current=is_current)
            member = replace(member, stale=reason == "kept" and not is_current)
            if reason and record.batch.measuring != batch.measuring and not member.stale:
                wanted = replace(wanted, batch=replace(record.batch, measuring=batch.measuring))
                revise(store, scan, Revision(wanted, second=second, others=member.signal_paths))
                return member, "measured again"
            if reason:
                return member, reason
            wanted = replace(wanted, reader=record.review.reader, comment=record.review.comment)
        with store.replacing(silent) as draft:
            draft.to_keep.update(store.users_files())
            request = Request(scan, second, task.options, replace(wanted, batch=batch))
            request = replace(request, for_signal=list(map(Path, member.for_signal)))
            segment_files(request, lambda: _load_atlas(task.atlas, version), draft.folder, silent, silent)
    return member, "segmented, with its earlier labels kept beside it" if draft.to_keep else "segmented"


def _reason_to_keep(task: Task, store: Store, record: RunRecord, *, is_current: bool) -> str:
    """Say why a case's labels stay, or nothing if it is to be segmented anew."""
    if record.review.state != "automatic" or store.edited_files(record):
        return "kept"
    if _is_of_an_earlier_starter(task, record):
        return EARLIER_NETWORK
    is_whole = all(store.path(file.name).exists() for file in FILES if not file.is_optional)
    return "up to date" if is_current and is_whole else ""


def _asked(wanted: Wanted) -> dict[str, object]:
    # An extra that is not asked for is left out, so that adding one to the program makes no case stale.
    extras = {name: value for name, value in vars(wanted.extras).items() if value or name == "template_space"}
    return vars(wanted.person) | {"age_from_dicom": wanted.age_from_dicom, "norms": wanted.norms} | extras


def _is_of_an_earlier_starter(task: Task, record: RunRecord) -> bool:
    """Tell whether nothing but an update of the program would change a case."""
    if (
        task.keep_other_than is None
        or record.atlas.name != "starter"
        or record.network_id in (None, task.keep_other_than)
    ):
        return False
    options = replace(task.options, fusion=task.options.fusion_method, contour=task.options.contour_method)
    protocol = _load_atlas(task.atlas, checksum(task.atlas / "atlas.json")).protocol
    written = (task.root / task.member.file(RECORD)).stat().st_mtime
    scans = [Path(path) for path in (task.member.scan, task.member.second) if path]
    return (record.options, record.protocol) == (options, protocol) and all(
        scan.stat().st_mtime <= written for scan in scans
    )


def content_of(path: Path) -> list[str]:
    """Checksums, so that copying or touching a scan does not make it stale."""
    if path.is_dir():
        return [checksum(file) for file in sorted({*path.rglob("*"), *map(Path, dicom_files(path))}) if file.is_file()]
    return [checksum(file) for file in (path, path.with_suffix(".img")) if file.is_file()]
