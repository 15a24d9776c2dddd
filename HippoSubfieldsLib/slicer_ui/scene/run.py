"""One run's state, all of it in the scene: a parameter node that holds its values and refers to its nodes."""

import json
import uuid
from typing import Any

import numpy as np
import slicer

from ...base.errors import InputError
from ...base.events import Step
from ...images.image import Image
from ...images.label_table import Label
from . import nodes
from .nodes import MODULE, Frame

VERSION = 1  # of the values and roles below; docs/formats.md lists them
VERSION_ATTRIBUTE = f"{MODULE}.Version"


class Run:
    def __init__(self, state: Any) -> None:
        self.state = state

    @staticmethod
    def create(scan: Any, second: Any, settings: dict[str, Any]) -> "Run":
        check_volumes(scan, second)
        state = slicer.vtkMRMLScriptedModuleNode()
        state.SetName(nodes.unique_name(f"{scan.GetName()} subfields"))
        state.SetAttribute(VERSION_ATTRIBUTE, str(VERSION))
        run = Run(slicer.mrmlScene.AddNode(state))
        run.refer("scan", scan)
        run.refer("second", second)
        run.update(
            id=uuid.uuid4().hex, settings=settings, frame=Frame.of(scan).to_engine.tolist(), steps={}, steering={}
        )
        hierarchy = nodes.subject_hierarchy()
        own = hierarchy.CreateFolderItem(nodes.module_folder(), run.name)
        hierarchy.SetItemAttribute(own, f"{MODULE}.Run", run["id"])
        return run

    @staticmethod
    def all() -> list["Run"]:
        """The scene's runs that this release can read, oldest first."""
        states = slicer.util.getNodesByClass("vtkMRMLScriptedModuleNode")
        return [Run(state) for state in states if state.GetAttribute(VERSION_ATTRIBUTE) == str(VERSION)]

    def __getitem__(self, name: str) -> Any:
        return json.loads(self.state.GetParameter(name) or "null")

    def update(self, **values: Any) -> None:
        for name, value in values.items():
            self.state.SetParameter(name, json.dumps(value))

    @property
    def name(self) -> str:
        return self.state.GetName()

    @property
    def frame(self) -> Frame:
        return Frame(np.array(self["frame"]))

    @property
    def steps(self) -> list[Step]:
        return [Step(step) for step in self["steps"]]

    @property
    def sides(self) -> list[str]:
        return list(next(iter(self["steps"].values()), ()))

    @property
    def legend(self) -> list[Label]:
        return [Label(*row) for row in self["legend"] or ()]

    @property
    def scan(self) -> Any:
        if (scan := self.node("scan")) is None:
            raise InputError("The scan of this result is no longer in the scene. Load it, and segment it again.")
        return scan

    @property
    def segmentation(self) -> Any:
        return self.node("segmentation")

    def images(self) -> dict[str, Image | None]:
        """The scan and the second contrast, as the engine takes them."""
        scan, second, frame = self.scan, self.node("second"), self.frame
        images: dict[str, Image | None] = {
            "scan": Image(slicer.util.arrayFromVolume(scan), frame.grid(scan)),
            "second": None,
        }
        if second is not None:
            check_volumes(scan, second)
            ours, theirs = nodes.linear_to_world(scan), nodes.linear_to_world(second)
            between = np.eye(4) if ours is None or theirs is None else np.linalg.inv(ours) @ theirs
            grid = Frame(frame.to_engine @ between).grid(second)
            images["second"] = Image(slicer.util.arrayFromVolume(second), grid)
        return images

    def node(self, role: str) -> Any:
        return self.state.GetNodeReference(role)

    def refer(self, role: str, node: Any) -> None:
        self.state.SetNodeReferenceID(role, node and node.GetID())

    def ensure(self, role: str, kind: str, name: str, *, subfolder: str = "", hidden: bool = False) -> Any:
        """The node in `role`; a new one of class `kind`, in the run's folder, if there is none."""
        if (node := self.node(role)) is not None:
            return node
        parent = None if hidden else nodes.folder(self._folder(), subfolder) if subfolder else self._folder()
        self.refer(role, nodes.add_node(kind, name, parent, beside=self.scan))
        return self.node(role)

    def discard(self, role: str) -> None:
        if (node := self.node(role)) is not None:
            nodes.remove(node)

    def remove(self) -> None:
        """Take the run and its nodes out of the scene, but not its scans."""
        for role in [self.state.GetNthNodeReferenceRole(n) for n in range(self.state.GetNumberOfNodeReferenceRoles())]:
            if role not in ("scan", "second"):
                self.discard(role)
        nodes.subject_hierarchy().RemoveItem(self._folder())
        slicer.mrmlScene.RemoveNode(self.state)

    def _folder(self) -> int:
        hierarchy = nodes.subject_hierarchy()
        items: list[int] = []
        hierarchy.GetItemChildren(hierarchy.GetSceneItemID(), items, True)
        own = (item for item in items if hierarchy.GetItemAttribute(item, f"{MODULE}.Run") == self["id"])
        return next(own, 0) or nodes.folder(nodes.module_folder(), self.name)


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
