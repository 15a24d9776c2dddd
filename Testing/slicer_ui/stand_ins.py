"""The widgets that only the desktop application has. Each offers only members that the real class has."""

import contextlib
import itertools
import shutil
import sys
import types
import unittest
from pathlib import Path

import qt
import slicer
import vtk
from PySide6.QtCore import Property, Signal

_NUMBERS = itertools.count()


def stored(kind, default):
    """A Qt property with no behaviour of its own."""
    key = f"_{next(_NUMBERS)}"
    return Property(
        kind, lambda self: vars(self).get(key, default), lambda self, value: vars(self).update({key: value})
    )


class CollapsibleButton(qt.QGroupBox):
    text = Property(str, lambda self: self.title, lambda self, text: self.setTitle(text))

    def _collapse(self, collapsed):
        self.setMaximumHeight(24 if collapsed else 10_000)
        self.setFlat(collapsed)
        self.setContentsMargins(0, 40 if collapsed else 22, 0, 0)

    collapsed = Property(bool, lambda self: self.flat, _collapse)


class NodeComboBox(qt.QWidget):
    """As the real one, it fills late after a scene is loaded, and then falls back on the first node that it lists."""

    nodeTypes = stored("QStringList", [])
    showChildNodeTypes, noneEnabled = stored(bool, True), stored(bool, False)
    addEnabled, removeEnabled = stored(bool, True), stored(bool, True)
    currentNodeIDChanged = Signal(str)

    def setMRMLScene(self, scene):
        self._node, self._listed, self._box = None, [], qt.QComboBox()
        layout = qt.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._box)
        events = (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndImportEvent, scene.EndCloseEvent)
        tags = [scene.AddObserver(event, lambda *_: self._fill(scene), -1.0) for event in events]
        WATCHED.extend(tags)
        self._fill(scene)

    def _fill(self, scene):
        if not (scene.IsImporting() or scene.IsClosing()):
            nodes = slicer.util.getNodesByClass(self.nodeTypes[0])
            self._listed = [each for each in nodes if each.GetClassName() in self.nodeTypes]
            self.setCurrentNode(self._node)

    def nodes(self):
        return [each for each in self._listed if each.GetScene() and not each.GetHideFromEditors()]

    def currentNode(self):
        return self._node if self._node and self._node.GetScene() else None

    def setCurrentNode(self, node):
        if node not in self.nodes():
            node = None if self.noneEnabled else next(iter(self.nodes()), None)
        changed, self._node = node is not self._node, node
        self._box.clear()
        self._box.addItem(node.GetName() if node else "None")
        if changed:
            self.currentNodeIDChanged.emit(node.GetID() if node else "")


WATCHED = []


def release_scene():
    """What Qt does when it destroys the selectors."""
    while WATCHED:
        slicer.mrmlScene.RemoveObserver(WATCHED.pop())


class SegmentEditorWidget(qt.QWidget):
    """Around Slicer's real editor logic, with its real history.

    As in the real one, the active effect is whatever its node names, and it selects the first segment by itself.
    """

    segmentationNodeSelectorVisible, sourceVolumeNodeSelectorVisible = stored(bool, True), stored(bool, True)
    switchToSegmentationsButtonVisible, autoShowSourceVolumeNode = stored(bool, True), stored(bool, True)
    unorderedEffectsVisible, maximumNumberOfUndoStates = stored(bool, True), stored(int, 5)

    def __init__(self):
        super().__init__()
        self._logic = slicer.vtkSlicerSegmentEditorLogic()
        self._logic.SetMRMLScene(slicer.mrmlScene)
        self._logic.SetSegmentationHistory(slicer.vtkSegmentationHistory())

    def logic(self):
        return self._logic

    def setEffectNameOrder(self, names):
        self._effects = names
        layout = qt.QHBoxLayout(self)
        for name in names:
            layout.addWidget(qt.QLabel(name))

    def setActiveEffectByName(self, name):
        self._logic.GetSegmentEditorNode().SetActiveEffectName(self._effects[self._effects.index(name)])

    def setActiveEffect(self, effect):
        self._logic.GetSegmentEditorNode().SetActiveEffectName(effect or "")

    def activeEffect(self):
        return self._logic.GetSegmentEditorNode().GetActiveEffectName() or None

    def setMRMLSegmentEditorNode(self, node):
        self._logic.SetSegmentEditorNode(node)

    def setSegmentationNode(self, node):
        self._logic.SetSegmentationNode(node)
        if node is not None and node.GetSegmentation().GetSegment(self.currentSegmentID()) is None:
            self._logic.SelectFirstSegment(True)

    def currentSegmentID(self):
        return self._logic.GetCurrentSegmentID() or ""

    def setCurrentSegmentID(self, segment):
        self._logic.SetCurrentSegmentID(segment)

    def segmentationNode(self):
        return self._logic.GetSegmentationNode()

    def setSourceVolumeNode(self, node):
        self._logic.SetSourceVolumeNode(node)

    def saveStateForUndo(self):
        self._logic.SaveStateForUndo()

    def setUndoEnabled(self, enabled):
        if enabled:
            self._logic.ClearUndoState()

    def undo(self):
        self._logic.Undo()

    def redo(self):
        self._logic.Redo()

    def _nothing(self, *_):
        pass

    setMRMLScene = installKeyboardShortcuts = uninstallKeyboardShortcuts = removeViewObservations = _nothing


