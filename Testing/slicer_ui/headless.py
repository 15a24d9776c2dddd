"""Slicer's real core without its desktop application."""

import tempfile
import types

import slicer
import vtk

from Testing.slicer_ui import pythonqt

qt = pythonqt.install()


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
        add_view(application, name, 480, 400).GetSliceNode().SetOrientation(orientation)
    layout = slicer.vtkMRMLLayoutLogic()
    layout.SetMRMLApplicationLogic(application)
    layout.SetMRMLScene(scene)
    application.SetModuleLogic("Layout", layout)
    slicer.modules.layout = layout
    from Testing.slicer_ui import stand_ins  # they need qt

    stand_ins.install()
    return application


def add_view(application, name, width, height):
    logic = slicer.vtkMRMLSliceLogic()
    logic.SetMRMLApplicationLogic(application)
    logic.SetMRMLScene(slicer.mrmlScene)
    logic.AddSliceNode(name)
    logic.ResizeSliceNode(width, height)
    application.GetSliceLogics().AddItem(logic)
    return logic
