"""One run's state, all of it in the scene: a parameter node that holds its values and refers to its nodes."""

import json
import uuid
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

import numpy as np
import slicer

from ...core.errors import InputError
from ...core.events import Step
from ...core.images.grid import Grid, apply_affine
from ...core.images.image import Image
from ...core.images.label_table import Label
from ...core.options import Settings
from ...formats.terminology import segment_id
from ...results.records.review import Review
from ...results.records.run import RunRecord, parse_record, record_content
from . import nodes
from .nodes import FOLLOWS, MODULE, Frame
from .segments import current_legend

VERSION = 1  # of the values and roles below; docs/formats.md lists them
VERSION_ATTRIBUTE = f"{MODULE}.Version"
SIGNAL_ROLES = ("signal.1", "signal.2")
INPUTS = ("scan", "second", *SIGNAL_ROLES, "points")
ALTERED = "The scan was changed or resized after it was segmented. Check the labels, or segment it again."


class Run:
    def __init__(self, state: Any) -> None:
        self.state = state

    @staticmethod
    def create(scan: Any, second: Any, settings: Settings, for_signal: Sequence[Any] = ()) -> "Run":
        for other in (second, *for_signal):
            check_volumes(scan, other)
        if len(for_signal) > len(SIGNAL_ROLES):
            raise InputError("Only a T2 and a FLAIR have a signal. Choose no more than two scans for it.")
        follow_scan(scan)
        state = slicer.vtkMRMLScriptedModuleNode()
        state.SetName(nodes.unique_name(f"{scan.GetName()} subfields"))
        state.SetAttribute(VERSION_ATTRIBUTE, str(VERSION))
        run = Run(slicer.mrmlScene.AddNode(state))
        run.refer("scan", scan)
        for role, node in zip(("second", *SIGNAL_ROLES), (second, *for_signal), strict=False):
            run.refer(role, node)
        run.update(
            id=uuid.uuid4().hex,
            settings=asdict(settings),
            frame=Frame.of(scan).to_engine.tolist(),
            steps={},
            steering={},
        )
        run.folder()
        return run

    @staticmethod
    def all(*, deleted: bool = False) -> list["Run"]:
        """The scene's runs that this release can read, oldest first."""
        states = slicer.util.getNodesByClass("vtkMRMLScriptedModuleNode")
        runs = [Run(state) for state in states if state.GetAttribute(VERSION_ATTRIBUTE) == str(VERSION)]
        return [run for run in runs if deleted or run.exists]

    @staticmethod
    def of(scan: Any) -> list["Run"]:
        return [run for run in Run.all() if scan is not None and run.node("scan") is scan]

    def __getitem__(self, name: str) -> Any:
        return json.loads(self.state.GetParameter(name) or "null")

    def update(self, **values: Any) -> None:
        for name, value in values.items():
            self.state.SetParameter(name, json.dumps(value))

    @property
    def name(self) -> str:
        return self.state.GetName()

    @property
    def exists(self) -> bool:
        """Whether the run is still there. Deleting its folder ends it, but leaves the hidden nodes behind."""
        return bool(self.state.GetScene()) and (self.segmentation is not None or bool(self._own_folder()))

    @property
    def finished(self) -> bool:
        return Step.CONTOURS in self.steps and self.has_record and self.segmentation is not None

    @property
    def has_own_sides(self) -> bool:
        """Whether no segment was given the other side's name."""
        now = current_legend(self.segmentation, self.legend)
        return all(now.get(segment_id(label), label).side == label.side for label in self.legend)

    @property
    def frame(self) -> Frame:
        return Frame(np.array(self["frame"]))

    @property
    def steps(self) -> list[Step]:
        """The steps that are finished. The last is undone by deleting the segmentation."""
        done = sorted(map(Step, self["steps"]), key=lambda step: step.position)
        return [step for step in done if step != Step.CONTOURS or self.segmentation or not self.has_record]

    @property
    def sides(self) -> list[str]:
        return list(next(iter(self["steps"].values()), ()))

    @property
    def legend(self) -> list[Label]:
        return list(self.record.legend) if self.has_record else []

    @property
    def has_record(self) -> bool:
        return self.state.GetParameter("record") not in ("", "null")

    @property
    def record(self) -> RunRecord:
        if not self.has_record:
            raise InputError("There is no result yet. Press Segment first.")
        return _parsed(self.state.GetParameter("record"), self.state.GetParameter("legend"))

    @record.setter
    def record(self, record: RunRecord) -> None:
        content = record_content(record)
        self.update(record=content, legend=content["legend"])

    def set_review(self, review: Review) -> None:
        self.record = replace(self.record, review=review)

    @property
    def settings(self) -> Settings:
        return Settings.stored(self["settings"])

    @property
    def scan(self) -> Any:
        scan = self.node("scan")
        if scan is None:
            raise InputError("The scan of this result is no longer in the scene. Load it, and segment it again.")
        return scan

    @property
    def segmentation(self) -> Any:
        return self.node("segmentation")

    @property
    def neighbours(self) -> Any:
        """The neighbours' segmentation, which is apart from that of the subfields; None if there is none."""
        return self.node("neighbours")

    def image(self, role: str) -> Image | None:
        """Give one of the scans as the engine takes it: where it now lies against the first."""
        node = self.node(role)
        if node is None:
            return None
        between = np.eye(4)
        if node is not self.scan:
            check_volumes(self.scan, node)
            ours, theirs = map(nodes.linear_to_world, (self.scan, node))
            between = between if ours is None or theirs is None else np.linalg.inv(ours) @ theirs
        return Image(slicer.util.arrayFromVolume(node), Frame(self.frame.to_engine @ between).grid(node))

    def as_it_was(self, role: str) -> Image | None:
        """Return one of the other scans where it lay when the run aligned it, however it was moved since."""
        other = self.volume(role)
        affine = self[f"{role}_affine"]
        return other and (Image(other.array, Grid(other.grid.size, np.array(affine))) if affine else other)

    def volume(self, role: str) -> Image | None:
        """Read one of the run's volumes in the engine's frame; None if the node is gone, or its file was."""
        node = self.node(role)
        if node is None or node.GetImageData() is None:
            return None
        return Image(slicer.util.arrayFromVolume(node), self.frame.grid(node))

    def in_engine(self, world: Any) -> np.ndarray:
        return apply_affine(self.frame.to_engine, nodes.to_local(self.scan, np.array(world)))

    def in_world(self, point: Any) -> np.ndarray:
        return nodes.to_world(self.scan, self.frame.in_scan([point]))[0]

    def follow_scan(self) -> None:
        follow_scan(self.scan)

    def adopt_nodes(self) -> None:
        """Bring the nodes of an earlier release up to date.

        Those of release 0.1 do not yet follow their scan, and earlier releases named the hidden ones alike.
        """
        scan = self.node("scan")
        if scan is None or scan.GetImageData() is None:
            return
        own = [self.node(role) for role in self._own_roles()]
        for node in (*own, *(scan.GetNodeReference(f"{MODULE}.{kind}") for kind in ("landmarks", "lesion"))):
            if node is not None and node.IsA("vtkMRMLTransformableNode"):
                node.SetNodeReferenceID(FOLLOWS, scan.GetID())
                _keep_out_of_selectors(node)
            if node is not None and node.GetHideFromEditors():
                nodes.hide(node)
        if not nodes.is_remembered(scan):
            fits = (automatic := self.volume("automatic")) and automatic.grid.size == self.frame.grid(scan).size
            nodes.remember(scan, like=self.node("automatic") if fits else None)

    def node(self, role: str) -> Any:
        return self.state.GetNodeReference(role)

    def refer(self, role: str, node: Any) -> None:
        self.state.SetNodeReferenceID(role, node and node.GetID())

    def ensure(self, role: str, kind: str, name: str, *, subfolder: str = "", hidden: bool = False) -> Any:
        """The node in `role`; a new one of class `kind`, in the run's folder, if there is none."""
        node = self.node(role)
        if node is not None:
            return node
        parent = None if hidden else nodes.folder(self.folder(), subfolder) if subfolder else self.folder()
        self.refer(role, node := nodes.add_node(kind, name, parent, beside=self.scan))
        _keep_out_of_selectors(node)
        return node

    def discard(self, role: str) -> None:
        node = self.node(role)
        if node is not None:
            nodes.remove(node)

    def remove(self) -> None:
        """Take the run and its nodes out of the scene, but not its scans."""
        for role in self._own_roles():
            self.discard(role)
        folder = self._own_folder()
        if folder:
            nodes.remove_folder(folder)
        slicer.mrmlScene.RemoveNode(self.state)

    def folder(self) -> int:
        item = self._own_folder()
        if not item:
            item = nodes.subject_hierarchy().CreateFolderItem(nodes.module_folder(), self.name)
            nodes.subject_hierarchy().SetItemAttribute(item, f"{MODULE}.Run", self["id"])
        return item

    def _own_roles(self) -> list[str]:
        roles = (self.state.GetNthNodeReferenceRole(n) for n in range(self.state.GetNumberOfNodeReferenceRoles()))
        return [role for role in roles if role not in INPUTS]

    def _own_folder(self) -> int:
        hierarchy = nodes.subject_hierarchy()
        items: list[int] = []
        hierarchy.GetItemChildren(hierarchy.GetSceneItemID(), items, True)
        own = self["id"]
        return next((item for item in items if hierarchy.GetItemAttribute(item, f"{MODULE}.Run") == own), 0)