class ScriptedLoadableModule:
    def __init__(self, parent):
        self.parent = parent


class ScriptedLoadableModuleWidget:
    def __init__(self, parent):
        self.parent, self.layout = parent, parent.layout()

    def setup(self):
        pass


INTERACTOR = vtk.vtkGenericRenderWindowInteractor()  # of every slice view


def application():
    view = types.SimpleNamespace(interactor=lambda: INTERACTOR)
    widget = types.SimpleNamespace(sliceView=lambda: view)
    manager = types.SimpleNamespace(sliceViewNames=lambda: ["Green"], sliceWidget=lambda name: widget)
    return types.SimpleNamespace(
        layoutManager=lambda: manager,
        connect=lambda signal, slot: None,
        topLevelWidgets=list,
        processEvents=qt.application.processEvents,
    )


class LayoutOfOneLine(qt.QVBoxLayout):
    """As in Slicer's panel, wrapped text gets no more height than one line needs."""

    def hasHeightForWidth(self):
        return False


class ModulePanel(qt.QScrollArea):
    """As on a screen of 1366 x 768, with the Data Probe folded."""

    def __init__(self):
        super().__init__()
        self.setWidgetResizable(True)
        self.setWidget(qt.QWidget())
        self._layout = LayoutOfOneLine(self.widget())
        self.setFixedHeight(585)
        self.setMinimumWidth(460)


class DicomDatabase(contextlib.nullcontext):
    """What the journeys use of `DICOMUtils` and CTK. As there, a loaded volume knows its images only by their UIDs."""

    isOpen = True

    def __init__(self, folder):
        super().__init__(self)
        self.folder, self.files, self.headers, slicer.dicomDatabase = Path(folder), {}, {}, self

    def __exit__(self, *error):
        del slicer.dicomDatabase

    def fileForInstance(self, uid):
        return self.files.get(uid, "")

    def seriesForStudy(self, uid):
        return list({own.SeriesInstanceUID for own in self.headers.values() if own.StudyInstanceUID == uid})

    def filesForSeries(self, uid):
        return [self.files[instance] for instance, own in self.headers.items() if own.SeriesInstanceUID == uid]

    def add(self, path, *, copy):
        import pydicom  # the module itself must open without it

        header = pydicom.dcmread(path, stop_before_pixels=True)
        self.folder.mkdir(exist_ok=True)
        self.headers[header.SOPInstanceUID] = header
        self.files[header.SOPInstanceUID] = str(
            shutil.copy(path, self.folder / header.SOPInstanceUID) if copy else path
        )

    @staticmethod
    def importDicom(folder, database):
        for path in Path(folder).iterdir():
            database.add(path, copy=False)

    @staticmethod
    def loadSeriesByUID(uids):
        from HippoSubfieldsLib.formats.scan_files import read_scan
        from HippoSubfieldsLib.slicer_ui.scene.nodes import subject_hierarchy
        from HippoSubfieldsLib.slicer_ui.scene.scan_nodes import add_scan

        database, hierarchy = slicer.dicomDatabase, subject_hierarchy()
        study = hierarchy.CreateStudyItem(hierarchy.CreateSubjectItem(hierarchy.GetSceneItemID(), "Patient"), "Study")
        volumes = []
        for uid in uids:
            instances = [instance for instance, own in database.headers.items() if own.SeriesInstanceUID == uid]
            header = database.headers[instances[0]]
            name = f"{header.SeriesNumber}: {header.SeriesDescription}"
            volumes.append(volume := add_scan(read_scan(Path(database.files[instances[0]])).image, name, ""))
            volume.SetAttribute("DICOM.instanceUIDs", " ".join(instances))
            hierarchy.CreateItem(study, volume)
        return [volume.GetID() for volume in volumes]


class DicomIndexer:
    def addListOfFiles(self, database, files, copy):
        for path in files:
            database.add(path, copy=copy)

    def waitForImportFinished(self):
        pass


def install():
    utilities = types.SimpleNamespace(TemporaryDICOMDatabase=DicomDatabase, **vars(DicomDatabase))
    sys.modules["DICOMLib"] = types.SimpleNamespace(DICOMUtils=utilities)
    slicer.app = application()
    slicer.qMRMLNodeComboBox, slicer.qMRMLSegmentEditorWidget = NodeComboBox, SegmentEditorWidget
    sys.modules["ctk"] = types.SimpleNamespace(ctkCollapsibleButton=CollapsibleButton, ctkDICOMIndexer=DicomIndexer)
    sys.modules["slicer.ScriptedLoadableModule"] = types.SimpleNamespace(
        ScriptedLoadableModule=ScriptedLoadableModule,
        ScriptedLoadableModuleWidget=ScriptedLoadableModuleWidget,
        ScriptedLoadableModuleTest=unittest.TestCase,
    )
