"""Slicer's real core without its desktop application, and stand-ins for the little that is missing.

Each stand-in offers only members that the real class has.
"""

import itertools
import sys
import tempfile
import types
import unittest

import slicer
import vtk
from PySide6.QtCore import Property

from Testing.slicer_ui import pythonqt

qt = pythonqt.install()
_NUMBERS = itertools.count()


def start():
    scene = slicer.mrmlScene = slicer.vtkMRMLScene()
    application = slicer.vtkSlicerApplicationLogic()
    application.SetMRMLScene(scene)
    application.SetSliceLogics(vtk.vtkCollection())
    application.SetViewLogics(vtk.vtkCollection())
    slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene)
    scene.SetCacheManager(slicer.vtkCacheManager())
    scene.GetCacheManager().SetRemoteCacheDirectory(tempfile.mkdtemp())
    scene.SetDataIOManager(slicer.vtkDataIOManager())
    scene.GetDataIOManager().SetCacheManager(scene.GetCacheManager())
    slicer.modules = types.SimpleNamespace()
    kinds = {
        "Colors": slicer.vtkMRMLColorLogic,
        "Volumes": slicer.vtkSlicerVolumesLogic,
        "Terminologies": slicer.vtkSlicerTerminologiesModuleLogic,
        "Segmentations": slicer.vtkSlicerSegmentationsModuleLogic,
        "SubjectHierarchy": slicer.vtkSlicerSubjectHierarchyModuleLogic,
        "Markups": slicer.vtkSlicerMarkupsLogic,
        "Cameras": slicer.vtkSlicerCamerasModuleLogic,
    }
    for name, kind in kinds.items():
        logic = kind()
        logic.SetMRMLApplicationLogic(application)
        vtk.vtkObject.SetGlobalWarningDisplay(name != "Terminologies")  # slicer-core lacks its default files
        logic.SetMRMLScene(scene)
        application.SetModuleLogic(name, logic)
        setattr(slicer.modules, name.lower(), types.SimpleNamespace(logic=lambda logic=logic: logic))
    slicer.modules.colors.logic().AddDefaultColorNodes()
    for name, orientation in (("Red", "Axial"), ("Green", "Coronal"), ("Yellow", "Sagittal")):
        logic = slicer.vtkMRMLSliceLogic()
        logic.SetMRMLApplicationLogic(application)
        logic.SetMRMLScene(scene)
        logic.AddSliceNode(name).SetOrientation(orientation)
        logic.ResizeSliceNode(480, 400)
        application.GetSliceLogics().AddItem(logic)
    _install_stand_ins()
    return application


def stored(kind, default):
    """A Qt property with no behaviour of its own."""
    key = f"_{next(_NUMBERS)}"
    return Property(
        kind, lambda self: vars(self).get(key, default), lambda self, value: vars(self).update({key: value})
    )


class CollapsibleButton(qt.QGroupBox):
    text = Property(str, lambda self: self.title, lambda self, text: self.setTitle(text))

    def _collapse(self, collapsed):
        self.setMaximumHeight(26 if collapsed else 10_000)
        self.setFlat(collapsed)
        self.setContentsMargins(0, 40 if collapsed else 22, 0, 0)

    collapsed = Property(bool, lambda self: self.flat, _collapse)


class NodeComboBox(qt.QWidget):
    nodeTypes = stored("QStringList", [])
    showChildNodeTypes, noneEnabled = stored(bool, True), stored(bool, False)
    addEnabled, removeEnabled = stored(bool, True), stored(bool, True)

    def setMRMLScene(self, scene):
        self._node, self._box = None, qt.QComboBox()
        layout = qt.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._box)

    def currentNode(self):
        return self._node if self._node and self._node.GetScene() else None

    def setCurrentNode(self, node):
        assert node is None or node.GetClassName() in self.nodeTypes
        self._node = node
        self._box.clear()
        self._box.addItem(node.GetName() if node else "None")


class ScriptedLoadableModule:
    def __init__(self, parent):
        self.parent = parent


class ScriptedLoadableModuleWidget:
    def __init__(self, parent):
        self.parent, self.layout = parent, parent.layout()

    def setup(self):
        pass


def _install_stand_ins():
    slicer.qMRMLNodeComboBox = NodeComboBox
    sys.modules["ctk"] = types.SimpleNamespace(ctkCollapsibleButton=CollapsibleButton)
    sys.modules["slicer.ScriptedLoadableModule"] = types.SimpleNamespace(
        ScriptedLoadableModule=ScriptedLoadableModule,
        ScriptedLoadableModuleWidget=ScriptedLoadableModuleWidget,
        ScriptedLoadableModuleTest=unittest.TestCase,
    )