@lru_cache(maxsize=8)
def _parsed(record: str, legend: str) -> RunRecord:
    """Parse a scene's record.

    It is asked for at every stroke. Earlier releases kept the legend only beside the record.
    """
    return parse_record(json.loads(record) | {"legend": json.loads(legend)})


def follow_scan(scan: Any) -> bool:
    """Bring all that was made from `scan` to where it now lies. Returns whether anything had to move."""
    if not nodes.is_remembered(scan) and scan.GetImageData() is not None:
        nodes.remember(scan)
    move = nodes.bring_followers(scan)
    if move is None:
        return False
    for run in Run.of(scan):
        to_engine = run.frame.to_engine @ np.linalg.inv(move.matrix)
        stretch = abs(np.linalg.det(move.matrix))
        boxes = {f"{side}.box": (move.matrix @ run[f"{side}.box"]).tolist() for side in run.sides if run[f"{side}.box"]}
        run.update(frame=to_engine.tolist(), **boxes)
        resized = abs(stretch - 1) > 0.005 and abs(abs(np.linalg.det(to_engine)) - 1) > 0.005
        if (move.altered or resized) and run.has_record:
            automatic = run.record.automatic_quality or run.record.quality
            run.record = replace(run.record, quality=automatic.with_reasons(ALTERED), automatic_quality=None)
    return True


def _keep_out_of_selectors(node: Any) -> None:
    """Warped atlases and the like would be offered as scans."""
    if node.GetClassName() == "vtkMRMLScalarVolumeNode":
        nodes.hide(node)


def check_volumes(scan: Any, second: Any = None) -> None:
    if scan is None:
        raise InputError("There is no scan to segment. Load an MRI of the brain, and choose it.")
    for node in filter(None, (scan, second)):
        image = node.GetImageData()
        if image is None or image.GetNumberOfScalarComponents() != 1 or min(image.GetDimensions()) < 2:
            raise InputError(f"{node.GetName()} is not a grey-scale 3D volume. Choose an MRI of the brain.")
    if second is scan:
        raise InputError("The second contrast is the scan itself. Choose another volume, or none.")
    bent = second is not None and any(nodes.linear_to_world(node) is None for node in (scan, second))
    if bent and scan.GetTransformNodeID() != second.GetTransformNodeID():
        raise InputError("Only one of the two scans is under a non-linear transform. Harden it in the Data module.")
