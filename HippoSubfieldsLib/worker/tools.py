"""What the panel can ask for that needs no earlier job."""

from collections.abc import Callable
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np

from ..api import build_atlas, import_atlas, open_atlas, train_atlas
from ..atlas.model import Atlas
from ..atlas_making.adding import add_case
from ..base.errors import InputError
from ..base.events import Progress, StepFinished
from ..base.options import Options
from ..base.protocols import starter_in
from ..cohort.index import Member
from ..cohort.store import current_labels, edited_file, legend_of, read_record
from ..formats.scan_files import ScanFile, read_scan, source_findings
from ..formats.volume_files import read_image
from ..images.image import Image, LabelMap
from ..images.resampling import resample_labels
from ..locating.landmark_search import find_landmarks
from ..locating.preparation import prepare
from ..measures.uncertainty import uncertain_places_in
from ..pipeline.follow_up import segment_together
from ..pipeline.tissue_map import label_tissues
from ..registration.elastix import RegistrationError
from ..registration.landmarks import IN_TEMPLATE
from ..starter.assembly import fetch_starter
from ..starter.cache import refuse_starter
from ..tissues.probabilistic import TISSUES, TONES
from .messages import Message


class Tools:
    def __init__(self, send: Callable[[Message], None]) -> None:
        self._send = send

    def fetch(self) -> None:
        fetch_starter(notify=self._notify)

    def read(self, path: str) -> Message:
        scan = read_scan(Path(path))
        for finding in scan.findings:
            self._notify(f"Warning: {finding.text}")
        return {"scan": scan.image, "second": scan.companion.image if scan.companion else None}

    def add(
        self,
        folder: str,
        scan: Image,
        second: Image | None,
        labels: LabelMap,
        id: str,
        person: str,
        protocol: str,
        settings: Message,
    ) -> Message:
        def base() -> Path:
            if starter := starter_in(settings):
                return fetch_starter(starter, split_ca=settings["split_ca"], notify=self._notify)
            return Path(settings["atlas"])

        target = refuse_starter(Path(folder))
        add_case(
            target, scan, second, labels, id=id, person=person, protocol=protocol, start_from=base, notify=self._notify
        )
        return {"text": f"Added {id} to the atlas in {folder}."}

    def build(self, manifest: str, labels: str, folder: str, mean_template: bool) -> Message:
        return _built(build_atlas(manifest, labels, folder, mean_template=mean_template, notify=self._notify), folder)

    def bring_in(self, source: str, labels: str | None, folder: str, mean_template: bool) -> Message:
        return _built(
            import_atlas(source, folder, labels=labels, mean_template=mean_template, notify=self._notify), folder
        )

    def train(self, folder: str, minutes: float) -> Message:
        network = train_atlas(folder, minutes=minutes, notify=self._notify).network
        assert network is not None
        return {"text": f"The atlas has a network, {network.summary}."}

    def population(self, folder: str) -> Message:
        if (population := open_atlas(folder).population) is None:
            raise InputError(f"{folder}: this atlas has no mean template. Build it again with one.")
        shares = population.load_tissues().shares
        assert shares is not None
        model = {"Intensity (grey 1, white 2)": TONES, **dict(zip(TISSUES, shares.T, strict=True))}
        return {"maps": population.load_maps(), "model": model, "text": f"The reference is {population.reference}."}

    def tissues(self, scan: Image, atlas: str, method: str) -> Message:
        return {"labels": label_tissues(scan, self._atlas(atlas), method)}

    def landmarks(self, scan: Image, atlas: str) -> Message:
        template = self._atlas(atlas).template
        try:
            return {"points": find_landmarks(prepare(scan, template), template).points}
        except (InputError, RegistrationError):
            self._notify("Warning: the landmarks were not found, and lie at the centre of the scan. Drag all three.")
            return {"points": {name: scan.grid.centre + np.array(point) for name, point in IN_TEMPLATE.items()}}

    def follow_up(self, scans: list[Image], sources: list[str], settings: Message) -> Message:
        files = [
            ScanFile(scan, tuple(source_findings(Path(source))) if source else ())
            for scan, source in zip(scans, sources, strict=True)
        ]
        found = segment_together(files, self._atlas_of(settings), Options(**settings["options"]), self._name_step)
        results = [
            result_message(each.labels, each.uncertainty, [astuple(label) for label in each.legend], each.record)
            for each in found.scans
        ]
        return {
            "results": results,
            "changes": [asdict(each) for each in found.changes],
            "quality": asdict(found.quality),
        }

    def case(self, root: str, member: Message) -> Message:
        """A cohort's scan, and its labels as they now are."""
        folder, own = Path(root), Member(**member)
        if own.problem or (record := read_record(folder, own)) is None:
            raise InputError(f"Case {own.id!r} has no result. {own.problem or 'Run the batch again.'}")
        scan, uncertainty = read_scan(Path(own.scan)).image, read_image(folder / own.file("uncertainty.nii.gz"))
        if not uncertainty.grid.matches(scan.grid, tolerance=0.5):
            raise InputError(f"The scan of case {own.id!r} no longer fits its labels. Run the batch again.")
        record["corrected"] |= bool(edited_file(folder, own, record))
        labels, legend = (
            resample_labels(current_labels(folder, own, record), scan.grid),
            map(astuple, legend_of(record)),
        )
        return {
            "scan": scan,
            "result": result_message(labels, Image(uncertainty.array, scan.grid), list(legend), record),
        }

    def _atlas(self, folder: str) -> Atlas:
        return open_atlas(folder or None, notify=self._notify)

    def _atlas_of(self, settings: Message) -> Atlas:
        folder, split_ca = settings["atlas"] or None, settings["split_ca"]
        return open_atlas(folder, split_ca=split_ca, protocol=starter_in(settings), notify=self._notify)

    def _notify(self, text: str) -> None:
        self._send({"kind": "warning" if text.startswith("Warning") else "progress", "text": text, "fraction": None})

    def _name_step(self, event: Progress | StepFinished) -> None:
        self._notify(f"{event.step.caption}...")


def result_message(labels: LabelMap, uncertainty: Image, legend: list[tuple], record: Message) -> Message:
    flagged = [np.array(place) for place in record["quality"].get("places", ())]
    places = flagged + [
        place for place in uncertain_places_in(uncertainty) if all(np.linalg.norm(place - each) > 5 for each in flagged)
    ]
    return {
        "labels": labels,
        "uncertainty": uncertainty,
        "legend": legend,
        "record": record,
        "uncertain_places": places,
    }


def _built(atlas: Atlas, folder: str) -> Message:
    return {"text": f"Built an atlas of {len(atlas.subjects)} hippocampi in {folder}."}
