"""What the panel can ask for that needs no earlier job."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ...api import build_atlas, import_atlas, open_atlas, train_atlas
from ...core.errors import InputError
from ...core.events import Progress, StepFinished, severity_of, warning
from ...core.images.image import Image, LabelMap
from ...core.images.landmarks import IN_TEMPLATE
from ...core.options import Options
from ...core.protocols import STARTER, starter_in
from ...formats.scan_files import ScanFile, is_dicom, read_scan, source_findings
from ...results.measures.norms import read_norms
from ...results.records.run_file import parse_record
from ...results.store.output import result_folder
from ...segmentation.atlas.model import Atlas
from ...segmentation.locating.landmark_search import find_landmarks
from ...segmentation.locating.preparation import prepare
from ...segmentation.pipeline.examination import covering_series
from ...segmentation.pipeline.tissue_map import label_tissues
from ...segmentation.pipeline.warming import preload
from ...segmentation.registration.elastix import RegistrationError
from ...segmentation.tissues.probabilistic import TISSUES, TONES
from ...studies.atlases.adding import add_case
from ...studies.atlases.starter.assembly import fetch_starter
from ...studies.atlases.starter.cache import refuse_starter, starter_is_ready
from ...studies.follow_up.together import segment_together
from .exporting import content_of, write_scene_result, write_surfaces
from .messages import Message
from .replies import measures_message, result_message
from .reviewing import list_cases, open_case, review_case


class Tools:
    list_cases = staticmethod(list_cases)
    open_case = staticmethod(open_case)
    review_case = staticmethod(review_case)

    def __init__(self, send: Callable[[Message], None]) -> None:
        self._send = send
        self._starters: dict[tuple[str, bool], Atlas] = {}

    def warm_up(self) -> None:
        if starter_is_ready():
            preload(self._atlas(""))

    def fetch(self, wheels: str = "") -> None:
        fetch_starter(wheels=Path(wheels) if wheels else None, notify=self._notify)

    def read(self, path: str) -> Message:
        scan = read_scan(Path(path))
        if scan.companion and starter_is_ready():
            scan = covering_series(scan, self._atlas("").template)
        for finding in scan.findings:
            self._notify(warning(f"{finding.text}"))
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
            starter = starter_in(settings)
            if starter:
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

    def train(self, folder: str, minutes: float, from_starter: bool) -> Message:
        network = train_atlas(folder, minutes=minutes, from_starter=from_starter, notify=self._notify).network
        if network is None:
            return {"text": "The atlas has no network."}
        return {"text": " ".join([f"The atlas has a network, {network.summary}.", *network.credits[-1:]])}

    def population(self, folder: str) -> Message:
        population = open_atlas(folder).population
        if population is None:
            raise InputError(f"{folder}: this atlas has no mean template. Build it again with one.")
        fractions = population.load_tissues().shares
        assert fractions is not None
        model = {"Intensity (grey 1, white 2)": TONES, **dict(zip(TISSUES, fractions.T, strict=True))}
        return {"maps": population.load_maps(), "model": model, "text": f"The reference is {population.reference}."}

    def tissues(self, scan: Image, atlas: str, method: str) -> Message:
        return {"labels": label_tissues(scan, self._atlas(atlas), method)}

    def landmarks(self, scan: Image, atlas: str) -> Message:
        template = self._atlas(atlas).template
        try:
            return {"points": find_landmarks(prepare(scan, template), template).points}
        except (InputError, RegistrationError):
            self._notify(warning("the landmarks were not found, and lie at the centre of the scan. Drag all three."))
            return {"points": {name: scan.grid.centre + np.array(point) for name, point in IN_TEMPLATE.items()}}

    def follow_up(
        self,
        scans: list[Image],
        sources: list[str],
        settings: Message,
        years: list[float] | None,
        lesion: LabelMap | None = None,
    ) -> Message:
        files = [
            ScanFile(scan, tuple(source_findings(Path(source))) if source else ())
            for scan, source in zip(scans, sources, strict=True)
        ]
        found = segment_together(
            files, self._atlas_of(settings), Options(**settings["options"]), self._name_step, years, lesion
        )
        return {**found.record, "results": [result_message(scan) for scan in found.scans]}

    def measure(self, held: Message) -> Message:
        return measures_message(content_of(held))

    def refine(self, held: Message) -> Message:
        content = content_of(held)
        return {"labels": LabelMap(content.refined().labels, content.labels.grid)}

    def person(self, path: str) -> Message:
        if not (path and is_dicom(Path(path))) or (person := read_scan(Path(path)).person()).age is None:
            raise InputError("this scan has no DICOM header that gives an age. Type it in.")
        return asdict(person)

    def norms(self, path: str) -> Message:
        return {"norms": read_norms(Path(path))}

    def export(self, folder: str, overwrite: bool, held: Message, surfaces: Message, template_space: bool) -> Message:
        remarks: list[str] = []
        self._notify("Writing the result...")
        with result_folder(Path(folder), overwrite=overwrite) as scratch:
            write_scene_result(held, scratch, remarks.append, template_space=template_space)
            write_surfaces(surfaces, parse_record(held["record"]).legend, scratch / "surfaces")
        return {"remarks": remarks}

    def _atlas(self, folder: str) -> Atlas:
        return self._atlas_of({"atlas": folder, "split_ca": False, "protocol": STARTER})

    def _atlas_of(self, settings: Message) -> Atlas:
        """A starter is loaded once. A user's atlas may have changed since."""
        if settings["atlas"]:
            return open_atlas(settings["atlas"], split_ca=settings["split_ca"])
        starter, split_ca = key = (starter_in(settings) or STARTER, settings["split_ca"])
        if key not in self._starters or not starter_is_ready(starter):
            self._starters[key] = open_atlas(split_ca=split_ca, protocol=starter, notify=self._notify)
        return self._starters[key]

    def _notify(self, text: str) -> None:
        self._send({"kind": severity_of(text), "text": text, "fraction": None})

    def _name_step(self, event: Progress | StepFinished) -> None:
        self._notify(f"{event.step.caption}...")


def _built(atlas: Atlas, folder: str) -> Message:
    return {"text": f"Built an atlas of {len(atlas.subjects)} hippocampi in {folder}."}
